from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from imrt_model import Case, Goal, solve
from imrt_model.optimize import best_value, tracker
from imrt_model.plan import comparison_rows

PRESETS = ("aggressive", "balanced", "relaxed")
OBJECTIVES = dict(zip(PRESETS, (1358.5777, 1387.5192, 1434.2471), strict=True))
TABLE = {
    "CTV voxels outside the range": (0, 4, 9),
    "Bladder voxels above the maximum": (0, 0, 0),
    "Bladder mean": (60.44, 57.80, 57.44),
    "Bladder above 65 Gy": (34.38, 21.88, 21.88),
    "Rectum voxels above the maximum": (0, 0, 0),
    "Rectum mean": (62.71, 58.57, 54.02),
    "Unspecified voxels above the maximum": (16, 12, 7),
    "Left femur head voxels above the maximum": (6, 7, 6),
    "Left femur head above 40 Gy": (20.00, 26.67, 26.67),
    "Right femur head voxels above the maximum": (1, 1, 5),
    "Right femur head above 40 Gy": (21.43, 21.43, 25.00),
}


@pytest.fixture(scope="module", params=["glpk", "highs"])
def plans(request, study, study_plans):
    if request.param == "glpk":
        return study_plans
    return {preset: solve(study, preset, solver=request.param) for preset in PRESETS}


@pytest.mark.xdist_group("study")
class TestPublishedResults:
    def test_objectives_are_proven_by_the_solver_itself(self, plans):
        for preset, plan in plans.items():
            assert (plan.status, plan.record.notes) == ("optimal", ())
            assert plan.objective == pytest.approx(OBJECTIVES[preset], abs=0.001)
            assert plan.gap <= 1e-6

    def test_every_cell_of_the_comparison(self, plans):
        for column, preset in enumerate(PRESETS):
            found = {row.title: row.value for row in comparison_rows(plans[preset])}
            assert found == pytest.approx(
                {title: cells[column] for title, cells in TABLE.items()}, abs=0.0051
            )

    def test_intensities(self, plans, shared_cases):
        published = pd.read_csv(shared_cases / "study-sheet" / "published_plans.csv")
        for preset, plan in plans.items():
            np.testing.assert_allclose(plan.intensities, published[preset], atol=0.001, rtol=0)


def test_balanced_errors(study_plans):
    errors = {key: round(result.error, 3) for key, result in study_plans["balanced"].goals.items()}
    assert errors == {
        "unspecified_max": 38.092,
        "rectum_max": 0,
        "rectum_mean": 18.566,
        "bladder_max": 0,
        "bladder_mean": 7.804,
        "bladder_volume": 11.875,
        "left_femur_max": 53.036,
        "left_femur_volume": 11.667,
        "right_femur_max": 0.565,
        "right_femur_volume": 6.429,
        "ctv_max": 0.426,
        "ctv_min": 1.708,
    }


def test_the_textbook_case(shared_cases):
    sheet = pd.read_excel(shared_cases / "textbook-cord" / "IMRT_SimpleExample.xlsx", header=None)
    doses = sheet.iloc[:, 1:10].apply(pd.to_numeric, errors="coerce").dropna().to_numpy()[:6].T
    goals = {
        "tumour": Goal("Tumour", "min >= 7 Gy", hard=True),
        "cord": Goal("Cord", "max <= 5 Gy", hard=True),
        "healthy": Goal("Healthy", "max <= 0 Gy"),
    }
    case = Case(doses, {"Tumour": [1, 3, 6, 7], "Cord": [4], "Healthy": [0, 2, 4, 5, 8]}, goals)
    for solver in ("glpk", "highs"):
        assert solve(case, solver=solver).objective == pytest.approx(22.75)


def test_a_matrix_in_other_units_gives_the_same_plan(study, study_plans):
    plan = solve(study.replace(dose_matrix=study.dose_matrix * 1e-10))
    assert plan.status == "optimal"
    np.testing.assert_allclose(plan.intensities * 1e-10, study_plans["balanced"].intensities, atol=1e-4)


def test_limits_a_hundred_times_higher_give_the_same_plan(study, study_plans):
    goals = {
        key: replace(
            goal,
            limit=replace(goal.limit, dose=100 * goal.limit.dose),
            weight=goal.weight * (100 if goal.limit.counts_voxels else 1),
        )
        for key, goal in study.goals.items()
    }
    plan = solve(study.with_goals(goals))
    assert plan.status == "optimal"
    assert plan.objective == pytest.approx(100 * OBJECTIVES["balanced"], abs=0.1)
    np.testing.assert_allclose(plan.intensities / 100, study_plans["balanced"].intensities, atol=1e-4)


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_only_the_ratios_of_weights_matter(study, factor):
    relaxed = study.with_choices("relaxed")
    plan = solve(relaxed, weights={key: goal.weight * factor for key, goal in relaxed.goals.items()})
    assert plan.status == "optimal"
    assert plan.objective / factor == pytest.approx(OBJECTIVES["relaxed"], abs=0.001)


def test_a_huge_weight_acts_as_a_hard_goal(study):
    hard = solve(study, "relaxed", hard=["ctv_min", "ctv_max"])
    heavy = solve(study, "relaxed", {"ctv_min": 1e11, "ctv_max": 1e11})
    assert (hard.status, heavy.status) == ("optimal", "optimal")
    assert heavy.objective == pytest.approx(hard.objective, rel=2e-6)


def test_a_huge_weight_on_a_goal_out_of_reach_is_still_proven(study):
    plan = solve(study, weights={"rectum_mean": 1e9}, hard=["ctv_min", "ctv_max"])
    assert plan.status == "optimal"
    assert plan.goals["rectum_mean"].value == pytest.approx(51.9996, abs=1e-4)


def test_least_reachable_maximum(study):
    plan = best_value(study.with_choices(hard=["ctv_min", "ctv_max"]), "left_femur_max")
    assert plan.goals["left_femur_max"].value == pytest.approx(55.2623, abs=1e-4)


def test_progress_improves_and_its_bounds_are_true(study):
    seen = []
    final = solve(study, "relaxed", on_progress=seen.append)
    objectives = [plan.objective for plan in seen]
    assert seen[0].status == "feasible"
    assert objectives == sorted(objectives, reverse=True)
    assert all(plan.bound <= final.objective for plan in seen)


@pytest.mark.parametrize("looks_at_the_clock", [0, 100, 400])
def test_running_out_of_time_gives_the_incumbent_plan_so_far_unproven(study, monkeypatch, looks_at_the_clock):
    clock = iter([60.0] * looks_at_the_clock)
    monkeypatch.setattr(tracker.Tracker, "seconds_left", property(lambda self: next(clock, 0.0)))
    plan = solve(study, time_limit_s=60)
    assert plan.status == "feasible"
    assert plan.bound < OBJECTIVES["balanced"] < plan.objective + 0.001
    assert plan.gap > 1e-6


def test_no_plan_in_time_is_not_called_infeasible(study):
    assert solve(study, hard=["ctv_min"], time_limit_s=1e-9).status == "unknown"
