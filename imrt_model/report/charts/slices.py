"""Which voxels a map shows, and which way up."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from imrt_model.arrays import Floats, Indices, Mask
from imrt_model.case import Case, Grid
from imrt_model.errors import InputError, choose
from imrt_model.plan import Plan
from imrt_model.report.theme import backdrop

PLANES = ("axial", "coronal", "sagittal")  # in the order of the grid's axis that each cuts
MOST_CELLS = 6_400
WINDOWS_HU = {"Soft tissue": (40.0, 450.0), "Lung": (-550.0, 1500.0), "Bone": (400.0, 1800.0)}
_MARGIN_VOXELS = 2
_ZOOM_MARGIN = 0.25  # of the targets' size
_MOST_EXTENTS_KEPT = 8
_FAINTEST_REACH = 0.005  # of the highest dose that an open field gives

_extents: dict[object, list[Indices]] = {}


@dataclass(frozen=True)
class Look:
    """How a volume is shown. `window_hu` is the CT's level and width; `zoom` fits the targets."""

    window_hu: tuple[float, float] = WINDOWS_HU["Soft tissue"]
    opacity: float = 0.55
    hidden: tuple[str, ...] = ()  # structures
    isodoses_gy: tuple[float, ...] | None = None  # by default a few round doses
    zoom: bool = False


@dataclass(frozen=True)
class Slice:
    """One plane of a grid, counted from 0, and a voxel in it to point out."""

    plane: str = "axial"
    index: int = 0
    look: Look = Look()
    marked_voxel: int | None = None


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
    title = f"{at.plane.capitalize()} slice {at.index + 1} of {slice_count(case, at.plane)}"
    places_mm = slice_places_mm(case, at.plane)
    return (
        title
        if places_mm is None
        else f"{title}, {'zyx'[_axis(case, at.plane)]} = {places_mm[at.index]:z.1f} mm"
    )


def slice_places_mm(case: Case, plane: str) -> Floats | None:
    """Each slice's DICOM z, y or x; without an origin, from the middle of the grid."""
    grid, axis = _grid(case), _axis(case, plane)
    if grid.voxel_mm is None:
        return None
    steps_mm = grid.voxel_mm[axis] * np.arange(grid.shape[axis], dtype=float)
    return steps_mm + (grid.origin_mm[axis] if grid.origin_mm else -steps_mm[-1] / 2)


def extreme_slice(plan: Plan, plane: str, hottest: bool) -> Slice:
    """The slice through the hottest voxel of all, or through the coldest voxel of the targets."""
    case = plan.case
    voxel = int(plan.dose_gy.argmax())
    if not hottest:
        voxels = _target_voxels(case)
        voxel = int(voxels[plan.dose_gy[voxels].argmin()])
    return Slice(plane, int(_grid(case).positions(voxel)[_axis(case, plane)]), marked_voxel=voxel)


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
        self.look, self.marked_voxel = at.look, at.marked_voxel
        spans, sizes = _shown(case, grid, at), list(grid.voxel_mm or [1.0] * grid.ndim)
        if grid.ndim == 3:
            spans[0] = spans[0][::-1]  # head up
            spans[axis] = np.array([at.index])
            del sizes[axis]
        voxels = grid.voxels_at(np.stack(np.meshgrid(*spans, indexing="ij"), axis=-1))
        self.voxels: Indices = voxels.squeeze(axis) if grid.ndim == 3 else voxels
        self._first = [int(span[0]) for span in spans]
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
        return {name: mask for name, mask in self.all_masks.items() if name not in self.look.hidden}

    @cached_property
    def all_masks(self) -> dict[str, Mask]:
        """The structures that the slice cuts, largest first."""
        by_size = sorted(self.case.structures.values(), key=lambda structure: -len(structure.voxels))
        masks = {structure.name: self.mask(structure.voxels) for structure in by_size}
        return {name: mask for name, mask in masks.items() if mask.any()}

    def mask(self, voxels: Indices) -> Mask:
        """Which of the picture's voxels are among these sorted ones."""
        if not len(voxels):
            return np.zeros(self.voxels.shape, dtype=bool)
        return np.asarray(voxels.take(np.searchsorted(voxels, self.voxels), mode="clip") == self.voxels)

    def ct_plane(self) -> tuple[np.ndarray, Floats, Floats]:
        """The CT's nearest plane; and by (y, x), its pixels for each voxel and where the first lies."""
        ct, axis = self.case.patient.ct, PLANES.index(self.plane)
        assert ct is not None
        own_mm, ct_mm = np.array(self.grid.voxel_mm), np.array(ct.grid.voxel_mm)
        first = (np.subtract(self.grid.origin_mm or 0, ct.grid.origin_mm or 0) + own_mm * self._first) / ct_mm
        step = own_mm / ct_mm * [-1, 1, 1]  # head up
        plane = ct.hu.take(round(first[axis]), axis, mode="clip")
        return plane, np.delete(step, axis), np.delete(first, axis)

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


def _shown(case: Case, grid: Grid, at: Slice) -> list[Indices]:
    if grid.ndim == 2:
        return [np.arange(count) for count in grid.shape]
    if at.look.zoom and case.targets:
        voxels = _target_voxels(case)
        places = grid.positions(voxels if at.marked_voxel is None else np.append(voxels, at.marked_voxel))
        margin = _MARGIN_VOXELS + np.ceil(_ZOOM_MARGIN * np.ptp(places, axis=0)).astype(int)
        first, last = (
            (places.min(axis=0) - margin).clip(min=0),
            np.minimum(places.max(axis=0) + margin + 1, grid.shape),
        )
        return list(map(np.arange, first, last))
    # It takes a pass over the whole matrix, and every slice needs it.
    if (extent := _extents.get(key := (case.fingerprint, grid, backdrop(case)))) is None:
        if len(_extents) >= _MOST_EXTENTS_KEPT:
            _extents.clear()
        extent = _extents[key] = _extent(case, grid)
    return list(extent)


def _target_voxels(case: Case) -> Indices:
    lower = [case.voxels_of(goal) for goal in case.goals.values() if not goal.limit.upper]
    if not lower:
        raise InputError("No goal has a lower limit, so the case has no target.")
    return np.concatenate(lower)


def _extent(case: Case, grid: Grid) -> list[Indices]:
    """The indices to show along each axis.

    A volume loses the air around the patient, and the slices at its ends that hold nothing but the body
    and that the beams all but miss.
    """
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
