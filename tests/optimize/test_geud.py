"""gEUD and monitor units on the Pyomo model, beyond what brute force can reach."""

import numpy as np
import pytest
from scipy import optimize, stats

from imrt_model import Case, Goal, solve
from imrt_model.beams import Beam
from imrt_model.optimize import least_loosening


@pytest.mark.parametrize("work", [solve, least_loosening])
def test_the_optimum_is_that_of_a_nonlinear_solver(study, work):
    goals = {
        "cover": Goal("CTV", "gEUD(a=-10) >= 78 Gy", hard=True),
        "rectum": Goal("Rectum", "gEUD(a=8) <= 0 Gy", 3),
        "rest": Goal("Unspecified", "gEUD(a=2) <= 0 Gy", 2),
    }
    plan = work(study.with_goals(goals))
    matrix = study.dose_matrix.toarray() / study.dose_matrix.max()

    def geud(x, structure, exponent):
        return stats.pmean(matrix[study.structures[structure].voxels] @ x + 1e-12, exponent)

    def slope(x, structure, exponent):
        rows = matrix[study.structures[structure].voxels]
        return ((rows @ x + 1e-12) / geud(x, structure, exponent)) ** (exponent - 1) @ rows / len(rows)

    other = optimize.minimize(
        lambda x: 3 * geud(x, "Rectum", 8) + 2 * geud(x, "Unspecified", 2),
        np.full(study.beamlet_count, 20.0),
        jac=lambda x: 3 * slope(x, "Rectum", 8) + 2 * slope(x, "Unspecified", 2),
        method="SLSQP",
        bounds=optimize.Bounds(0, np.inf),
        constraints={
            "type": "ineq",
            "fun": lambda x: geud(x, "CTV", -10) - 78,
            "jac": lambda x: slope(x, "CTV", -10),
        },
        options={"ftol": 1e-11, "maxiter": 1000},
    )
    assert plan.status == "optimal"
    assert plan.objective == pytest.approx(other.fun, rel=1e-6)


def test_a_voxel_that_no_beamlet_reaches_does_not_spoil_the_proof():
    goals = {
        "cover": Goal("Target", "gEUD(a=0.5) >= 10 Gy", hard=True),
        "spare": Goal("Target", "mean <= 0 Gy"),
    }
    plan = solve(Case([[1.0], [0.0]], {"Target": [0, 1]}, goals))
    assert (plan.status, plan.intensities[0]) == ("optimal", pytest.approx(40))


@pytest.mark.parametrize("solver", ["glpk", "highs"])
def test_a_beamlet_that_reaches_no_target_opens_to_fill_a_dip(solver):
    goals = {"cover": Goal("Target", "min >= 60 Gy", hard=True), "smooth": Goal("", "MU <= 0")}
    beam = Beam(0, 3, layout_mm=((0, 0), (5, 0), (10, 0)))
    case = Case(np.eye(3), {"Target": [0, 2]}, goals, beams=[beam], fractions=2)
    plan = solve(case, solver=solver)
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(30))
    np.testing.assert_allclose(plan.intensities, 60)


def test_a_tiny_price_on_monitor_units_does_not_hold_up_the_proof(study, study_plans):
    plan = solve(study.with_goals({**study.goals, "smooth": Goal("", "MU <= 0", 1e-7)}))
    assert (plan.status, plan.record.notes) == ("optimal", ())
    assert plan.objective == pytest.approx(study_plans["balanced"].objective, rel=3e-6)
