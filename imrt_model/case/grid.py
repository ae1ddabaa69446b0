"""Where each voxel lies."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from imrt_model.arrays import Floats, Indices
from imrt_model.errors import InputError

_Value = TypeVar("_Value", bound=np.generic)
_Axis = TypeVar("_Axis")


@dataclass(frozen=True, init=False)
class Grid:
    """A regular grid of (rows, columns) or (slices, rows, columns).

    Axes follow DICOM's patient frame: slices run towards the head, rows towards the back, and columns
    towards the patient's left. Voxels are numbered with the last axis fastest, or, with `column_major`,
    down each column of a slice first, as MATLAB does.
    """

    shape: tuple[int, ...]
    voxel_mm: tuple[float, ...] | None
    origin_mm: tuple[float, ...] | None  # the first voxel's centre, in the order of the axes
    column_major: bool

    def __init__(
        self,
        shape: Sequence[int],
        voxel_mm: float | Sequence[float] | None = None,
        origin_mm: Sequence[float] | None = None,
        column_major: bool = False,
    ) -> None:
        if len(shape) not in (2, 3) or any(count < 1 or count != int(count) for count in shape):
            raise InputError(f"A grid's shape is two or three positive whole numbers, not {list(shape)}.")
        if isinstance(voxel_mm, int | float):
            voxel_mm = [voxel_mm] * len(shape)
        sizes = _per_axis("voxel_mm", voxel_mm, len(shape))
        if sizes is not None and min(sizes) <= 0:
            raise InputError(f"voxel_mm must be above 0, not {list(sizes)}.")
        vars(self).update(
            shape=tuple(int(count) for count in shape),
            voxel_mm=sizes,
            origin_mm=_per_axis("origin_mm", origin_mm, len(shape)),
            column_major=column_major,
        )

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def voxel_count(self) -> int:
        return math.prod(self.shape)

    @property
    def voxel_cc(self) -> float | None:
        """A voxel's volume. Square voxels of a single section are taken as cubes."""
        if self.voxel_mm is None:
            return None
        if self.ndim == 3:
            return math.prod(self.voxel_mm) / 1000
        height_mm, width_mm = self.voxel_mm
        return width_mm**3 / 1000 if height_mm == width_mm else None

    def to_array(self, per_voxel: NDArray[_Value]) -> NDArray[_Value]:
        """One value per voxel, laid out in `shape`."""
        if self.column_major:
            return per_voxel.reshape(self._swapped(self.shape)).swapaxes(-1, -2)
        return per_voxel.reshape(self.shape)

    def from_array(self, laid_out: NDArray[_Value]) -> NDArray[_Value]:
        """The inverse of `to_array`."""
        return (laid_out.swapaxes(-1, -2) if self.column_major else laid_out).ravel()

    def positions(self, voxels: ArrayLike) -> Indices:
        """Each voxel's index along each axis: an array of (voxels, axes). Voxels count from 0."""
        numbers = np.asarray(voxels, dtype=np.intp)
        if self.column_major:
            return np.stack(self._swapped(np.unravel_index(numbers, self._swapped(self.shape))), axis=-1)
        return np.stack(np.unravel_index(numbers, self.shape), axis=-1)

    def voxels_at(self, positions: ArrayLike) -> Indices:
        """The inverse of `positions`."""
        axes = tuple(np.moveaxis(np.asarray(positions, dtype=np.intp), -1, 0))
        if self.column_major:
            return np.asarray(np.ravel_multi_index(self._swapped(axes), self._swapped(self.shape)))
        return np.asarray(np.ravel_multi_index(axes, self.shape))

    def centres_mm(self, voxels: ArrayLike) -> Floats:
        """Each voxel's centre along each axis, measured from the middle of the grid."""
        if self.voxel_mm is None:
            raise InputError("The grid has no voxel size: add voxel_mm under [grid].")
        return (self.positions(voxels) - (np.array(self.shape) - 1) / 2) * np.array(self.voxel_mm)

    @staticmethod
    def _swapped(axes: Sequence[_Axis]) -> tuple[_Axis, ...]:
        return (*axes[:-2], axes[-1], axes[-2])


def _per_axis(name: str, values: Sequence[float] | None, axes: int) -> tuple[float, ...] | None:
    if values is None:
        return None
    if len(values) != axes or not all(math.isfinite(value) for value in values):
        raise InputError(f"{name} needs {axes} finite numbers, one for each axis, not {list(values)}.")
    return tuple(float(value) for value in values)
