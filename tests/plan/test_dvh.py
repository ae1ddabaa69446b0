import pytest
from hypothesis import given
from hypothesis import strategies as st

from imrt_model import InputError
from imrt_model.plan import DVH


def test_one_voxel():
    dvh = DVH([42])
    assert [dvh.dose_at(percent) for percent in (0, 2, 50, 100)] == [42] * 4
    assert (dvh.volume_at(42), dvh.volume_above(42), dvh.volume_at(42.01)) == (100, 0, 0)


def test_ties():
    dvh = DVH([20, 10, 20, 30])
    assert [dvh.dose_at(percent) for percent in (25, 26, 50, 75, 76)] == [30, 20, 20, 20, 10]
    assert (dvh.volume_at(20), dvh.volume_above(20)) == (75, 25)
    assert [part.tolist() for part in dvh.curve()] == [[10, 20, 30], [100, 75, 25]]


def test_d100_is_the_minimum_and_d0_the_maximum():
    dvh = DVH([3.25, 1.125, 2])
    assert (dvh.dose_at(100), dvh.dose_at(0)) == (1.125, 3.25)


def test_a_volume_below_one_voxel_is_the_maximum():
    dvh = DVH([1, 2, 3], voxel_cc=0.1)
    assert (dvh.dose_at(0.5), dvh.dose_at_cc(0.03), dvh.dose_at_cc(0.2), dvh.dose_at_cc(0.3)) == (3, 3, 2, 1)


def test_a_whole_number_of_voxels_is_not_rounded_up():
    assert [DVH(range(100)).dose_at(percent) for percent in range(1, 101)] == list(range(99, -1, -1))


@pytest.mark.parametrize(
    "ask", [lambda: DVH([1]).dose_at(101), lambda: DVH([1]).dose_at_cc(1), lambda: DVH([1], 1).dose_at_cc(2)]
)
def test_an_impossible_volume_is_refused(ask):
    with pytest.raises(InputError, match="volume"):
        ask()


@given(st.lists(st.integers(0, 9), min_size=1, max_size=30), st.integers(1, 100))
def test_dx_is_the_highest_dose_that_x_percent_receives(doses_gy, percent):
    dvh = DVH(doses_gy)
    dose_gy = dvh.dose_at(percent)
    assert dvh.volume_at(dose_gy) >= percent - 1e-9 > dvh.volume_above(dose_gy)
