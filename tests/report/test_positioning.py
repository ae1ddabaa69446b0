import io
import json
from dataclasses import replace

import numpy as np
import openpyxl
import pypdf
import pytest

from imrt_model import Goal, Grid, Plan, report
from imrt_model.analysis.positioning import Uncertainty, compare_positioning
from imrt_model.analysis.positioning.as_json import positioning_json
from imrt_model.analysis.positioning.judging import GoalSpread
from imrt_model.report.charts import positioning as positioning_charts
from imrt_model.report.charts.slices import Picture
from imrt_model.report.sections.positioning import positioning_section
from imrt_model.report.tables import positioning as positioning_tables
from tests.analysis.positioning.cases import round_target

ODD_NAME = "<b>x</b> #a_b*c"


@pytest.fixture(scope="module")
def result():
    case = round_target()
    case = case.replace(
        structures={**case.structures, ODD_NAME: [3, 4]},
        goals={
            "cover": case.goals["cover"],
            "odd": Goal(ODD_NAME, "D50% <= 500 cGy"),
            "rest": case.goals["rest"],
        },
    )
    return compare_positioning(case, shifts=100, fitted=8, averaged=2, workers=1)


def rows_of(chart):
    return [row for rows in report.chart_spec(chart)["datasets"].values() for row in rows]


def test_the_objective_table_shows_what_each_plan_gains_and_gives_up(result):
    frame = positioning_tables.objective_table(result).frame().set_index("Plan")
    nominal, robust = result.judgements["nominal"], result.judgements["robust"]
    row = frame.loc["Robust"]
    assert list(frame.index) == ["Nominal", "Relabelled", "Average", "Robust"]
    assert row["Expected objective"] == pytest.approx(robust.objectives.mean())
    assert row["Against nominal"] == pytest.approx(
        100 * (robust.objectives.mean() / nominal.objectives.mean() - 1)
    )
    assert row["Given up with no shift"] == pytest.approx(robust.plan.objective - nominal.plan.objective)


@pytest.mark.parametrize(
    ("met", "text"), [(0, "0%"), (1, "< 1%"), (500, "50%"), (999, "> 99%"), (1000, "100%")]
)
def test_a_chance_is_never_rounded_to_a_certainty(met, text):
    spread = GoalSpread(Goal("A", "max <= 1 Gy"), np.ones(1000), np.ones(1000), np.arange(1000) < met)
    assert positioning_tables._chance(spread).shown == text


def test_a_mean_that_is_only_minimised_has_a_range_but_no_chance():
    spread = GoalSpread(Goal("A", "mean <= 0 Gy"), np.full(9, 4.0), np.full(9, 4.0), np.zeros(9, dtype=bool))
    cell = positioning_tables._chance(spread)
    assert (cell.value, cell.note) == (None, "4.0 to 4.0 Gy")


def test_a_goals_chart_holds_its_spread_and_its_limit_in_the_limits_unit(result):
    rows = rows_of(positioning_charts.goal_chart(list(result.judgements.values()), "odd"))
    robust = next(row for row in rows if row.get("plan") == "Robust")
    assert (robust["low"], robust["high"]) == pytest.approx(result.judgements["robust"].goals["odd"].likely)
    assert robust["unshifted"] == pytest.approx(result.plans["robust"].goals["odd"].value)
    assert {"limit": 500} in rows


def test_a_band_runs_from_the_whole_structure_to_none_of_it(result):
    rows = rows_of(positioning_charts.band_chart(result.judgements["nominal"], ["Target"], 100))
    assert (rows[0]["low"], rows[-1]["high"]) == (100, 0)
    assert any(row["low"] < row["high"] for row in rows)


def test_range_maps_show_the_chosen_slice_of_a_volume():
    case = round_target(Grid((5, 8, 6), 10, column_major=True))
    judged = compare_positioning(case, methods=(), given=[Plan(case, np.ones(case.beamlet_count))], shifts=50)
    judgement, at = judged.judgements["given"], report.Slice("sagittal", 1)
    (charts,), (low_gy, high_gy) = positioning_charts.range_maps([judgement], at), judgement.dose_range()
    for chart, doses_gy in zip(charts, (low_gy, high_gy, high_gy - low_gy), strict=True):
        values = [row["value"] for row in rows_of(chart) if "value" in row]
        assert values == pytest.approx(doses_gy[Picture(case, at).voxels.ravel()], rel=1e-3)


def test_the_section_states_its_approximations(result):
    text = " ".join(block for block in positioning_section(result).blocks if isinstance(block, str))
    for words in ("100 fresh shifts", "interpolated", "grid's edge", "8 positions at once", "relaxes"):
        assert words in text


def test_reports_carry_the_section_and_keep_names_as_text(result):
    # With one plan, since every chart takes a while to draw.
    result = replace(result, judgements={"robust": result.judgements["robust"]}, relabelling=None)

    def made(kind):
        return report.report_bytes([result.plans["nominal"]], kind, positioning=result)

    expected = f"{result.judgements['robust'].expected_objective:,.2f}"
    html = made("html").decode()
    assert expected in html
    assert "&lt;b&gt;x&lt;/b&gt; #a_b*c D50%" in html
    pdf = " ".join(page.extract_text() for page in pypdf.PdfReader(io.BytesIO(made("pdf"))).pages)
    assert expected in pdf
    assert "Chance of meeting each goal" in pdf
    cells = [
        cell
        for sheet in openpyxl.load_workbook(io.BytesIO(made("xlsx")))
        for row in sheet.values
        for cell in row
    ]
    assert pytest.approx(result.judgements["robust"].expected_objective) in cells


def test_a_perfect_plan_under_no_error_is_shown_without_dividing_by_zero():
    case = round_target()
    result = compare_positioning(case.with_goals({"cover": case.goals["cover"]}), Uncertainty(0), workers=1)
    assert positioning_section(result).blocks
    assert json.loads(json.dumps(positioning_json(result), allow_nan=False))["plans"]["robust"]
