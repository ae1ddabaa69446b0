"""matRad's two grids, the CT's and the dose's, and the way from one to the other."""

import math
from typing import Any

import numpy as np

from imrt_model.arrays import Floats, Indices
from imrt_model.case import Grid
from imrt_model.errors import InputError
from imrt_model.files import limits
from imrt_model.files.matlab.values import field, numbers

GRID_FIELDS = {"x", "y", "z", "resolution", "dimensions", "cubeDim", "direction"}
_MOST_CT_VOXELS = 2**30
_ON_A_BORDER = 1e-6  # of a voxel
_SWAPPED = (
    "x and y are swapped: pyRadPlan writes a grid's size as nx, ny, where matRad has ny, nx. Unless the two "
    "are equal, the voxels cannot be placed. Pad the CT to a square there, or compute its dose here."
)


def ct_and_dose_grids(dij: Any, ct: Any) -> tuple[Grid | None, Grid | None]:
    own = _grid(ct, "ct")
    ct_grid = _grid(field(dij, "ctGrid"), "dij.ctGrid") or own
    if own and ct_grid and own.shape != ct_grid.shape:
        raise InputError(
            f"the structures do not fit the matrix: ct is {matlab_size(own)} voxels, "
            f"but dij was calculated for a CT of {matlab_size(ct_grid)}."
            + (f" {_SWAPPED}" if own.shape[1:] == ct_grid.shape[:0:-1] else "")
        )
    # Older versions calculate the dose on the CT's own grid.
    grid = _grid(field(dij, "doseGrid"), "dij.doseGrid") or _grid(dij, "dij") or ct_grid
    if grid and ct_grid and _may_be_one(grid, ct_grid):
        voxel_mm, origin_mm = grid.voxel_mm or ct_grid.voxel_mm, grid.origin_mm or ct_grid.origin_mm
        grid = ct_grid = Grid(grid.shape, voxel_mm, origin_mm, column_major=True)
    return ct_grid, grid


def matlab_size(grid: Grid) -> str:
    slices, rows, columns = grid.shape
    return f"{rows} x {columns} x {slices}"


def nearest_ct_voxels(ct_grid: Grid, grid: Grid) -> Indices:
    """For each dose voxel, the CT voxel that holds its centre, or -1 outside the CT."""
    if not (ct_grid.voxel_mm and grid.voxel_mm):
        raise InputError("the CT and the dose have different grids, and one has no resolution.")
    # Without positions, matRad starts both grids at the same voxel centre.
    placed = ct_grid.origin_mm and grid.origin_mm
    shift_mm = np.array(grid.origin_mm) - np.array(ct_grid.origin_mm) if placed else np.zeros(3)
    _, ct_rows, ct_columns = ct_grid.shape
    nearest = np.zeros((1, 1, 1), dtype=np.intp)
    # Axis by axis, since every voxel's three indices at once would take six times the memory.
    for axis, stride in enumerate((ct_rows * ct_columns, 1, ct_rows)):
        along_mm = shift_mm[axis] + grid.voxel_mm[axis] * np.arange(grid.shape[axis])
        index = np.floor(along_mm / ct_grid.voxel_mm[axis] + 0.5 + _ON_A_BORDER)
        inside = (index >= 0) & (index < ct_grid.shape[axis])
        offsets = np.where(inside, index * stride, -ct_grid.voxel_count).astype(np.intp)
        nearest = nearest + offsets.reshape([-1 if other == axis else 1 for other in range(3)])
    return np.maximum(grid.from_array(nearest), -1)


def _may_be_one(grid: Grid, other: Grid) -> bool:
    pairs = ((grid.voxel_mm, other.voxel_mm), (grid.origin_mm, other.origin_mm))
    return grid.shape == other.shape and all(np.allclose(a, b) for a, b in pairs if a and b)


def _grid(record: Any, where: str) -> Grid | None:
    centres = [numbers(field(record, letter)) for letter in "zyx"]
    placed = all(axis.size for axis in centres)
    lengths = numbers(field(record, "dimensions", "cubeDim"))
    if not lengths.size and not placed:
        return None
    shape = _shape(lengths, where) if lengths.size else tuple(axis.size for axis in centres)
    limits.check_count(f"{where} has", math.prod(shape), "voxels", _MOST_CT_VOXELS)
    direction = numbers(field(record, "direction"))
    if direction.size == 9 and not np.allclose(direction, np.eye(3).ravel(), atol=1e-4):
        raise InputError(f"{where} is turned against the patient's axes; resample it to head first, supine.")
    sizes = np.concatenate([numbers(field(field(record, "resolution"), letter))[:1] for letter in "zyx"])
    if sizes.size != 3:
        sizes = np.concatenate([np.diff(axis[:2]) for axis in centres])
    if sizes.size != 3 or not placed:
        return Grid(shape, sizes.tolist() if sizes.size == 3 else None, column_major=True)
    why = f" {_SWAPPED}" if (centres[2].size, centres[1].size) == shape[1:] else ""
    for letter, axis, length, size in zip("zyx", centres, shape, sizes, strict=True):
        if axis.size != length:
            raise InputError(
                f"{where}.{letter} has {axis.size} positions, but its dimensions say {length}.{why}"
            )
        if not np.allclose(axis, axis[0] + size * np.arange(length), rtol=0, atol=abs(size) / 10):
            raise InputError(f"{where}.{letter} does not rise in even steps of its resolution, {size:g} mm.")
    return Grid(shape, sizes.tolist(), [float(axis[0]) for axis in centres], column_major=True)


def _shape(lengths: Floats, where: str) -> tuple[int, ...]:
    if lengths.size != 3 or not all(length >= 1 and length.is_integer() for length in lengths):
        raise InputError(f"the dimensions of {where} must be three positive whole numbers.")
    rows, columns, slices = (int(length) for length in lengths)
    return slices, rows, columns
