"""The dose that a rigidly shifted patient receives.

The dose is taken to stay where it is in the room. Tissue moved by a shift receives the dose at its new
place, interpolated between voxel centres; beyond the grid, the nearest edge voxel's dose. This is the
static dose cloud approximation (Unkelbach et al. 2018, Phys Med Biol 63:22TR02).
"""

import copy
import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from imrt_model.arrays import Floats, Indices, Sparse
from imrt_model.case import Grid
from imrt_model.errors import InputError

APPROXIMATION = (
    "The dose is taken to stay fixed in the room, and is interpolated at each shifted voxel by a cubic. "
    "Beyond the grid's edge, the nearest edge voxel's dose continues."
)

_VALUES_PER_PART = 1_000_000
_DOSES_PER_BLOCK = 8_000_000
_TAPS = 4  # voxels along each axis that the cubic reads
# Where at least this share of the weights is filled, a dense product is the quicker.
_DENSE_SHARE = 0.1


class SetupScenarios:
    """Courses of treatment under setup error, each with one shift or one for each fraction.

    `shifts_mm` is (scenarios, axes) or (scenarios, fractions, axes), along the grid's axes. A positive shift
    moves the patient towards higher indices.

    Whatever its fractions, a scenario's dose is a weighted sum of the dose moved by whole voxels. So all
    scenarios share a list of whole-voxel `offsets`, and each is one row of `weights` over that list.
    """

    def __init__(self, grid: Grid, shifts_mm: ArrayLike) -> None:
        shifts = np.array(shifts_mm, dtype=np.float64)
        if shifts.ndim not in (2, 3) or shifts.shape[-1] != grid.ndim or not shifts.size:
            raise InputError(f"Give one row of {grid.ndim} numbers for each shift, not shape {shifts.shape}.")
        if not np.isfinite(shifts).all():
            raise InputError("Shifts must be finite numbers of mm.")
        self.grid = grid
        self.shifts_mm: Floats = shifts.reshape(len(shifts), -1, grid.ndim)
        self.offsets, self.weights = _stencils(grid, self.shifts_mm)

    def __len__(self) -> int:
        return len(self.shifts_mm)

    def __getitem__(self, chosen: slice) -> "SetupScenarios":
        some = copy.copy(self)
        some.shifts_mm = self.shifts_mm[chosen]
        used, some.weights = _without_empty_columns(self.weights[chosen])
        some.offsets = self.offsets[used]
        return some

    def blocks(self, voxel_count: int) -> Iterator["SetupScenarios"]:
        """The scenarios in order, few enough at a time for their doses to `voxel_count` voxels to be held."""
        step = max(1, _DOSES_PER_BLOCK // max(voxel_count, 1))
        return (self[first : first + step] for first in range(0, len(self), step))

    def parts(self, voxels: Indices) -> list[Indices]:
        """`voxels` in order, few enough at a time for their doses in every scenario to be held."""
        return _in_parts(voxels, max(self.weights.shape))

    def quick_weights(self) -> "Floats | Sparse":
        """`weights`, in whichever form multiplies faster."""
        dense = math.prod(self.weights.shape) <= min(self.weights.nnz / _DENSE_SHARE, _DOSES_PER_BLOCK)
        return self.weights.toarray() if dense else self.weights

    def sources(self, voxels: Indices) -> Indices:
        """The voxel at which each of `voxels` arrives under each offset: (offsets, voxels)."""
        positions, last = self.grid.positions(voxels), np.array(self.grid.shape) - 1
        # In either order of numbering, a step along an axis changes a voxel's number by a fixed amount.
        strides = self.grid.voxels_at(np.diag(np.minimum(last, 1)))
        sources = (self.offsets @ strides)[:, None] + voxels
        for axis, stride in enumerate(strides):
            steps, step_of_offset = np.unique(self.offsets[:, axis], return_inverse=True)
            moved = positions[:, axis] + steps[:, None]
            if (overshoot := moved - moved.clip(0, last[axis])).any():
                sources -= (stride * overshoot)[step_of_offset]
        return sources

    def doses(self, planned_gy: Floats, voxels: Indices) -> Floats:
        """What `voxels` receive in each scenario, (scenarios, voxels), given the whole planned dose."""
        weights, doses_gy, first = self.quick_weights(), np.empty((len(self), len(voxels))), 0
        for part in self.parts(voxels):
            doses_gy[:, first : first + len(part)] = np.asarray(weights @ planned_gy[self.sources(part)])
            first += len(part)
        return np.maximum(doses_gy, 0, out=doses_gy)  # a cubic dips below zero beside a steep edge

    def mixtures(self, scenario: int, voxels: Indices) -> Iterator[Sparse]:
        """One scenario as a linear map from the planned dose to that of `voxels`, a few rows at a time."""
        one = self[scenario : scenario + 1]
        shares = one.weights.toarray()[0]
        for part in one.parts(voxels):
            starts = np.arange(len(part) + 1, dtype=np.int32) * len(shares)
            entries = (np.tile(shares, len(part)), one.sources(part).T.astype(np.int32).ravel(), starts)
            yield sparse.csr_array(entries, shape=(len(part), self.grid.voxel_count))


def voxel_mm(grid: Grid) -> tuple[float, ...]:
    if grid.voxel_mm is None:
        raise InputError(
            "Positioning analysis needs the voxel's size: add voxel_mm under [grid] in case.toml, "
            "as one number or one for each axis."
        )
    return grid.voxel_mm


def union(grid: Grid, parts: Iterable[Indices]) -> Indices:
    """The voxels that are in any of the parts, sorted."""
    inside = np.zeros(grid.voxel_count, dtype=bool)
    for part in parts:
        inside[part] = True
    return np.flatnonzero(inside)


def _in_parts(items: Indices, values_each: int) -> list[Indices]:
    step = max(1, _VALUES_PER_PART // values_each)
    return [items[first : first + step] for first in range(0, len(items), step)]


def _stencils(grid: Grid, shifts_mm: Floats) -> tuple[Indices, Sparse]:
    """The offsets that any scenario uses, and each scenario's weight on each."""
    scenarios, fractions, axes = shifts_mm.shape
    reach = np.array(grid.shape)  # any further, and every voxel is beyond the edge all the same
    steps = np.clip(shifts_mm / np.array(voxel_mm(grid)), -reach, reach)
    whole = np.floor(steps).astype(np.intp)
    lowest = whole.min(axis=(0, 1))
    box = tuple(whole.max(axis=(0, 1)) - lowest + _TAPS)
    around = np.ravel(np.ravel_multi_index(tuple(np.indices((_TAPS,) * axes)), box))
    blocks = []
    for part in _in_parts(np.arange(scenarios), fractions * len(around)):
        shares = np.full((len(part) * fractions, 1), 1 / fractions)
        for rest in (steps[part] - whole[part]).reshape(-1, axes).T:
            shares = (shares[:, :, None] * _cubic_weights(rest)[:, None, :]).reshape(len(rest), -1)
        corners = np.ravel_multi_index(tuple((whole[part] - lowest).reshape(-1, axes).T), box)
        starts = np.arange(len(part) + 1) * fractions * len(around)
        entries = (shares.ravel(), (corners[:, None] + around).ravel(), starts)
        block = sparse.csr_array(entries, shape=(len(part), math.prod(box)))
        block.sum_duplicates()
        block.eliminate_zeros()
        blocks.append(block.copy())  # or it would hold on to the room that the duplicates took
    used, weights = _without_empty_columns(sparse.csr_array(sparse.vstack(blocks)))
    return np.stack(np.unravel_index(used, box), axis=-1) + lowest - 1, weights


def _cubic_weights(t: Floats) -> Floats:
    """The Catmull-Rom weights of voxels -1, 0, 1 and 2, for points `t` of the way from voxel 0 to voxel 1.

    Linear weights would blur the dose, and so blame a shift for a colder target than it causes.
    """
    s = 1 - t
    return np.stack([-t * s * s, 2 - t * t * (5 - 3 * t), 2 - s * s * (5 - 3 * s), -s * t * t], axis=-1) / 2


def _without_empty_columns(matrix: Sparse) -> tuple[Indices, Sparse]:
    used = np.unique(matrix.indices).astype(np.intp)
    entries = (matrix.data, np.searchsorted(used, matrix.indices), matrix.indptr)
    return used, sparse.csr_array(entries, shape=(matrix.shape[0], len(used)))
