"""Where each voxel lies."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from imrt_model.arrays import Floats, Indices, Mask
from imrt_model.errors import InputError

_Value = TypeVar("_Value", bound=np.generic)
_Axis = TypeVar("_Axis")


@dataclass(frozen=True, init=False)
class Grid:
    """A regular grid of (rows, columns) or (slices, rows, columns).

    Axes follow DICOM's patient frame: slices run towards the head, rows towards the back, and columns
    towards the patient's left. Voxels are numbered with the last axis fastest, or, with `column_major`,
    down each column of a slice first, as MATLAB does. With `from_head`, the numbering starts in the last
    slice, as CORT's does.

    Parameters
    ----------
    shape : two or three int
    voxel_mm, origin_mm : float for each axis, optional
        A voxel's size in mm, of which one number serves all axes; and the centre of the first voxel.

    Examples
    --------
    >>> from imrt_model import Grid
    >>> Grid((40, 64, 64), voxel_mm=5).voxel_cc
    0.125
    """

    shape: tuple[int, ...]
    voxel_mm: tuple[float, ...] | None
    origin_mm: tuple[float, ...] | None  # the centre of position (0, 0, 0), in the order of the axes
    column_major: bool
    from_head: bool

    def __init__(
        self,
        shape: Sequence[int],
        voxel_mm: float | Sequence[float] | None = None,
        origin_mm: Sequence[float] | None = None,
        column_major: bool = False,
        from_head: bool = False,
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
            from_head=from_head and len(shape) == 3,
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
        laid_out = per_voxel.reshape(self._in_numbering_order(self.shape))
        laid_out = laid_out.swapaxes(-1, -2) if self.column_major else laid_out
        return laid_out[::-1] if self.from_head else laid_out

    def from_array(self, laid_out: NDArray[_Value]) -> NDArray[_Value]:
        """The inverse of `to_array`."""
        laid_out = laid_out[::-1] if self.from_head else laid_out
        return (laid_out.swapaxes(-1, -2) if self.column_major else laid_out).ravel()

    def mask(self, voxels: Indices) -> Mask:
        """True at these voxels, laid out in `shape`."""
        inside = np.zeros(self.voxel_count, dtype=bool)
        inside[voxels] = True
        return self.to_array(inside)

    def axes_mm(self) -> list[Floats]:
        """The patient coordinates of the voxels' centres, along each axis of `shape`."""
        if self.voxel_mm is None or self.origin_mm is None:
            raise InputError("The grid has no place in the patient: add voxel_mm and origin_mm under [grid].")
        axes = zip(self.origin_mm, self.voxel_mm, self.shape, strict=True)
        return [first_mm + size_mm * np.arange(count, dtype=np.float64) for first_mm, size_mm, count in axes]

    def positions(self, voxels: ArrayLike) -> Indices:
        """Each voxel's index along each axis: an array of (voxels, axes). Voxels count from 0."""
        axes = np.unravel_index(np.asarray(voxels, dtype=np.intp), self._in_numbering_order(self.shape))
        return np.stack(self._in_numbering_order(self._turned(axes)), axis=-1)

    def voxels_at(self, positions: ArrayLike) -> Indices:
        """The inverse of `positions`."""
        axes = self._turned(tuple(np.moveaxis(np.asarray(positions, dtype=np.intp), -1, 0)))
        shape = self._in_numbering_order(self.shape)
        return np.asarray(np.ravel_multi_index(self._in_numbering_order(axes), shape))

    def centres_mm(self, voxels: ArrayLike) -> Floats:
        """Each voxel's centre along each axis, measured from the middle of the grid."""
        if self.voxel_mm is None:
            raise InputError("The grid has no voxel size: add voxel_mm under [grid].")
        return (self.positions(voxels) - (np.array(self.shape) - 1) / 2) * np.array(self.voxel_mm)

    def _in_numbering_order(self, axes: Sequence[_Axis]) -> tuple[_Axis, ...]:
        return (*axes[:-2], axes[-1], axes[-2]) if self.column_major else tuple(axes)

    def _turned(self, axes: Sequence[Indices]) -> Sequence[Indices]:
        return (self.shape[0] - 1 - axes[0], *axes[1:]) if self.from_head else axes


def distinct(voxels: NDArray[np.integer]) -> Indices:
    """Sorted, and each once. `np.unique` hashes them, which takes seconds for a million."""
    ordered = np.sort(voxels, axis=None).astype(np.intp, copy=False)
    return ordered[np.append(True, ordered[1:] != ordered[:-1])] if ordered.size else ordered


def _per_axis(name: str, values: Sequence[float] | None, axes: int) -> tuple[float, ...] | None:
    if values is None:
        return None
    if len(values) != axes or not all(math.isfinite(value) for value in values):
        raise InputError(f"{name} needs {axes} finite numbers, one for each axis, not {list(values)}.")
    return tuple(float(value) for value in values)
