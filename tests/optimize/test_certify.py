"""A given plan earns a status only from a solve's bound."""

import pytest

from imrt_model import Case, Goal, Plan, solve
from imrt_model.optimize import certify


@pytest.fixture(scope="module")
def solved():
    goals = {"cover": Goal("Target", "min >= 60 Gy", hard=True), "spare": Goal("Organ", "max <= 20 Gy")}
    return solve(Case([[1.0], [0.5]], {"Target": [0], "Organ": [1]}, goals))


@pytest.mark.parametrize(("intensity", "status"), [(60, "optimal"), (61, "feasible"), (50, "evaluated")])
def test_status_follows_the_bound_and_the_hard_goals(solved, intensity, status):
    plan = certify(Plan(solved.case, [intensity], "Mine"), solved)
    assert (plan.status, plan.name, plan.intensities.tolist()) == (status, "Mine", [intensity])
    assert plan.bound == (None if status == "evaluated" else pytest.approx(10))


def test_a_solve_without_a_bound_certifies_nothing(solved):
    given = Plan(solved.case, [60])
    assert certify(given, Plan(solved.case, [60])) is given
