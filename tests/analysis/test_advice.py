import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings

from imrt_model import Case, Goal, Grid, InputError, Plan, solve
from imrt_model.analysis.advice import PARTS, advise, conflicts, slow_notice
from imrt_model.analysis.subproblems import Subproblems
from imrt_model.analysis.wording import value_text
from imrt_model.case import parse_limit
from imrt_model.plan import SolveRecord
from tests.analysis.small_cases import can_meet, cases, just_better, random_case, see_saw


def part(case, name, **choices):
    return getattr(advise(case, parts=[name], workers=1, **choices), name)


@pytest.fixture(scope="module")
def study_advice(study):
    return advise(study, workers=2)


def test_the_studys_least_reachable_values(study_advice):
    best = {best.goal_id: best for best in study_advice.reach.values}
    for key, value in {"rectum_mean": 51.9996, "bladder_mean": 54.1976, "left_femur_max": 55.2623}.items():
        assert best[key].value == pytest.approx(value, abs=1e-4)
        assert best[key].proven
        assert any(set(found) <= {"ctv_min", "ctv_max", key} for found in study_advice.conflicts.sets)
    sentence = "With CTV in range, Rectum mean cannot go below 52.0 Gy; the limit is 40 Gy."
    assert sentence in study_advice.reach.sentences


def test_the_studys_ranking(study_advice):
    goals = study_advice.ranking.goals
    found = {goal.goal_id: goal.objective_without for goal in goals}
    published = {
        "rectum_mean": 684.40,
        "bladder_mean": 929.35,
        "left_femur_volume": 1038.10,
        "left_femur_max": 1140.16,
        "bladder_volume": 1349.00,
    }
    assert {key: found[key] for key in published} == pytest.approx(published, abs=0.005)
    assert list(found)[:4] == list(published)[:4]
    assert len(goals) == 10
    assert all(goal.proven for goal in goals)


def test_the_studys_nearest_prescription_is_met_when_solved(study_advice):
    nearest = study_advice.nearest
    assert not {"ctv_min", "ctv_max"} & nearest.limits.keys()
    assert all(goal.met for goal in solve(nearest.prescription).goals.values())


@settings(max_examples=15)
@given(cases)
def test_conflicts_are_exactly_the_minimal_sets_without_a_plan(case):
    expected = []
    for size in range(len(case.goals)):
        for others in itertools.combinations(list(case.goals)[1:], size):
            goals = ("cover", *others)  # without it, no dose at all meets the rest
            if not any(set(smaller) <= set(goals) for smaller in expected) and not can_meet(case, goals):
                expected.append(goals)
    found = part(case, "conflicts")
    assert list(found.sets) == expected
    assert found.feasible is (not expected)
    assert found.complete


def test_a_search_cut_short_still_has_every_smallest_conflict(monkeypatch):
    case = next(
        case for case in map(random_case, range(99)) if len(set(map(len, part(case, "conflicts").sets))) > 1
    )
    every = part(case, "conflicts").sets
    monkeypatch.setattr(conflicts, "_SOLVES_FOR_LARGER", 0)
    short = part(case, "conflicts")
    assert short.sets == tuple(found for found in every if len(found) == len(every[0]))
    assert len(every[0]) <= short.complete_to < len(every[len(short.sets)])


def test_no_hidden_dose_cap_causes_a_conflict():
    # Covering the target puts 50,000 Gy in the one voxel that the organ may give up.
    goals = {"cover": Goal("Target", "min >= 50 Gy"), "spare": Goal("Organ", "V10Gy <= 50%")}
    case = Case([[1.0], [1000.0], [0.1]], {"Target": [0], "Organ": [1, 2]}, goals)
    found = part(case, "conflicts")
    assert found.feasible is True
    assert found.sentences == ["All goals can be met together: there is no conflict."]


def test_a_goal_out_of_every_beams_reach_conflicts_alone():
    case = Case(
        [[1.0], [0.0]], {"A": [0], "B": [1]}, {"a": Goal("A", "min >= 5"), "b": Goal("B", "min >= 5")}
    )
    advice = advise(case, workers=1)
    assert advice.conflicts.sets == (("b",),)
    assert "no plan at all" in advice.reach.sentences[0]
    assert advice.nearest.limits == {"b": parse_limit("min >= 0 Gy")}


def test_nothing_unproven_is_called_a_conflict(monkeypatch):
    meeting = Subproblems.meeting

    def without_proofs(self, held):
        plan = meeting(self, held)
        return plan if plan.found else Plan(plan.case, None, record=SolveRecord("unknown"))

    monkeypatch.setattr(Subproblems, "meeting", without_proofs)
    found = part(see_saw(), "conflicts")
    assert (found.feasible, found.sets, found.undecided) == (None, (), (("cover", "left", "right"),))
    assert "not proven" in found.sentences[0]


def test_no_time_proves_nothing(study):
    advice = advise(study, parts=["best_sets"], time_limit_s=1e-9, workers=1)
    assert not any(goal.proven for goal in advice.ranking.goals)
    assert not any(best.proven for best in advice.best_sets)
    assert "best figures found" in advice.ranking.sentences[-1]


@settings(max_examples=10)
@given(cases)
def test_best_values_are_reached_and_cannot_be_bettered(case):
    assume(can_meet(case, ["cover", "hot"]))
    reach = part(case, "reach")
    assert len(reach.values) == 5
    for best in reach.values:
        assert best.proven
        assert all(best.plan.goals[key].met for key in reach.held)
        assert not can_meet(case, reach.held, **{best.goal_id: just_better(case, best.goal_id, best.value)})


def test_a_lower_limit_is_followed_up_and_no_ceiling_is_called_the_best():
    bounded = part(see_saw(), "reach", hold=["left", "right"])
    assert bounded.sentences == [
        "With Left mean ≤ 20 Gy and Right max ≤ 25 Gy, "
        "Target min cannot go above 45.0 Gy; the limit is 60 Gy."
    ]
    free = part(see_saw(), "reach", hold=[]).values[0]
    assert free.met
    assert not free.proven


@settings(max_examples=8)
@given(cases)
def test_pruning_changes_no_ranking_and_no_best_set(case):
    advice = advise(case, parts=["best_sets"], workers=1)
    base, soft = solve(case).objective, list(case.goals)[2:]

    def without(goals):
        return solve(case, weights=dict.fromkeys(goals, 0)).objective

    for goal in advice.ranking.goals:
        limit = goal.goal.limit
        looser = limit.at(limit.level + (100 if limit.unit == "cGy" else 1))
        fall = base - solve(case.with_choices(limits={goal.goal_id: looser})).objective
        assert goal.objective_without == pytest.approx(without([goal.goal_id]), rel=1e-5, abs=1e-6)
        assert goal.fall_per_unit == pytest.approx(fall, abs=1e-5 * base + 1e-6)
    assert [len(best.goal_ids) for best in advice.best_sets] == [1, 2, 3]
    for best in advice.best_sets:
        least = min(map(without, itertools.combinations(soft, len(best.goal_ids))))
        assert best.objective_without == pytest.approx(least, rel=1e-5, abs=1e-6)
        assert best.proven


def test_a_goal_that_is_just_met_can_still_be_worth_relaxing():
    ranking = part(see_saw(), "ranking")
    left = next(goal for goal in ranking.goals if goal.goal_id == "left")
    assert ranking.plan.goals["left"].error == pytest.approx(0, abs=1e-9)
    assert (left.fall, left.fall_per_unit) == pytest.approx((30, 2))


@settings(max_examples=15)
@given(cases)
def test_the_nearest_prescription_can_be_met_and_no_limit_of_it_tightened(case):
    nearest = part(case, "nearest")
    applied = nearest.prescription
    assert can_meet(applied, applied.goals)
    assert all(goal.met for goal in solve(applied).goals.values())
    assert bool(nearest.limits) is not can_meet(case, case.goals)
    values = {key: goal.value for key, goal in nearest.plan.goals.items() if key in nearest.limits}
    for key, value in values.items():
        assert not can_meet(case, case.goals, **{**values, key: just_better(case, key, value)})


def test_volumes_in_cc_are_loosened_in_cc_and_measured_in_points():
    goals = {"cover": Goal("Target", "min >= 50 Gy", 100), "spare": Goal("Organ", "V10Gy <= 8 cc")}
    matrix = np.array([[1, 1, 1, 1, 0.1, 0]]).T
    case = Case(matrix, {"Target": [0], "Organ": [1, 2, 3, 4]}, goals, grid=Grid((1, 2, 3), (20, 20, 20)))
    advice = advise(case, workers=1)
    assert advice.nearest.limits == {"spare": parse_limit("V10Gy <= 24 cc")}
    assert advice.nearest.loosening("spare") == pytest.approx(50)
    assert advice.ranking.goals[0].fall_per_unit == pytest.approx(1)


def test_hard_goals_that_conflict_are_explained_and_not_ranked():
    advice = advise(see_saw(), hard=["cover", "left", "right"], workers=1)
    assert advice.conflicts.sets == (("cover", "left", "right"),)
    assert (advice.ranking.plan.status, advice.ranking.goals, advice.best_sets) == ("infeasible", (), ())
    assert sum(map(advice.nearest.loosening, advice.nearest.limits)) == pytest.approx(15, abs=0.2)


def test_a_mean_to_minimise_is_no_limit_to_meet():
    advice = advise(
        see_saw().with_choices(limits={"left": "mean <= 0 Gy"}), hold=["cover", "right"], workers=1
    )
    assert (advice.conflicts.feasible, advice.nearest.limits) == (True, {})
    assert advice.reach.sentences[0].endswith("Left mean cannot go below 35.0 Gy.")
    assert advice.ranking.goals[0].goal_id == "left"


def test_a_slow_case_gets_all_the_smallest_conflicts_without_growing_sets(monkeypatch):
    for case in map(random_case, range(4)):
        every = part(case, "conflicts").sets
        with monkeypatch.context() as patch:
            patch.setattr(conflicts, "is_slow", lambda case: True)
            assert part(case, "conflicts").sets == tuple(s for s in every if len(s) == len(every[0]))


def test_parts_arrive_one_by_one():
    seen = []
    advise(see_saw(), workers=1, on_progress=lambda advice: seen.append(advice.parts))
    assert [len(parts) for parts in seen] == [1, 2, 3, 4, 5]
    assert seen[-1] == PARTS


def test_large_cases_and_long_proofs_are_announced_as_slow(study):
    assert slow_notice(study) is None
    goal = replace(study.goals["ctv_min"], structure="All")
    large = Case(np.ones((30_000, 40)), {"All": np.arange(30_000)}, {"cover": goal})
    assert "is large, so advice will be slow" in slow_notice(large)
    counting = study.with_choices(limits={"unspecified_max": "V30Gy <= 10%"})
    assert "many voxels under dose-volume goals" in slow_notice(counting)


@pytest.mark.parametrize(
    ("choices", "cause"),
    [
        ({"hold": ["nobody"]}, "Unknown goal"),
        ({"parts": ["x"]}, "Unknown part"),
        ({"time_limit_s": 0}, "above 0"),
    ],
)
def test_bad_choices_are_refused(choices, cause):
    with pytest.raises(InputError, match=cause):
        advise(see_saw(), **choices)


@pytest.mark.parametrize(
    ("limit", "value", "text"),
    [
        (40, 51.9996, "52.0"),
        (40, 40.02, "40.02"),
        (40, 40.0001, "40"),
        (80.73, 80.7299, "80.73"),
        (84.87, 84.86, "84.86"),
    ],
)
def test_a_value_is_never_rounded_onto_or_across_its_limit(limit, value, text):
    assert value_text(parse_limit(f"max <= {limit}"), value) == f"{text} Gy"
