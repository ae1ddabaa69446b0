"""Structures as they were drawn, before they are put on a dose grid."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from imrt_model.arrays import Floats, Indices, Mask
from imrt_model.patient.grid import Grid

ON_A_BORDER_MM = 1e-6  # a point on a border belongs to the side of higher coordinates


class Shape(Protocol):
    """A volume in patient coordinates, whose axes are z, y and x."""

    volume_cc: float
    bounds_mm: Floats  # its lowest corner, and its highest

    def covers(self, axes_mm: Sequence[Floats]) -> Mask:
        """Which points of a lattice lie inside."""


class Voxels:
    """Some voxels of another grid."""

    def __init__(self, grid: Grid, voxels: Indices) -> None:
        assert grid.voxel_mm
        assert grid.origin_mm
        inside = grid.mask(voxels)
        others = [(1, 2), (0, 2), (0, 1)]
        first, last = np.array([np.flatnonzero(inside.any(axis=axes))[[0, -1]] for axes in others]).T
        self._inside = np.pad(inside[tuple(map(slice, first, last + 1))], 1)
        self._voxel_mm = np.array(grid.voxel_mm)
        self.bounds_mm = np.array(grid.origin_mm) + np.array([first - 0.5, last + 0.5]) * self._voxel_mm
        self.volume_cc = float(self._inside.sum() * self._voxel_mm.prod() / 1000)

    def covers(self, axes_mm: Sequence[Floats]) -> Mask:
        axes = zip(axes_mm, self.bounds_mm[0], self._voxel_mm, self._inside.shape, strict=True)
        nearest = [
            np.floor((along_mm - low_mm + ON_A_BORDER_MM) / size_mm + 1).clip(0, count - 1).astype(np.intp)
            for along_mm, low_mm, size_mm, count in axes
        ]
        return self._inside[np.ix_(*nearest)]
