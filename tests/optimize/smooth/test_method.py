import math

import numpy as np
import pytest
from scipy import optimize

from imrt_model import Goal, Grid, Plan, solve
from imrt_model.analysis.positioning import Uncertainty, judge, sampling
from imrt_model.optimize import best_value
from imrt_model.optimize.problem import goal_terms
from imrt_model.optimize.smooth import objective
from imrt_model.optimize.smooth.hard_goals import HardGoals
from imrt_model.plan import TOLERANCE_GY
from tests.analysis.positioning.cases import round_target
from tests.optimize.oracle import brute_force, random_case


def test_the_study_ends_near_its_optimum_and_claims_no_proof(study_plans):
    best = study_plans["balanced"]
    plan = solve(best.case, solver="smooth")
    assert (plan.status, plan.bound, plan.record.solver) == ("feasible", 0, "smooth")
    assert best.objective <= plan.objective <= 1.06 * best.objective


@pytest.mark.parametrize("seed", range(12))
def test_its_status_is_honest_on_every_form_of_limit(seed):
    case = random_case(seed)
    plan, optimum = solve(case, solver="smooth"), brute_force(case)
    assert plan.found == math.isfinite(optimum)
    if plan.found:
        assert all(result.met for result in plan.goals.values() if result.goal.hard)
        assert plan.status == "feasible" or plan.objective == pytest.approx(optimum, abs=1e-4)


def test_it_moves_a_maximum_about_as_far_as_the_exact_solver():
    case = round_target(hard=("cover",))
    smooth, exact = (best_value(case, "rest", solver=name).goals["rest"].value for name in ("smooth", "glpk"))
    assert smooth == pytest.approx(exact, rel=0.02)


def test_any_point_is_repaired_to_meet_the_hard_goals():
    nominal = solve(round_target(hard=("cover", "hot", "rest")))
    hard = HardGoals(
        nominal.case,
        goal_terms(nominal.case),
        nominal.intensities,
        np.ones(nominal.case.beamlet_count),
        TOLERANCE_GY,
    )
    for x in np.random.default_rng(0).uniform(0, 40, (5, nominal.case.beamlet_count)):
        repaired = Plan(nominal.case, hard.repaired(x))
        assert all(result.met for result in repaired.goals.values() if result.goal.hard)
        assert np.linalg.norm(repaired.intensities - x) < 0.99 * np.linalg.norm(nominal.intensities - x)


@pytest.mark.parametrize("loosened", [(), ("hot", "d")])
@pytest.mark.parametrize("most_values", [10**7, 1])
def test_the_smoothed_objective_has_the_gradient_that_it_claims(monkeypatch, most_values, loosened):
    monkeypatch.setattr(objective, "_MOST_VALUES", most_values)
    monkeypatch.setattr(objective, "_FEWEST_VOXELS", 5)
    case = round_target(Grid((5, 9, 7), (9, 8, 10), column_major=True))
    case = case.with_goals(
        {
            **case.goals,
            "d": Goal("Target", "D95% >= 62 Gy"),
            "m": Goal("Target", "mean >= 70 Gy"),
            "g": Goal("Organ", "gEUD(a=4) <= 10 Gy"),
            "mu": Goal("", "MU <= 0"),
        }
    )
    scenarios = sampling.even_scenarios(case.grid, Uncertainty(3, 2, 4), 5, 0)
    x = np.random.default_rng(0).uniform(0.5, 1.5, case.beamlet_count)
    scales = np.full(len(x), 66 / (case.dose_matrix @ x).max())
    terms = goal_terms(case, loosened)
    smoothed = objective.SmoothedObjective(case, terms, scenarios, scales)
    smoothed.watch(x, 10)
    shares = np.arange(5.0)

    def evaluate(x, width_gy=4):
        return smoothed.evaluate(x, width_gy, lambda objectives: (shares @ objectives, shares))

    assert evaluate(x)[1] == pytest.approx(
        optimize.approx_fprime(x, lambda x: evaluate(x)[0], 1e-7), rel=1e-3, abs=0.01
    )
    assert smoothed.sampled == (most_values == 1)
    if not smoothed.sampled:
        exact = smoothed.exact(x * scales)
        assert loosened or exact == pytest.approx(judge(Plan(case, x * scales), scenarios).objectives)
        assert evaluate(x, 1e-4)[0] == pytest.approx(shares @ exact, rel=1e-3)
