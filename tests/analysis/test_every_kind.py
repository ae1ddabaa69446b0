"""Each kind of limit in advice, trade-offs, sweeps and reports."""

import pytest

from imrt_model import Case, Goal, advise, prioritise, report, solve, sweep, trade_off
from imrt_model.report.sections.advice import advice_section
from imrt_model.report.sections.document import build_document
from tests.report.samples import section_case

KINDS = {
    "geud": Goal("Near", "gEUD(a=6) <= 2 Gy"),
    "relative": Goal("Near", "max <= 4%", pricing="percent"),
    "per fraction": Goal("Near", "D10% <= 0.1 Gy/fx", pricing="gy"),
    "spared": Goal("Near", "CV2Gy >= 100%"),
    "monitor units": Goal("", "MU <= 1"),
}


@pytest.fixture(params=KINDS)
def case(request):
    """The target's goal is hard, and leaves the other far from met."""
    goals = {"cover": Goal("Target", "min >= 100%", hard=True), "other": KINDS[request.param]}
    structures = {"Target": [19, 20, 27, 28], "Near": [11, 18, 21, 29, 36]}
    return section_case().replace(structures=structures, goals=goals, prescription_gy=50, fractions=20)


def test_advice_names_the_conflict_and_a_limit_that_can_be_met(case):
    advice = advise(case, workers=1)
    assert advice.conflicts.sets == (("cover", "other"),)
    nearest = solve(case.with_choices(limits=advice.nearest.limits), hard=["other"])
    assert nearest.status == "optimal"
    best = prioritise(case, ["other"]).plan.goals["other"]
    assert best.value == pytest.approx(advice.nearest.limits["other"].level, abs=0.1)

    document = build_document([solve(case)], [advice_section(advice)])
    figures = [
        block for part in document.sections for block in part.blocks if isinstance(block, report.Figure)
    ]
    assert any(case.goals["other"].title in str(report.chart_spec(figure.chart)) for figure in figures)


def test_a_trade_off_and_a_sweep_take_it(case, tmp_path):
    soft = case.with_goals({**case.goals, "cover": Goal("Target", "min >= 100%")})
    points = trade_off(soft, "cover", "other", points=3, workers=1).points
    assert max(point.values[0] for point in points) == pytest.approx(100, abs=0.01)
    assert len(points) > 1
    level = case.goals["other"].limit.level
    table = sweep(case, tmp_path / "runs.csv", limits={"other": [level / 2, level]}, workers=1)
    assert set(table["status"]) == {"optimal"}


def test_hard_goals_that_conflict_come_before_smaller_conflicts():
    goals = {
        "soft": Goal("B", "max <= 1 Gy"),
        "cover": Goal("T", "min >= 10 Gy", hard=True),
        "left": Goal("L", "max <= 4 Gy", hard=True),
        "right": Goal("R", "max <= 4 Gy", hard=True),
    }
    case = Case([[1, 1], [1, 0], [0, 1], [1, 1]], {"T": [0], "L": [1], "R": [2], "B": [3]}, goals)
    conflicts = advise(case, parts=["conflicts"], workers=1).conflicts
    assert conflicts.sets == (("soft", "cover"), ("cover", "left", "right"))
    assert conflicts.sentences[:2] == [
        "The hard goals conflict, so there is no plan.",
        conflicts.sentence(("cover", "left", "right")),
    ]


def test_advice_on_ranked_goals_goes_by_their_weights():
    goals = {"cover": Goal("T", "min >= 10 Gy", priority=1), "spare": Goal("O", "max <= 4 Gy", 3, priority=2)}
    ranking = advise(Case([[1], [1]], {"T": [0], "O": [1]}, goals), parts=["ranking"], workers=1).ranking
    assert (ranking.plan.status, ranking.plan.objective) == ("optimal", pytest.approx(6))
