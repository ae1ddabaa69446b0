import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from imrt_model import Case, Goal, Grid
from imrt_model.analysis.positioning import Uncertainty, occupancy, relabel


def labelled(grid, **structures):
    return Case(np.ones((grid.voxel_count, 1)), structures, grid=grid)


@pytest.mark.parametrize("column_major", [False, True])
@pytest.mark.parametrize("axis", [0, 1, 2])
@pytest.mark.parametrize("uncertainty", [Uncertainty(5), Uncertainty(3, 4), Uncertainty(30)])
def test_occupancy_at_a_straight_edge_is_the_normal_distributions(column_major, axis, uncertainty):
    grid = Grid((8, 10, 12), (2, 4, 10), column_major=column_major)
    beyond_edge_mm = grid.centres_mm(np.arange(grid.voxel_count))[:, axis]
    shares = occupancy(labelled(grid, Half=np.flatnonzero(beyond_edge_mm < 0)), "Half", uncertainty)
    assert shares == pytest.approx(stats.norm.sf(beyond_edge_mm / uncertainty.total_mm), abs=1e-9)


def test_occupancy_is_what_simulated_shifts_give(case):
    grid, target = case.grid, case.structures["Target"].voxels
    steps = np.rint(np.random.default_rng(0).normal(0, 4, (4000, 1, 2)) / grid.voxel_mm).astype(int)
    moved = grid.voxels_at((grid.positions(target) + steps).clip(0, np.array(grid.shape) - 1))
    seen = np.bincount(moved.ravel(), minlength=grid.voxel_count) / len(steps)
    assert occupancy(case, "Target", Uncertainty(4)) == pytest.approx(seen, abs=0.025)


def test_a_voxel_joins_every_structure_above_the_threshold():
    case = labelled(Grid((1, 9), 10), Left=[0, 1, 2, 3], Right=[5, 6, 7, 8])
    at_edge = stats.norm.sf(5 / 3)
    wider = relabel(case, Uncertainty(3), at_edge - 1e-6)
    assert [part.voxels.tolist() for part in wider.case.structures.values()] == [
        [0, 1, 2, 3, 4],
        [4, 5, 6, 7, 8],
    ]
    assert wider.added == {"Left": 1, "Right": 1}
    for threshold in (at_edge + 1e-6, 0.999):
        assert relabel(case, Uncertainty(3), threshold).case.fingerprint == case.fingerprint


@given(st.sets(st.integers(0, 119), min_size=1, max_size=6), st.integers(0, 25), st.booleans())
def test_a_margin_takes_in_the_voxels_within_it(voxels, margin_mm, column_major):
    grid = Grid((4, 5, 6), (2.5, 4, 10), column_major=column_major)
    case = labelled(grid, Grown=list(voxels), Other=[7])
    centres_mm = grid.centres_mm(np.arange(120))
    distances_mm = np.linalg.norm(centres_mm[:, None] - centres_mm[list(voxels)], axis=2).min(axis=1)
    wider = relabel(case, Uncertainty(), margins_mm={"grown": margin_mm}).case
    assert wider.structures["Grown"].voxels.tolist() == np.flatnonzero(distances_mm <= margin_mm).tolist()
    assert wider.structures["Other"].voxels.tolist() == [7]


def test_a_margin_too_thin_for_the_grid_is_noted(case):
    assert "Target is unchanged" in relabel(case, Uncertainty(), margins_mm={"Target": 5}).notes[0]


def test_a_goal_left_without_voxels_is_dropped_and_noted():
    case = labelled(Grid((1, 3), 10), Core=[1], Body=[0, 1, 2])
    case = case.with_goals(
        {"rim": Goal("Body", "max <= 1 Gy", exclude="Core"), "all": Goal("Body", "max <= 2 Gy")}
    )
    wider = relabel(case, Uncertainty(), margins_mm={"Core": 10})
    assert list(wider.case.goals) == ["all"]
    assert "Body max (without Core) ≤ 1 Gy is left out" in wider.notes[0]
