"""Structures as they were drawn, before they are put on a dose grid."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from imrt_model.arrays import Floats, Mask
from imrt_model.patient.grid import Grid

ON_A_BORDER_MM = 1e-6  # a point on a border belongs to the side of higher coordinates


class Shape(Protocol):
    """A volume in patient coordinates, whose axes are z, y and x."""

    volume_cc: float
    bounds_mm: Floats  # its lowest corner, and its highest

    def covers(self, axes_mm: Sequence[Floats]) -> Mask:
        """Which points of a lattice lie inside."""

    def arrays(self) -> dict[str, NDArray[Any]]:
        """What its class's `from_arrays` needs, for a saved patient."""


class Voxels:
    """Some voxels of another grid: a mask from `low_mm` up, kept as bits since a CT's is large."""

    def __init__(self, inside: Mask, low_mm: Floats, voxel_mm: Floats) -> None:
        self._bits, self._counts, self._voxel_mm = np.packbits(inside, axis=2), inside.shape, voxel_mm
        self.bounds_mm = np.array([low_mm, low_mm + inside.shape * voxel_mm])
        self.volume_cc = float(np.count_nonzero(inside) * voxel_mm.prod() / 1000)

    @classmethod
    def of(cls, grid: Grid, inside: Mask) -> "Voxels":
        others = [(1, 2), (0, 2), (0, 1)]
        first, last = np.array([np.flatnonzero(inside.any(axis=axes))[[0, -1]] for axes in others]).T
        voxel_mm = np.array(grid.voxel_mm)
        low_mm = np.array(grid.origin_mm) + (first - 0.5) * voxel_mm
        return cls(inside[tuple(map(slice, first, last + 1))], low_mm, voxel_mm)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> "Voxels":
        return cls(arrays["inside"].astype(bool), *arrays["place_mm"].reshape(2, 3))

    def arrays(self) -> dict[str, NDArray[Any]]:
        return {"inside": self._inside(), "place_mm": np.array([self.bounds_mm[0], self._voxel_mm])}

    def covers(self, axes_mm: Sequence[Floats]) -> Mask:
        axes = zip(axes_mm, self.bounds_mm[0], self._voxel_mm, self._counts, strict=True)
        nearest = [
            np.floor((along_mm - low_mm + ON_A_BORDER_MM) / size_mm + 1).clip(0, count + 1).astype(np.intp)
            for along_mm, low_mm, size_mm, count in axes
        ]
        return np.pad(self._inside(), 1)[np.ix_(*nearest)]

    def _inside(self) -> Mask:
        return np.unpackbits(self._bits, axis=2, count=self._counts[2]).view(bool)
