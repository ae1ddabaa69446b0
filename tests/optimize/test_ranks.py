from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from imrt_model import Case, Goal, InputError, solve

STRUCTURES = {"PTV": [0], "Cord": [1], "Body": [2]}
DOSES = [[1.0, 1.0], [0.5, 0.1], [0.2, 0.9]]


def case(cover=1, cord=2, body=3, **more):
    goals = {
        "cover": Goal("PTV", "min >= 60 Gy", priority=cover),
        "cord": Goal("Cord", "max <= 10 Gy", 100, priority=cord),
        "body": Goal("Body", "max <= 20 Gy", 1000, priority=body),
    }
    return Case(DOSES, STRUCTURES, goals | more)


@pytest.mark.parametrize(
    ("ranks", "doses_gy"),
    [((1, 2, 3), [60, 10, 47]), ((1, 3, 2), [60, 178 / 7, 20]), ((1, 2, None), [60, 10, 47])],
)
def test_a_higher_rank_wins_whatever_the_weights(ranks, doses_gy):
    plan = solve(case(*ranks))
    assert plan.dose_gy == pytest.approx(doses_gy, abs=1e-3)
    assert (plan.status, plan.bound) == ("feasible", None)
    assert "Each rank is proven" in plan.record.notes[0]


def test_goals_of_one_rank_are_solved_by_weight():
    ranked, plain = solve(case(2, 2, 2)), solve(case(None, None, None))
    assert (ranked.status, ranked.objective) == ("optimal", pytest.approx(plain.objective))


def test_a_plan_that_meets_every_rank_is_optimal():
    plan = solve(case().with_choices(limits={"body": "max <= 50 Gy"}))
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(0, abs=1e-9))


def test_hard_goals_come_before_any_rank():
    assert solve(case(), hard=["cord", "body"]).goals["cover"].value == pytest.approx(1500 / 43, abs=1e-3)
    assert solve(case(cap=Goal("PTV", "max <= 5 Gy", hard=True)), hard=["cover"]).status == "infeasible"


def test_each_rank_reports_a_plan_with_a_gap():
    seen = []
    solve(case(), on_progress=seen.append)
    assert [(plan.goals["cover"].met, plan.gap) for plan in seen] == [(True, 1)] * 3


def test_a_bad_time_limit_is_refused():
    with pytest.raises(InputError, match="above 0 seconds"):
        solve(case(), time_limit_s=0)


@pytest.mark.parametrize("seed", range(3))
def test_ranks_agree_with_a_chain_of_linear_programs(seed):
    doses = np.random.default_rng(seed).uniform(0.1, 1, (12, 6))
    target, first, second = doses[:4], doses[4:8], doses[8:]
    goals = {
        "cover": Goal("T", "min >= 100%", priority=1),
        "first": Goal("A", "max <= 500 cGy", priority=2),
        "second": Goal("B", "mean <= 0 Gy", 50, priority=3),
    }
    structures = {"T": range(4), "A": range(4, 8), "B": range(8, 12)}
    plan = solve(Case(doses, structures, goals, prescription_gy=60))
    rows = np.block([[-target, np.zeros((4, 1))], [first, -np.ones((4, 1))]])
    highest = linprog([0] * 6 + [1], rows, [-60] * 4 + [0] * 4).fun
    mean = linprog(second.mean(axis=0), rows[:, :6], [-60] * 4 + [highest + 1e-7] * 4).fun
    values = [plan.goals["first"].value / 100, plan.goals["second"].value]
    assert plan.goals["cover"].met
    assert values == pytest.approx([highest, mean], abs=1e-2)


@pytest.mark.parametrize("limit", ["V10Gy <= 0%", "CV10Gy >= 100%", "D50% <= 1 Gy", "gEUD(a=4) <= 1 Gy"])
def test_a_missed_goal_of_any_kind_keeps_its_value(limit):
    goals = case().goals | {"cord": Goal("Both", limit, priority=2)}
    both = Case(DOSES, STRUCTURES | {"Both": [1, 2]}, goals)
    alone = both.with_goals(goals | {"body": replace(goals["body"], weight=0)})
    assert solve(both).goals["cord"].value == pytest.approx(solve(alone).goals["cord"].value, abs=1e-3)
