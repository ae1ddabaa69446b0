from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from imrt_model import Case, Goal, InputError, NoPlanError, Plan, load_case, sequence, solve
from imrt_model.beams import Beam
from imrt_model.delivery import Segment, SequencedPlan
from imrt_model.delivery.rules import Rules
from imrt_model.delivery.segments import opening
from imrt_model.files.case.bundled import bundled_cases


@pytest.fixture(scope="module")
def phantom():
    return solve(load_case(bundled_cases()["phantom-3d"]), solver="interior")


def row_case(goals, places=(0, 10, 20)):
    """One leaf pair, whose every beamlet reaches one voxel."""
    beam = Beam(0, len(places), layout_mm=tuple((place, 0) for place in places))
    return Case(np.eye(3), {"A": [0], "B": [1], "C": [2]}, goals, beams=[beam])


def peaks(hard):
    limits = {"A": "min >= 10 Gy", "B": "max <= 2 Gy", "C": "min >= 10 Gy"}
    return {name: Goal(name, limit, hard=hard) for name, limit in limits.items()}


def test_intensities_are_what_the_segments_add_up_to():
    plan = SequencedPlan(row_case({}), [Segment(0, 2.0, ((0, 3),)), Segment(0, 5.0, ((1, 2),))])
    assert plan.intensities.tolist() == [2, 7, 2]
    assert plan.delivery.leaves_mm(plan.delivery.segments[1]).tolist() == [[5, 15]]
    assert plan.on(plan.case.replace(fractions=7)).delivery.monitor_units_per_fraction == 1


@pytest.mark.parametrize(
    ("segment", "cause"),
    [
        (Segment(1, 1.0, ((0, 1),)), "not among"),
        (Segment(0, -1.0, ((0, 1),)), "negative"),
        (Segment(0, 1.0, ((2, 1),)), "must not cross"),
        (Segment(0, 1.0, ((0, 1), (0, 1))), "2 leaf pairs"),
        (Segment(0, 1.0, ((0, 4),)), "no beamlet"),
    ],
)
def test_impossible_segments_are_refused(segment, cause):
    with pytest.raises(InputError, match=f"Segment 1: .*{cause}"):
        SequencedPlan(row_case({}, places=(0, 10, 30)), [segment])


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.booleans())
def test_the_best_shape_is_the_best_of_all_shapes(seed, interdigitation):
    random = np.random.default_rng(seed)
    gains, usable = random.normal(size=(3, 3)), random.random((3, 3)) < 0.85
    stops = [(first, past) for past in range(4) for first in range(past + 1)]
    shapes = np.array([s for s in product(stops, repeat=3) if interdigitation or not interdigitates(s)])
    worth = np.where(opening(shapes, 3), np.where(usable, gains, -np.inf), 0).sum(axis=(1, 2))
    best = Rules(usable, interdigitation).best_leaves(gains)
    assert interdigitation or not interdigitates(best)
    assert usable[opening(best, 3)].all()
    assert gains[opening(best, 3)].sum() == pytest.approx(worth.max())


def interdigitates(leaves):
    return any(a[0] > b[1] or b[0] > a[1] for a, b in pairwise(leaves))


def test_with_enough_segments_a_proven_plan_stays_proven():
    given = solve(row_case(peaks(hard=True)))
    plan = sequence(given)
    assert plan.status == "optimal"
    assert plan.intensities == pytest.approx(given.intensities)


def test_the_study_keeps_its_objective_within_a_sixth_in_eighteen_segments():
    given = solve(load_case())
    plan = sequence(given, 18)
    assert len(plan.delivery.segments) <= 18
    assert (plan.status, plan.bound) == ("feasible", given.bound)
    assert given.objective < plan.objective < 7 / 6 * given.objective
    assert plan.curve[-1] == (len(plan.delivery.segments), plan.objective)
    assert plan.curve[0][1] > plan.objective


def test_a_full_curve_has_what_each_budget_gives():
    given = Plan(row_case(peaks(hard=False)), [9, 4, 7])
    curve = sequence(given, 2, full_curve=True).curve
    assert dict(curve) == pytest.approx({1: sequence(given, 1).objective, 2: 0}, abs=1e-4)


def test_hard_goals_that_too_few_segments_break_are_named():
    given = solve(row_case(peaks(hard=True)))
    assert not sequence(given, 2).broken_hard_goals
    plan = sequence(given, 1)
    assert (plan.status, plan.bound) == ("evaluated", None)
    assert plan.broken_hard_goals[0].label in plan.record.notes[0]


def test_hard_goals_hold_on_the_phantom(phantom):
    plan = sequence(phantom.on(phantom.case.with_choices(hard=["ptv_cover", "cord_max"])), 30)
    assert plan.status == "feasible"
    assert not plan.broken_hard_goals


@pytest.mark.parametrize("first", ["A", "B"])
def test_the_first_rank_is_kept_whatever_the_weights(first):
    goals = {
        key: replace(goal, priority=1, weight=0.01) if key == first else replace(goal, priority=2)
        for key, goal in peaks(hard=False).items()
    }
    plan = sequence(Plan(row_case(goals), [10, 0, 10]), 1)
    assert plan.goals[first].met
    assert "no longer met" in plan.record.notes[0]


def test_the_rules_of_the_machine_hold(phantom):
    least = 2 / phantom.case.fractions
    plan = sequence(phantom, 30, interdigitation=False, least_monitor_units=least, least_area_cm2=8)
    assert 20 < len(plan.delivery.segments) <= 30
    assert plan.objective < 3 * phantom.objective
    for segment in plan.delivery.segments:
        assert not interdigitates(segment.leaves)
        assert segment.monitor_units >= 2
        assert plan.delivery.area_cm2(segment) >= 8


def test_a_limit_on_monitor_units_holds_for_the_segments_themselves(phantom):
    most = 130 / phantom.case.fractions
    more = {"mu": Goal("", f"MU <= {most}", hard=True), "geud": Goal("Cord", "gEUD(a=8) <= 17 Gy", 20)}
    plan = sequence(phantom.on(phantom.case.with_goals(phantom.case.goals | more)), 30)
    assert plan.status == "feasible"
    assert plan.delivery.monitor_units_per_fraction <= most * (1 + 1e-5)
    assert plan.goals["geud"].value < min(17.01, plan.before.goals["geud"].value)


def test_segments_that_take_more_than_their_fluence_needs_are_warned_of():
    case = row_case({"mu": Goal("", "MU <= 3")})
    plan = SequencedPlan(case, [Segment(0, 2.0, ((0, 1),)), Segment(0, 2.0, ((1, 2),))])
    assert plan.goals["mu"].met
    assert "take 4.0 MU a fraction, past the limit of 3" in plan.warnings[-1]


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_unit_of_intensity_does_not_matter(unit):
    case = row_case(peaks(hard=False))
    plan = sequence(Plan(case.replace(dose_matrix=np.eye(3) * unit), np.array([9, 4, 7]) / unit), 2)
    assert plan.objective == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("goals", [{}, peaks(hard=False)])
@pytest.mark.parametrize("intensities", [[0, 0, 0], [3, 1, 2]])
def test_no_dose_or_no_goals_is_no_trouble(goals, intensities):
    given = Plan(row_case(goals), intensities)
    plan = sequence(given, 2)
    assert len(plan.delivery.segments) <= 2
    assert plan.objective < given.objective or not goals


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"max_segments": 0}, "whole number from 1"),
        ({"max_segments": 2.5}, "whole number from 1"),
        ({"least_monitor_units": -1}, "least monitor units"),
        ({"least_area_cm2": float("nan")}, "least area"),
        ({"least_area_cm2": 4}, "the widest beam opens 3 cm²"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        sequence(Plan(row_case({}), [1, 1, 1]), **options)


@pytest.mark.parametrize("beams", [[], [Beam(0, 3)]])
def test_a_case_without_beamlet_positions_is_told_what_is_missing(beams):
    with pytest.raises(InputError, match=r"beamlet positions.*layout_mm"):
        sequence(Plan(row_case({}).replace(beams=beams), [1, 1, 1]))


def test_no_plan_cannot_be_sequenced():
    with pytest.raises(NoPlanError):
        sequence(Plan(row_case({}), None))
