import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from imrt_model import Grid, InputError
from imrt_model.analysis.positioning import SetupScenarios, Uncertainty, sampling
from imrt_model.optimize import scenarios
from tests.analysis.positioning.cases import round_target

GRIDS = [
    Grid(shape, sizes, column_major=column_major)
    for shape, sizes in [((5, 8), (4, 10)), ((4, 5, 7), (2.5, 4, 10)), ((1, 5, 3), 5)]
    for column_major in (False, True)
]


def shifted(grid, shifts_mm, planned):
    return SetupScenarios(grid, shifts_mm).doses(planned, np.arange(grid.voxel_count))


@pytest.mark.parametrize("grid", GRIDS)
def test_a_whole_voxel_shift_moves_the_patient_towards_higher_indices(grid):
    planned = np.random.default_rng(0).uniform(1, 70, grid.voxel_count)
    for axis, (length, size_mm) in enumerate(zip(grid.shape, grid.voxel_mm, strict=True)):
        for step in (1, -1, 0, 100):
            doses = shifted(grid, [np.eye(grid.ndim)[axis] * step * size_mm], planned)[0]
            arrives_at = np.clip(np.arange(length) + step, 0, length - 1)
            assert np.array_equal(grid.to_array(doses), grid.to_array(planned).take(arrives_at, axis))


def test_a_hot_spot_falls_on_the_tissue_that_moved_under_it():
    planned = np.zeros(12)
    planned[1 * 4 + 2] = 50
    down, right = shifted(Grid((3, 4), (5, 10)), [[5, 0], [0, 10]], planned)
    assert np.flatnonzero(down).tolist() == [0 * 4 + 2]
    assert np.flatnonzero(right).tolist() == [1 * 4 + 1]


@given(st.lists(st.floats(-2.5, 2.5), min_size=3, max_size=3), st.booleans())
def test_a_quadratic_dose_is_interpolated_exactly(shift_mm, column_major):
    grid = Grid((6, 7, 8), (2.5, 4, 10), column_major=column_major)
    voxels = np.arange(grid.voxel_count)
    positions = grid.positions(voxels)
    inner = voxels[((positions >= 2) & (positions < np.array(grid.shape) - 2)).all(axis=1)]

    def dose(points_mm):
        z, y, x = points_mm.T
        return 500 + 3 * z - y + 0.1 * x * x + 0.2 * y * z

    doses = SetupScenarios(grid, [shift_mm]).doses(dose(grid.centres_mm(voxels)), inner)[0]
    assert doses == pytest.approx(dose(grid.centres_mm(inner) + shift_mm))


def test_shifted_doses_are_near_the_beam_models_exact_ones(study_plans):
    plan = study_plans["balanced"]
    grid, voxels = plan.case.grid, np.arange(plan.case.voxel_count)
    fresh = sampling.fresh_scenarios(grid, Uncertainty(3), 100, seed=0)
    points_mm = grid.centres_mm(voxels) + fresh.shifts_mm
    exact = np.array([plan.case.beam_model.dose_at(grid, points) @ plan.intensities for points in points_mm])
    inner = np.abs(grid.centres_mm(voxels)).max(axis=1) < 80
    errors = np.abs(fresh.doses(plan.dose_gy, voxels) - exact)[:, inner]
    assert errors.max() < 0.6
    assert errors.mean() < 0.1
    assert np.abs(plan.dose_gy - exact)[:, inner].mean() > 2  # what ignoring the shift would cost


def test_shifted_doses_are_near_the_exact_ones_in_3d():
    case = round_target(Grid((9, 10, 12), (5, 6, 7), column_major=True))
    intensities = np.random.default_rng(1).uniform(0, 10, case.beamlet_count)
    voxels, shift_mm = case.structures["Target"].voxels, np.array([2.0, -3.5, 4.4])
    exact = case.beam_model.dose_at(case.grid, case.grid.centres_mm(voxels) + shift_mm) @ intensities
    doses = SetupScenarios(case.grid, [shift_mm]).doses(case.dose_matrix @ intensities, voxels)[0]
    assert doses == pytest.approx(exact, rel=0.005)


@pytest.mark.parametrize("grid", GRIDS)
def test_a_course_receives_the_mean_of_its_fractions(grid):
    generator = np.random.default_rng(2)
    planned, shifts_mm = (
        generator.uniform(40, 70, grid.voxel_count),
        generator.normal(0, 6, (3, 5, grid.ndim)),
    )
    by_fraction = [shifted(grid, fractions, planned).mean(axis=0) for fractions in shifts_mm]
    assert shifted(grid, shifts_mm, planned) == pytest.approx(np.array(by_fraction))


def test_no_dose_is_negative_beside_a_steep_edge():
    assert shifted(Grid((1, 6), 10), [[0, 5]], np.array([0, 0, 0, 60, 60, 60.0])).min() == 0


def test_working_in_parts_changes_nothing(monkeypatch):
    grid, generator = GRIDS[3], np.random.default_rng(3)
    planned, shifts_mm = generator.uniform(40, 70, grid.voxel_count), generator.normal(0, 6, (9, 2, 3))
    whole, voxels = shifted(grid, shifts_mm, planned), np.arange(grid.voxel_count)
    monkeypatch.setattr(scenarios, "_VALUES_PER_PART", 300)
    monkeypatch.setattr(scenarios, "_DOSES_PER_BLOCK", 300)
    parted = SetupScenarios(grid, shifts_mm)
    assert np.vstack([block.doses(planned, voxels) for block in parted.blocks(140)]) == pytest.approx(whole)
    assert np.concatenate([rows @ planned for rows in parted.mixtures(4, voxels)]) == pytest.approx(whole[4])


def test_errors_have_the_sizes_asked_for():
    shifts_mm = sampling.fresh_scenarios(GRIDS[0], Uncertainty(3, 2, fractions=25), 3000, seed=0).shifts_mm
    assert shifts_mm.shape == (3000, 25, 2)
    assert shifts_mm.mean(axis=1).std(axis=0) == pytest.approx(np.hypot(3, 2 / 5), rel=0.04)
    assert np.sqrt(shifts_mm.var(axis=1, ddof=1).mean(axis=0)) == pytest.approx(2, rel=0.02)


def test_no_fresh_shift_is_one_that_a_plan_is_fitted_to():
    def numbers(draw, seed=4):
        return set(draw(GRIDS[0], Uncertainty(), 64, seed).shifts_mm.ravel())

    fresh = numbers(sampling.fresh_scenarios)
    assert fresh == numbers(sampling.fresh_scenarios)
    assert fresh.isdisjoint(numbers(sampling.fresh_scenarios, seed=5))
    for fitted in (sampling.even_scenarios, sampling.mirrored_scenarios, sampling.shell_scenarios):
        assert fresh.isdisjoint(numbers(fitted))


@pytest.mark.parametrize("count", [2, 3, 4, 7])
def test_positions_to_average_lean_to_no_side(count):
    shifts_mm = sampling.mirrored_scenarios(GRIDS[2], Uncertainty(), count, 0).shifts_mm
    assert len(shifts_mm) == count
    assert shifts_mm.sum(axis=(0, 1)) == pytest.approx(0)


@pytest.mark.parametrize(("grid", "sigmas"), [(GRIDS[0], 2.146), (GRIDS[2], 2.500)])
def test_the_worst_case_guards_nine_errors_in_ten(grid, sigmas):
    distances_mm = np.linalg.norm(
        sampling.shell_scenarios(grid, Uncertainty(2), 9, 0).shifts_mm[:, 0], axis=1
    )
    assert distances_mm == pytest.approx([0] + [2 * sigmas] * 8, abs=1e-3)


@pytest.mark.parametrize("shifts_mm", [[], [1, 2], [[1, 2, 3]], [[np.nan, 0]]])
def test_shifts_that_do_not_fit_are_refused(shifts_mm):
    with pytest.raises(InputError, match="hift"):
        SetupScenarios(GRIDS[0], shifts_mm)
