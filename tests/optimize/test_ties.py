"""Of the plans with the same objective, the one with the least total dose."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from imrt_model import Case, Goal, Plan, load_case, solve

SOLVERS = ["glpk", "highs", "interior", "smooth"]


def grazed(seed):
    """Some beamlets barely touch the target, and no goal limits what they do to the body."""
    rng = np.random.default_rng(seed)
    matrix = rng.uniform(0.1, 1, (12, 8))
    matrix[:3, 4:] *= 1e-4
    matrix[3] *= [0.2] * 4 + [0] * 4
    goals = {"cover": Goal("PTV", "min >= 60 Gy"), "cord": Goal("Cord", "max <= 20 Gy")}
    return Case(matrix, {"PTV": [0, 1, 2], "Cord": [3], "Body": range(12)}, goals)


@pytest.mark.parametrize("solver", SOLVERS)
@settings(max_examples=4)
@given(st.integers(0, 10**6).map(grazed))
def test_goals_that_can_all_be_met_are_met_with_the_least_dose(solver, case):
    matrix = case.dose_matrix.toarray()
    least = linprog(matrix.sum(axis=0), np.vstack([-matrix[:3], matrix[3]]), [-60, -60, -60, 20])
    absurd = Plan(case, [0] * 4 + [1e7] * 4)
    plan = solve(case, solver=solver, start=absurd)
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(0, abs=1e-6))
    assert plan.dose_gy.sum() == pytest.approx(least.fun, rel=1e-6)


@pytest.mark.parametrize("solver", ["glpk", "highs"])
def test_a_tie_between_two_goals_goes_to_the_one_that_wants_less_dose(solver):
    goals = {"cover": Goal("Target", "min >= 60 Gy"), "spare": Goal("Organ", "max <= 20 Gy", 2)}
    case = Case([[1.0], [0.5]], {"Target": [0], "Organ": [1]}, goals)
    plan = solve(case, solver=solver, start=Plan(case, [60]))
    assert (plan.status, plan.objective, *plan.intensities) == (
        "optimal",
        pytest.approx(20),
        pytest.approx(40),
    )


def test_an_exempt_voxel_gets_no_more_than_it_must():
    goals = {"cover": Goal("Target", "min >= 60 Gy", hard=True), "spare": Goal("Organ", "V10Gy <= 0%")}
    case = Case([[1, 0.001], [0.5, 0.5]], {"Target": [0], "Organ": [1]}, goals)
    np.testing.assert_allclose(solve(case, start=Plan(case, [0, 60_000])).dose_gy, [60, 30])


def test_the_body_that_once_got_367974_gy(shared_cases):
    dose_gy = solve(load_case(shared_cases / "misread" / "absurd-optimum")).dose_gy
    assert dose_gy.mean() == pytest.approx(19.57, abs=0.01)
    assert dose_gy.max() < 68.07
