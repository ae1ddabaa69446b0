import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from imrt_model import Case, Goal, InputError, NoPlanError
from imrt_model.analysis.pareto import trade_off
from tests.analysis.small_cases import can_meet, cases, just_better, see_saw

ORGAN_GOALS = ["near_mean", "near_volume", "near_max", "far_mean", "far_dose"]


def values(front):
    return np.array([point.values for point in front.points])


@settings(max_examples=25)
@given(cases, st.permutations(ORGAN_GOALS))
def test_no_plan_dominates_a_point(case, order):
    assume(can_meet(case, ["cover", "hot"]))
    first, second = order[:2]
    front = trade_off(case, first, second, points=5, workers=1)
    assert not front.failures
    assert (np.diff(values(front), axis=0) * [1, -1] > 0).all()
    for point in front.points:
        assert point.proven
        assert all(point.plan.goals[key].met for key in front.held)
        reached = {first: point.plan.goals[first].value, second: point.plan.goals[second].value}
        assert tuple(reached.values()) == point.values
        for key, value in reached.items():
            assert not can_meet(case, front.held, **{**reached, key: just_better(case, key, value)})
    assert not can_meet(case, front.held, **{first: just_better(case, first, values(front)[0, 0])})
    assert not can_meet(case, front.held, **{second: just_better(case, second, values(front)[-1, 1])})


def test_a_straight_front_is_stepped_evenly():
    front = trade_off(see_saw(), "left", "right", points=4, workers=1)
    assert values(front) == pytest.approx(np.array([[0, 60], [20, 40], [40, 20], [60, 0]]), abs=1e-3)
    assert "none meets both limits" in front.sentences[1]


def test_points_that_no_weighted_sum_finds_are_on_the_curve():
    # Three beamlets heat 0, 1 or 2 voxels of the organ, for 50, 45 or 10 Gy elsewhere. Any mix heats more.
    matrix = [[1, 1, 1], [0, 1e4, 1e4], [0, 0, 1e4], [1, 0.9, 0.2]]
    goals = {
        "cover": Goal("Target", "min >= 50 Gy"),
        "volume": Goal("Organ", "V1Gy <= 0%"),
        "other": Goal("Other", "mean <= 5 Gy"),
    }
    case = Case(matrix, {"Target": [0], "Organ": [1, 2], "Other": [3]}, goals)
    front = trade_off(case, "other", "volume", workers=1)
    assert values(front) == pytest.approx(np.array([[10, 100], [45, 50], [50, 0]]), abs=1e-3)


def test_a_targets_dose_is_followed_up_to_its_limit():
    front = trade_off(see_saw(), "cover", "left", points=3, hold=["right"], workers=1)
    assert values(front) == pytest.approx(np.array([[60, 35], [42.5, 17.5], [25, 0]]), abs=1e-3)


def test_goals_that_do_not_compete_give_one_point():
    front = trade_off(see_saw(), "left", "right", hold=[], workers=1)
    assert values(front) == pytest.approx(np.zeros((1, 2)), abs=1e-3)
    assert "do not compete" in front.sentences[0]


def test_bad_questions_are_refused():
    with pytest.raises(InputError, match="two different goals"):
        trade_off(see_saw(), "left", "LEFT")
    with pytest.raises(InputError, match="from 2 to 200 points"):
        trade_off(see_saw(), "left", "right", points=1)
    case = see_saw().with_goals({**see_saw().goals, "cold": Goal("Target", "max <= 10 Gy")})
    with pytest.raises(NoPlanError, match="No plan can meet the held goals"):
        trade_off(case, "left", "right", workers=1)
