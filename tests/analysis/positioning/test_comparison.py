from dataclasses import replace

import numpy as np
import pytest

from imrt_model import Case, Goal, Grid, InputError, NoPlanError, Plan, solve
from imrt_model.analysis.positioning import (
    SetupScenarios,
    Uncertainty,
    compare_positioning,
    judge_positioning,
    relabel,
    sampling,
)
from imrt_model.analysis.positioning.resolving import shifted_case
from tests.analysis.positioning.cases import round_target

QUICK = {"shifts": 200, "fitted": 16, "averaged": 4, "workers": 1}


@pytest.fixture(scope="module")
def steps():
    return []


@pytest.fixture(scope="module")
def result(case, steps):
    return compare_positioning(
        case, Uncertainty(4), seed=3, objective="both", on_progress=steps.append, **QUICK
    )


def test_every_plan_is_judged_on_the_original_labels_and_the_same_shifts(result, case):
    assert list(result.plans) == ["nominal", "relabelled", "average", "robust", "robust_worst"]
    for key, plan in result.plans.items():
        alone = judge_positioning(Plan(case, plan.intensities), Uncertainty(4), shifts=200, seed=3)
        assert np.array_equal(result.judgements[key].objectives, alone.objectives)
        assert plan.status == ("optimal" if key == "nominal" else "evaluated")
    assert all(result.given_up(key) > 0 for key in list(result.plans)[1:])
    assert result.verdict.startswith("Robust has the lowest expected objective")


def test_each_robust_plan_wins_at_its_own_aim(result):
    judgements = result.judgements
    assert min(judgements, key=lambda key: judgements[key].expected_objective) == "robust"
    assert min(judgements, key=lambda key: judgements[key].bad_objective) == "robust_worst"


def test_the_relabelled_plan_is_optimal_on_the_new_labels(result, case):
    wider = relabel(case, Uncertainty(4)).case
    assert wider.fingerprint != case.fingerprint
    assert Plan(wider, result.plans["relabelled"].intensities).objective == pytest.approx(
        solve(wider).objective
    )


def test_the_average_is_the_mean_of_a_solve_for_each_position(result, nominal):
    positions = sampling.mirrored_scenarios(nominal.case.grid, Uncertainty(4), 4, 3)
    solved = [solve(shifted_case(nominal, positions[n : n + 1])).intensities for n in range(4)]
    assert result.plans["average"].intensities == pytest.approx(np.mean(solved, axis=0), abs=1e-6)


def test_a_shifted_case_has_the_shifted_dose(nominal):
    case = nominal.case.with_goals({key: nominal.case.goals[key] for key in ("cover", "mean")})
    voxels = np.union1d(case.structures["Target"].voxels, case.structures["Organ"].voxels)
    course = SetupScenarios(case.grid, [[-3, 5]])
    matrix = shifted_case(Plan(case, nominal.intensities), course).dose_matrix
    assert (matrix @ nominal.intensities)[voxels] == pytest.approx(course.doses(nominal.dose_gy, voxels)[0])
    exact = case.beam_model.dose_at(case.grid, case.grid.centres_mm(voxels) + np.array([-3, 5]))
    assert matrix[voxels].toarray() == pytest.approx(exact, abs=0.04)
    assert matrix.nnz == matrix[voxels].nnz


def test_progress_rises_to_its_total(result, steps):
    done = [step.done for step in steps]
    assert done == sorted(done)
    assert set(done) == set(range(steps[0].total + 1))


def test_the_same_seed_gives_the_same_results_with_any_number_of_workers(result, case):
    again = compare_positioning(case, Uncertainty(4), seed=3, objective="both", **{**QUICK, "workers": 3})
    for key, plan in result.plans.items():
        assert np.array_equal(again.plans[key].intensities, plan.intensities)
        assert again.judgements[key].objective == result.judgements[key].objective


def test_zero_error_gives_the_nominal_plan_by_every_method(case, nominal):
    result = compare_positioning(case, Uncertainty(0), objective="both", **{**QUICK, "averaged": 3})
    for judgement in result.judgements.values():
        assert np.array_equal(judgement.plan.intensities, result.plans["nominal"].intensities)
        assert judgement.expected_objective == pytest.approx(nominal.objective, rel=1e-9)
    assert result.verdict.startswith("No other plan improves")


def test_3d_results_do_not_depend_on_how_voxels_are_numbered():
    results, intensities = [], None
    for column_major in (False, True):
        case = round_target(Grid((5, 8, 6), (10, 9, 11), column_major=column_major))
        solved = solve(case)
        intensities = solved.intensities if intensities is None else intensities  # the optimum has ties
        nominal = Plan(case, intensities, record=solved.record)
        methods = ["relabelled", "robust"]
        results.append(
            compare_positioning(case, Uncertainty(3, 2, 5), methods=methods, nominal=nominal, **QUICK)
        )
    by_rows, by_columns = results
    assert by_columns.judgements["nominal"].objectives == pytest.approx(
        by_rows.judgements["nominal"].objectives
    )
    assert by_columns.relabelling.added == by_rows.relabelling.added
    assert by_columns.change("robust").mean == pytest.approx(by_rows.change("robust").mean, rel=0.01)
    assert by_columns.change("robust").high < 0


def test_a_given_plan_is_judged_against_the_cases_goals_without_a_solve(case, nominal):
    heavier = case.with_choices(weights={"cover": 100})
    result = compare_positioning(heavier, methods=(), given=[nominal.renamed("Mine")], solver="none such")
    assert list(result.plans) == ["given"]
    assert result.plans["given"].status == "evaluated"
    expected = judge_positioning(Plan(heavier, nominal.intensities)).expected_objective
    assert result.judgements["given"].expected_objective == expected
    assert result.verdict.startswith("Mine has an expected objective")


def test_a_given_plan_never_shares_a_name(case, nominal):
    result = compare_positioning(case, methods="nominal", given=[nominal.renamed("Nominal")] * 2, **QUICK)
    assert [plan.name for plan in result.plans.values()] == [
        "Nominal",
        "Nominal (given)",
        "Nominal (given 2)",
    ]


def test_a_plan_solved_for_other_goals_is_not_taken_as_nominal(case, nominal):
    heavier = case.with_choices(weights={"mean": 500})
    result = compare_positioning(heavier, methods="nominal", nominal=nominal, **QUICK)
    assert result.plans["nominal"].objective == pytest.approx(solve(heavier).objective)


def test_hard_goals_that_clash_on_the_new_labels_hold_on_the_original_ones(case):
    goals = {**case.goals, "cap": Goal("Organ", "max <= 59 Gy", hard=True)}
    case = case.with_goals(goals).with_choices(hard=["cover"])
    result = compare_positioning(case, methods=["relabelled"], margins_mm={"Target": 12}, **QUICK)
    assert result.plans["relabelled"].goals["cap"].met
    assert result.plans["relabelled"].goals["cover"].met
    assert "they hold on the original labels" in " ".join(result.notes_on("relabelled"))
    assert "priced at its weight" in result.notes[-1]


def test_a_plan_that_breaks_a_hard_goal_says_so(case):
    dark = Plan(case, np.zeros(case.beamlet_count))
    result = compare_positioning(case.with_choices(hard=["cover"]), methods=(), given=[dark])
    assert "Target min ≥ 60 Gy" in result.notes_on("given")[-1]


def test_an_average_with_no_feasible_position_is_reported_and_loses_no_other_plan():
    goals = {"cover": Goal("A", "min >= 60 Gy", hard=True), "spare": Goal("B", "max <= 0.01 Gy", hard=True)}
    case = Case(np.eye(9)[:, [4]], {"A": [4], "B": [3, 5]}, goals, grid=Grid((1, 9), 10))
    result = compare_positioning(case, **QUICK)
    assert not result.plans["average"].found
    assert list(result.judgements) == ["nominal", "relabelled", "robust"]
    assert "For 4 of the 4 positions" in result.notes_on("average")[0]


def test_hard_goals_that_leave_no_nominal_plan_end_the_comparison(case):
    goals = {**case.goals, "hot": replace(case.goals["hot"], limit="max <= 10 Gy")}
    with pytest.raises(NoPlanError, match="Infeasible"):
        compare_positioning(case.with_goals(goals).with_choices(hard=["cover", "hot"]), **QUICK)


@pytest.mark.parametrize(
    ("grid", "advice"), [(None, r"add a \[grid\] table"), (Grid((9, 12)), "add voxel_mm")]
)
def test_a_case_without_geometry_is_told_what_to_add(case, grid, advice):
    with pytest.raises(InputError, match=advice):
        compare_positioning(case.replace(grid=grid, beam_model=None))


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ({"seed": -1}, "seed"),
        ({"shifts": 1}, "number of shifts"),
        ({"shifts": 10**9}, "10,000"),
        ({"shifts": 10_000, "uncertainty": Uncertainty(3, 2, 100)}, "shifts × fractions"),
        ({"fitted": 0}, "robust plan"),
        ({"averaged": 2.5}, "to average"),
        ({"threshold": 5}, "0.05 for 5%"),
        ({"threshold": float("nan")}, "threshold"),
        ({"margins_mm": {"Liver": 5}}, "Target, Organ, Body"),
        ({"margins_mm": {"Target": -1}}, "margin of Target"),
        ({"objective": "best"}, "expected, worst, both"),
        ({"methods": ["magic"]}, "relabelled"),
        ({"methods": []}, "nothing to judge"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_settings_are_refused_before_any_work(case, setting, cause):
    with pytest.raises(InputError, match=cause):
        compare_positioning(case, **setting, on_progress=lambda _: pytest.fail("the work began"))


@pytest.mark.parametrize("sizes", [(-1,), (float("nan"),), (1e9,), ("3",), (3, -2), (3, 2, 0), (3, 2, 10**6)])
def test_bad_errors_are_refused(sizes):
    with pytest.raises(InputError, match="must be"):
        Uncertainty(*sizes)
