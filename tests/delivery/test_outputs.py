import json

import numpy as np
import pytest
from typer.testing import CliRunner

from imrt_model import InputError, Plan, load_case, load_plan, save_plan
from imrt_model.cli import app
from imrt_model.delivery import Segment, SequencedPlan
from imrt_model.files import plan_to_json
from imrt_model.files.plan.plan_file import plan_bytes, read_plan
from imrt_model.report import Figure, Gallery, Table, chart_spec
from imrt_model.report.charts.delivery import segments_chart
from imrt_model.report.sections.delivery import delivery_sections


@pytest.fixture(scope="module")
def plan():
    segments = [Segment(0, 40.0, ((1, 8),)), Segment(0, 0.1, ((2, 4),)), Segment(3, 20.0, ((0, 10),))]
    return SequencedPlan(load_case(), segments, before=np.ones(60), curve=[(2, 9.0), (3, 4.0)])


def changed(plan, change):
    saved = plan_to_json(plan)
    change(saved["delivery"]["beams"][0]["segments"][0])
    return read_plan("plan.json", json.dumps(saved).encode(), plan.case)


def test_a_plan_file_keeps_its_segments(plan):
    again = read_plan("plan.json", plan_bytes(plan), plan.case)
    assert again.delivery.segments == plan.delivery.segments
    assert plan_to_json(again) == plan_to_json(plan) == json.loads(plan_bytes(plan))


@pytest.mark.parametrize(
    ("change", "cause"), [({"monitor_units": 41.0}, "do not add up"), ({"leaves": [[1, 11]]}, "do not fit")]
)
def test_segments_that_do_not_give_the_intensities_are_left_out(plan, change, cause):
    again = changed(plan, lambda segment: segment.update(change))
    assert not isinstance(again, SequencedPlan)
    assert again.intensities.tolist() == plan.intensities.tolist()
    assert cause in again.record.notes[-1]


def test_a_malformed_segment_is_refused_by_its_place(plan):
    with pytest.raises(InputError, match=r"delivery.beams\[1\].segments\[1\].leaves is missing"):
        changed(plan, lambda segment: segment.pop("leaves"))


def test_the_command_saves_what_it_prints(tmp_path):
    save_plan(Plan(load_case(), np.ones(60)), tmp_path / "flat.json")
    given = ["sequence", "--intensities", str(tmp_path / "flat.json"), "--max-segments", "8"]
    result = CliRunner().invoke(
        app, [*given, "--least-mu", "3", "--out", str(tmp_path / "out.json"), "--json"]
    )
    printed, saved = json.loads(result.stdout), load_plan(tmp_path / "out.json")
    assert (result.exit_code, saved.status) == (0, "feasible")
    assert printed["objective"] == saved.objective
    assert printed["delivery"]["segments"] == len(saved.delivery.segments) <= 8
    assert min(segment.monitor_units for segment in saved.delivery.segments) >= 3

    result = CliRunner().invoke(app, [*given[:-1], "1", "--hard", "ctv_min", "--hard", "ctv_max"])
    assert result.exit_code == 1
    assert "The segments break hard goals" in result.stdout
    assert "MU per fraction" in result.stdout


def test_the_report_has_a_section_for_a_sequenced_plan_only(plan):
    (section,) = delivery_sections([plan.before, plan])
    assert section.blocks[0].startswith("3 segments, 60.1 MU a fraction.")
    table = next(block for block in section.blocks if isinstance(block, Table))
    assert table.texts()[0][1:] == ["2", "40.10", "0.10", "2.00"]
    assert sum(isinstance(block, Figure) for block in section.blocks) == 2
    assert sum(isinstance(block, Gallery) for block in section.blocks) == 6


def test_openings_are_drawn_where_the_leaves_stand(plan):
    shapes = next(
        rows for rows in chart_spec(segments_chart(plan, 0))["datasets"].values() if "x2" in rows[0]
    )
    assert [(row["x"], row["x2"]) for row in shapes[1::3]] == [(0.1, 0.8), (0.2, 0.4)]
