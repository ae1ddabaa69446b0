import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from imrt_model import Grid, InputError


@given(st.lists(st.integers(1, 4), min_size=2, max_size=3), st.booleans(), st.booleans())
def test_positions_and_arrays_agree(shape, column_major, from_head):
    grid = Grid(shape, column_major=column_major, from_head=from_head)
    voxels = np.arange(grid.voxel_count)
    positions = grid.positions(voxels)
    assert (grid.to_array(voxels)[tuple(positions.T)] == voxels).all()
    assert (grid.voxels_at(positions) == voxels).all()
    assert (grid.from_array(grid.to_array(voxels)) == voxels).all()


def test_numbering():
    assert Grid([2, 3, 4]).positions(1).tolist() == [0, 0, 1]
    assert Grid([2, 3, 4], column_major=True).positions(1).tolist() == [0, 1, 0]
    assert Grid([2, 3, 4], from_head=True).positions(1).tolist() == [1, 0, 1]


@pytest.mark.parametrize(
    ("shape", "voxel_mm", "voxel_cc"),
    [([2, 2], 10, 1), ([2, 2], [5, 10], None), ([1, 2, 2], [2, 5, 10], 0.1), ([2, 2], None, None)],
)
def test_voxel_volume(shape, voxel_mm, voxel_cc):
    assert Grid(shape, voxel_mm).voxel_cc == voxel_cc


@pytest.mark.parametrize(
    "arguments", [([4],), ([0, 2],), ([2, 2], 0), ([2, 2], [1, 1, 1]), ([2, 2], float("nan"))]
)
def test_a_senseless_grid_is_refused(arguments):
    with pytest.raises(InputError, match=r"shape|voxel_mm"):
        Grid(*arguments)
