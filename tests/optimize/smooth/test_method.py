import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from imrt_model import Case, Goal, Grid, Plan, solve
from imrt_model.analysis.positioning import Uncertainty, judge, sampling
from imrt_model.optimize import best_value, scaled_rows, solvers
from imrt_model.optimize.problem import goal_terms
from imrt_model.optimize.smooth import objective, products
from imrt_model.optimize.smooth.hard_goals import HardGoals
from imrt_model.optimize.smooth.springs import water_level
from imrt_model.plan import TOLERANCE_GY
from tests.analysis.positioning.cases import round_target
from tests.optimize.oracle import brute_force, random_case, varied_case


def test_the_study_ends_near_its_optimum_with_a_true_bound(study_plans):
    best = study_plans["balanced"]
    plan = solve(best.case, solver="smooth")
    assert (plan.status, plan.record.solver, plan.record.settled) == ("feasible", "smooth", True)
    assert best.objective / 3 < plan.bound < best.objective
    assert best.objective <= plan.objective <= 1.06 * best.objective


@pytest.mark.parametrize("make", [random_case, varied_case])
@pytest.mark.parametrize("seed", range(2, 7))
def test_its_status_and_bound_are_honest_on_every_form_of_limit(make, seed):
    case = make(seed)
    plan, optimum = solve(case, solver="smooth"), brute_force(case)
    assert plan.found == math.isfinite(optimum)
    if plan.found:
        assert not plan.broken_hard_goals
        assert plan.bound <= optimum * (1 + 1e-5) + 1e-5
        assert plan.status == "feasible" or plan.objective == pytest.approx(optimum, rel=1e-5, abs=1e-4)


def test_hard_goals_that_conflict_are_proven_to():
    goals = {
        "dose": Goal("Target", "V50Gy >= 50%", hard=True),
        "spare": Goal("Organ", "max <= 15 Gy", hard=True),
    }
    case = Case([[1, 0], [0, 1], [0.5, 0.5]], {"Target": [0, 1], "Organ": [2]}, goals)
    assert solve(case, solver="smooth").status == "infeasible"


@given(st.lists(st.floats(0.01, 10), min_size=1, max_size=8), st.floats(0.01, 20), st.floats(0.01, 20))
def test_an_elastic_limit_gives_way_until_its_forces_are_within_its_price(heights, volume, depth):
    level = water_level(np.array(heights), volume, depth)
    above = (np.array(heights) - level).clip(0, depth).sum()
    assert above == pytest.approx(volume) if level else above <= volume + 1e-9


def test_many_beamlets_get_it_by_default_with_every_limit_met_and_no_copy_of_the_matrix(monkeypatch):
    monkeypatch.setattr(solvers, "_MOST_BEAMLETS_FOR_EXACT_SEARCH", 0)
    monkeypatch.setattr(solvers, "_MOST_SIMPLEX_ENTRIES", 0)
    monkeypatch.setattr(scaled_rows, "_ENTRIES_PER_PART", 1000)
    monkeypatch.setattr(scaled_rows, "_ENTRIES_ALWAYS_COPIED", 0)
    monkeypatch.setattr(products, "_ENTRIES_FOR_TWO_CORES", 0)
    goals = {
        "cover": Goal("Target", "D90% >= 60 Gy", 100, pricing="gy"),
        "organ": Goal("Organ", "V50Gy <= 40%", hard=True),
        "cap": Goal("Body", "max <= 70 Gy", 100, pricing="percent"),
        "low": Goal("Body", "mean <= 0 Gy"),
    }
    case = round_target().with_goals(goals)
    exact = solve(case, solver="interior")
    monkeypatch.setattr(scaled_rows.ScaledRows, "matrix", None)
    plan = solve(case)
    assert plan.record.solver == "smooth"
    assert [key for key, result in plan.goals.items() if not result.met] == ["low"]
    assert plan.objective < 1.02 * exact.objective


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
