import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from imrt_model import Case, Goal, Grid, InputError, Plan
from imrt_model.plan import comparison_rows, goal_errors, goal_values, goals_met, structure_statistics


def judged(limit, doses_gy):
    count = len(doses_gy)
    case = Case(np.eye(count), {"S": range(count)}, {"goal": Goal("S", limit, 2)}, grid=Grid([1, count], 5))
    return Plan(case, doses_gy)


@pytest.mark.parametrize(
    ("limit", "value", "error", "voxels_beyond"),
    [
        ("max <= 25 Gy", 40, 20, 2),
        ("max <= 2500 cGy", 4000, 20, 2),
        ("max <= 40 Gy", 40, 0, 0),
        ("min >= 22 Gy", 10, 14, 2),
        ("mean <= 20 Gy", 25, 5, None),
        ("mean >= 27 Gy", 25, 2, None),
        ("V20Gy <= 10%", 50, 40, None),
        ("V20Gy >= 80%", 75, 5, None),
        ("V20Gy >= 75%", 75, 0, None),
        ("V15Gy <= 0.25 cc", 0.375, 25, None),
        ("V35Gy >= 0.25 cc", 0.125, 25, None),
        ("D95% >= 25 Gy", 10, 45, None),
        ("D30% <= 15 Gy", 30, 45, None),
        ("D25% <= 35 Gy", 30, 0, None),
        ("D0.03cc <= 3500 cGy", 4000, 19, None),
    ],
)
def test_every_limit_form(limit, value, error, voxels_beyond):
    plan = judged(limit, [10, 20, 30, 40])
    result = plan.goals["goal"]
    assert (result.value, result.error, plan.objective) == pytest.approx((value, error, 2 * error))
    assert (result.met, result.voxels_beyond) == (error == 0, voxels_beyond)


@pytest.mark.parametrize("limit", ["max <= 50 Gy", "mean <= 50 Gy", "V50Gy <= 0%", "D0% <= 50 Gy"])
def test_one_tolerance_for_every_form(limit):
    assert judged(limit, [50.0009]).goals["goal"].met
    assert not judged(limit, [50.0011]).goals["goal"].met


@given(
    st.lists(st.integers(0, 9), min_size=1, max_size=20), st.integers(1, 99), st.sampled_from(["<=", ">="])
)
def test_a_d_limit_is_the_v_limit_that_says_the_same(doses_gy, percent, sign):
    as_d = judged(f"D{percent}% {sign} 5 Gy", doses_gy).goals["goal"]
    as_v = judged(f"V5Gy {sign} {percent}%", doses_gy).goals["goal"]
    assert (as_d.error, as_d.met) == (as_v.error, as_v.met)
    assert as_d.met == (as_d.value <= 5 if sign == "<=" else as_d.value >= 5)


def test_scenarios_are_judged_as_each_would_be_alone(study):
    intensities = np.random.default_rng(1).uniform(0, 15, (3, 60))
    for key, goal in study.goals.items():
        doses_gy = (study.dose_matrix @ intensities.T).T[:, study.voxels_of(goal)]
        alone = [Plan(study, row).goals[key] for row in intensities]
        assert goal_errors(study, goal, doses_gy) == pytest.approx([result.error for result in alone])
        assert goal_values(study, goal, doses_gy) == pytest.approx([result.value for result in alone])


def test_homogeneity_and_conformity_are_for_targets():
    case = Case(np.eye(6), {"PTV": [0, 1, 2, 3], "Rest": [4, 5]}, {"cover": Goal("PTV", "min >= 50 Gy")})
    target, rest = structure_statistics(Plan(case, [40, 50, 55, 60, 52, 0]))
    assert (target.d2_gy, target.d50_gy, target.d95_gy, target.d98_gy) == (60, 55, 40, 40)
    assert target.homogeneity == pytest.approx(20 / 55)
    assert target.conformity == pytest.approx(3 / 4 * 3 / 4)
    assert (rest.mean_gy, rest.homogeneity, rest.conformity) == (26, None, None)


@pytest.mark.parametrize(
    ("intensities", "message"),
    [
        ([1, 2], "60 beamlets, but 2"),
        ([-1] * 60, "Beamlet 1 has intensity -1"),
        ([np.nan] * 60, "finite"),
        (["a"] * 60, "numbers"),
    ],
)
def test_bad_intensities(study, intensities, message):
    with pytest.raises(InputError, match=message):
        Plan(study, intensities)


def test_a_goal_that_only_minimises_is_neither_met_nor_missed():
    plan = judged("mean <= 0 Gy", [1, 3])
    [row] = comparison_rows(plan)
    assert (row.limit, row.value, row.met, plan.objective) == ("as low as possible", 2, None, 4)
    assert goals_met(plan) == (0, 0)
