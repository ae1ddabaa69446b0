"""Which voxels a map shows, and which way up."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from imrt_model.arrays import Floats, Indices, Mask
from imrt_model.case import Case, Grid
from imrt_model.errors import InputError, choose
from imrt_model.report.theme import backdrop

PLANES = ("axial", "coronal", "sagittal")  # in the order of the grid's axis that each cuts
MOST_CELLS = 6_400
_MARGIN_VOXELS = 2
_FAINTEST_REACH = 0.005  # of the highest dose that an open field gives


@dataclass(frozen=True)
class Slice:
    """One plane of a grid, counted from 0."""

    plane: str = "axial"
    index: int = 0


def slice_count(case: Case, plane: str = "axial") -> int:
    grid, axis = _grid(case), _axis(case, plane)
    return grid.shape[axis] if grid.ndim == 3 else 1


def target_slice(case: Case, plane: str = "axial") -> Slice:
    """The slice through the first target's centre, or the nearest one that cuts the target."""
    grid, axis = _grid(case), _axis(case, plane)
    if grid.ndim == 2 or not case.targets:
        return Slice(PLANES[axis], slice_count(case, plane) // 2)
    indices = grid.positions(case.structures[case.targets[0]].voxels)[:, axis]
    return Slice(PLANES[axis], int(indices[np.abs(indices - indices.mean()).argmin()]))


def slice_title(case: Case, at: Slice | None = None) -> str:
    at = at or target_slice(case)
    if _grid(case).ndim == 2:
        return "Axial section"
    return f"{at.plane.capitalize()} slice {at.index + 1} of {slice_count(case, at.plane)}"


class Picture:
    """A slice as radiologists look at it: from the feet, the front or the patient's left.

    Places in it are (x, y), counted in voxels from the centre of the top left one. A slice of more than
    `most_cells` voxels is drawn in square cells, `step` voxels wide, that each show their middle voxel.
    """

    def __init__(self, case: Case, at: Slice | None = None, most_cells: int = MOST_CELLS) -> None:
        grid, at = _grid(case), at or target_slice(case)
        axis, count = _axis(case, at.plane), slice_count(case, at.plane)
        if not 0 <= at.index < count:
            raise InputError(f"There is no {at.plane} slice {at.index + 1}: the grid has {count}.")
        self.case, self.grid, self.plane = case, grid, PLANES[axis]
        spans, sizes = _extent(case, grid), list(grid.voxel_mm or [1.0] * grid.ndim)
        if grid.ndim == 3:
            spans[0] = spans[0][::-1]  # head up
            spans[axis] = np.array([at.index])
            del sizes[axis]
        voxels = grid.voxels_at(np.stack(np.meshgrid(*spans, indexing="ij"), axis=-1))
        self.voxels: Indices = voxels.squeeze(axis) if grid.ndim == 3 else voxels
        self.first_row, self.first_column = int(spans[-2][0]), int(spans[-1][0])
        self.rows, self.columns = self.voxels.shape
        self.voxel_height_mm, self.voxel_width_mm = sizes
        self.step = max(1, math.floor(math.sqrt(self.voxels.size / most_cells)))
        while math.ceil(self.rows / self.step) * math.ceil(self.columns / self.step) > most_cells:
            self.step += 1

    @property
    def sides(self) -> tuple[str, str]:
        """What lies to the picture's left and right."""
        return ("Front", "Back") if self.plane == "sagittal" else ("Patient’s right", "Patient’s left")

    @cached_property
    def masks(self) -> dict[str, Mask]:
        """The structures that the slice cuts, largest first."""
        by_size = sorted(self.case.structures.values(), key=lambda structure: -len(structure.voxels))
        masks = {structure.name: self.mask(structure.voxels) for structure in by_size}
        return {name: mask for name, mask in masks.items() if mask.any()}

    def mask(self, voxels: Indices) -> Mask:
        return np.isin(self.voxels, voxels, kind="table")

    def cells(self) -> tuple[Floats, Floats, Indices]:
        """Each cell's x and y, and the voxel that it shows."""
        top, left = np.mgrid[: self.rows : self.step, : self.columns : self.step].reshape(2, -1)
        row = np.minimum(top + self.step // 2, self.rows - 1)
        column = np.minimum(left + self.step // 2, self.columns - 1)
        return left + (self.step - 1) / 2, top + (self.step - 1) / 2, self.voxels[row, column]

    def any_in_cell(self, mask: Mask) -> Mask:
        """For each cell, whether the mask holds any of its voxels, shown or not."""
        by_rows = np.logical_or.reduceat(mask, np.arange(0, self.rows, self.step), axis=0)
        return np.logical_or.reduceat(by_rows, np.arange(0, self.columns, self.step), axis=1).ravel()


def _extent(case: Case, grid: Grid) -> list[Indices]:
    """The indices to show along each axis.

    A volume loses the air around the patient, and the slices at its ends that hold nothing but the body
    and that the beams all but miss.
    """
    if grid.ndim == 2:
        return [np.arange(count) for count in grid.shape]
    reach = np.asarray(case.dose_matrix @ np.ones(case.beamlet_count))
    body = backdrop(case)
    patient, treated = reach > 0, reach > _FAINTEST_REACH * reach.max()
    for name, structure in case.structures.items():
        patient[structure.voxels] = True
        treated[structure.voxels] |= name != body
    spans = []
    for axis, (count, kept) in enumerate(zip(grid.shape, (treated, patient, patient), strict=True)):
        held = np.flatnonzero(grid.to_array(kept).any(axis=tuple({0, 1, 2} - {axis})))
        first, last = (held[0] - _MARGIN_VOXELS, held[-1] + _MARGIN_VOXELS) if held.size else (0, count)
        spans.append(np.arange(max(first, 0), min(last + 1, count)))
    return spans


def _grid(case: Case) -> Grid:
    if case.grid is None:
        raise InputError("A map needs the case's grid: add [grid] with its shape.")
    return case.grid


def _axis(case: Case, plane: str) -> int:
    return PLANES.index(choose("plane", plane, PLANES if _grid(case).ndim == 3 else PLANES[:1]))
