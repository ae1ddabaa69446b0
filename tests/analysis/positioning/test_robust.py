import numpy as np
import pytest
from scipy import optimize, sparse

from imrt_model import Goal, Plan, solve
from imrt_model.analysis.positioning import (
    Uncertainty,
    compare_positioning,
    judge,
    judge_positioning,
    sampling,
)
from imrt_model.analysis.positioning.effort import effort_for
from imrt_model.analysis.positioning.robust import robust_plan
from imrt_model.plan import goal_errors
from tests.analysis.positioning.cases import round_target


def exact_expected_objective(plan, courses):
    """With no interpolation: the beam model gives the dose at each shifted point."""
    case = plan.case
    points_mm = case.grid.centres_mm(np.arange(case.voxel_count)) + courses.shifts_mm
    doses_gy = np.array(
        [case.beam_model.dose_at(case.grid, points) @ plan.intensities for points in points_mm]
    )
    return sum(
        goal.weight * goal_errors(case, goal, doses_gy[:, case.voxels_of(goal)]).mean()
        for goal in case.goals.values()
    )


@pytest.mark.parametrize("seed", [0, 2020])
def test_on_the_study_the_robust_plan_is_at_least_7_percent_better(study_plans, seed):
    nominal = study_plans["balanced"]
    robust = robust_plan("expected", Uncertainty(3), effort_for(nominal.case).fitted, seed, nominal)
    before, after = (judge_positioning(plan, Uncertainty(3), seed=seed) for plan in (nominal, robust))
    assert len(after.objectives) == 1000
    assert after.expected_objective <= 0.93 * before.expected_objective
    assert robust.objective > nominal.objective
    exact_before, exact_after = (exact_expected_objective(plan, after.courses) for plan in (nominal, robust))
    assert before.expected_objective == pytest.approx(exact_before, rel=0.01)
    assert exact_after <= 0.93 * exact_before
    assert robust.status == "evaluated"
    assert "relaxes each dose-volume goal" in " ".join(robust.record.notes)


def least_by_linear_programming(case, courses, aim):
    """The true optimum for max, min and mean goals, with one slack for each row in each course."""
    rows, sides, prices = [], [], []
    for course in range(len(courses)):
        weights = []
        for goal in case.goals.values():
            block = (
                sparse.vstack(list(courses.mixtures(course, case.voxels_of(goal)))) @ case.dose_matrix
            ).toarray()
            block = block.mean(axis=0, keepdims=True) if goal is case.goals["mean"] else block
            sign = 1 if goal.limit.upper else -1
            rows.append(sign * block)
            sides += [sign * goal.limit.dose_gy] * len(block)
            weights += [goal.weight] * len(block)
        prices.append([weights])
    costs = sparse.block_diag(prices).toarray()
    costs = costs if aim == "worst" else costs.mean(axis=0, keepdims=True)
    blocks = [
        [np.vstack(rows), -sparse.eye_array(len(sides)), None],
        [None, costs, -np.ones((len(costs), 1))],
    ]
    for goal in filter(lambda goal: goal.hard, case.goals.values()):
        sign, block = 1 if goal.limit.upper else -1, case.dose_matrix[case.voxels_of(goal)]
        blocks.append([sign * block, None, None])
    hard_sides = [
        goal.limit.dose_gy * (1 if goal.limit.upper else -1)
        for goal in case.goals.values()
        for _ in (case.voxels_of(goal) if goal.hard else ())
    ]
    matrix = sparse.block_array(blocks)
    return optimize.linprog(
        np.eye(1, matrix.shape[1], matrix.shape[1] - 1)[0], matrix, sides + [0] * len(costs) + hard_sides
    ).fun


@pytest.mark.parametrize("hard", [(), ("cover", "rest")])
@pytest.mark.parametrize(
    ("aim", "draw"), [("expected", sampling.even_scenarios), ("worst", sampling.shell_scenarios)]
)
def test_for_convex_goals_the_search_ends_near_the_true_optimum(aim, draw, hard):
    case = round_target(hard=hard)
    case = case.with_goals({key: goal for key, goal in case.goals.items() if key != "volume"})
    courses = draw(case.grid, Uncertainty(), 12, 0)
    robust = robust_plan(aim, Uncertainty(), 12, 0, solve(case))
    objectives = judge(robust, courses).objectives
    least = least_by_linear_programming(case, courses, aim)
    assert 0.999 * least <= (objectives.max() if aim == "worst" else objectives.mean()) <= 1.01 * least
    assert "dose-volume" not in " ".join(robust.record.notes)


@pytest.mark.parametrize("hard", [("cover", "hot"), ("volume",), ("mean",), ("rest", "volume")])
def test_hard_goals_hold_with_no_shift(hard):
    nominal = solve(round_target(hard=hard))
    robust = robust_plan("expected", Uncertainty(4), 16, 0, nominal)
    assert all(robust.goals[key].met for key in hard)
    assert (
        judge_positioning(robust, Uncertainty(4)).change_from(judge_positioning(nominal, Uncertainty(4))).high
        < 0
    )


def test_the_matrix_may_be_in_any_units(nominal):
    case = nominal.case
    tiny = Plan(case.replace(dose_matrix=case.dose_matrix * 1e-12), nominal.intensities * 1e12)
    usual, scaled = (robust_plan("expected", Uncertainty(), 16, 0, plan) for plan in (nominal, tiny))
    assert judge_positioning(scaled).expected_objective == pytest.approx(
        judge_positioning(usual).expected_objective, rel=0.01
    )


def _with_geud_and_monitor_units(hard):
    case = round_target()
    goals = {
        **case.goals,
        "geud": Goal("Organ", "gEUD(a=6) <= 38 Gy", 3, hard),
        "cold": Goal("Target", "gEUD(a=-10) >= 60 Gy", 5),
    }
    needed = (
        solve(case.with_goals({**goals, "mu": Goal("", "MU <= 0", 1e-3)}), solver="smooth").goals["mu"].value
    )
    return case.with_goals({**goals, "mu": Goal("", f"MU <= {0.9 * needed:.4g}", 20 / needed, hard)})


@pytest.mark.parametrize("hard", [False, True])
def test_geud_and_monitor_units_are_planned_for_and_judged(hard):
    case = _with_geud_and_monitor_units(hard)
    result = compare_positioning(case, shifts=40, fitted=8, averaged=2, workers=1, solver="smooth")
    assert result.judgements.keys() == {"nominal", "relabelled", "average", "robust"}
    robust, judgement = result.plans["robust"], result.judgements["robust"]
    assert result.change("robust").mean < -0.1 * result.judgements["nominal"].expected_objective
    assert not robust.broken_hard_goals
    assert judgement.goals["mu"].values == pytest.approx(robust.goals["mu"].value)
    assert judgement.goals["geud"].values.std() > 0
