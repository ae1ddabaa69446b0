"""Structures made from others: unions, intersections, differences, margins and rings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from imrt_model.arrays import Indices
from imrt_model.errors import InputError, choose
from imrt_model.patient.grid import Grid, distinct

OPERATIONS = ("union", "intersection", "difference", "margin", "ring")
MOST_MARGIN_MM = 1000
_ROUNDING_MM = 1e-9


@dataclass(frozen=True, init=False)
class Derivation:
    """How a structure is made from others.

    Parameters
    ----------
    operation : "union", "intersection", "difference", "margin" or "ring"
        A difference is the first structure less the rest. A margin or ring surrounds the union of them all.
    of : str or sequence of str
        Names of structures, which may be derived too.
    mm : float or two floats, optional
        A margin, which shrinks if negative; or where a ring begins and ends. One number is a ring's width.

    Examples
    --------
    >>> from imrt_model.patient import Derivation
    >>> print(Derivation("ring", "PTV", (5, 15)))
    5 to 15 mm from PTV
    """

    operation: str
    of: tuple[str, ...]
    mm: tuple[float, ...]

    def __init__(self, operation: str, of: str | Sequence[str], mm: float | Sequence[float] = ()) -> None:
        operation = choose("operation", operation, OPERATIONS)
        names = (of,) if isinstance(of, str) else tuple(of)
        sizes = tuple(map(float, np.ravel(mm)))
        if operation == "ring" and len(sizes) == 1:
            sizes = (0.0, *sizes)
        if len(names) < (least := 2 if operation in ("intersection", "difference") else 1):
            raise InputError(f"The {operation} needs {('a structure', 'two structures')[least - 1]} or more.")
        if not all(abs(size) <= MOST_MARGIN_MM for size in sizes):
            raise InputError(f"mm must lie between -{MOST_MARGIN_MM} and {MOST_MARGIN_MM}.")
        if operation == "margin" and len(sizes) != 1:
            raise InputError("A margin needs one size, such as mm = 5.")
        if operation == "ring" and not (len(sizes) == 2 and sizes[0] < sizes[1]):
            raise InputError("A ring needs where it begins and, farther out, ends: such as mm = [5, 15].")
        if sizes and operation not in ("margin", "ring"):
            raise InputError(f"The {operation} takes no mm. Add a margin as another structure.")
        vars(self).update(operation=operation, of=names, mm=sizes)

    def __str__(self) -> str:
        joined = " and ".join(self.of)
        return {
            "union": lambda: f"{joined} together",
            "intersection": lambda: f"the overlap of {joined}",
            "difference": lambda: f"{self.of[0]} less {' and '.join(self.of[1:])}",
            "margin": lambda: f"{joined} {'shrunk' if self.mm[0] < 0 else 'grown'} by {abs(self.mm[0]):g} mm",
            "ring": lambda: f"{self.mm[0]:g} to {self.mm[1]:g} mm from {joined}",
        }[self.operation]()

    def voxels(self, parts: Sequence[Indices], grid: Grid | None, body: Indices) -> Indices:
        """The result, from the voxels of each of `of`. Nothing grows out of the body, if there is one."""
        if self.operation in ("intersection", "difference"):
            invert = self.operation == "difference"
            return reduce(lambda kept, part: kept[np.isin(kept, part, invert=invert, kind="table")], parts)
        joined = distinct(np.concatenate(parts))
        if self.operation == "union":
            return joined
        if grid is None or grid.voxel_mm is None:
            raise InputError(f"A {self.operation} needs a grid with a voxel size: add voxel_mm under [grid].")
        outer = with_margin(grid, joined, self.mm[-1])
        if len(body):
            outer = outer[np.isin(outer, np.concatenate([body, joined]), kind="table")]
        if self.operation == "ring":
            return outer[~np.isin(outer, with_margin(grid, joined, self.mm[0]), kind="table")]
        return outer


def with_margin(grid: Grid, voxels: Indices, margin_mm: float) -> Indices:
    """The voxels whose centres lie within the margin of the centre of one of these.

    A negative margin takes away those within it of a voxel outside, or beyond the grid's edge.
    """
    from scipy import ndimage  # slow to import

    assert grid.voxel_mm
    inside = grid.mask(voxels)
    reaches = [max(math.ceil(margin_mm / size_mm), 0) for size_mm in grid.voxel_mm]
    box = tuple(
        slice(max(side.start - reach, 0), side.stop + reach)
        for side, reach in zip(ndimage.find_objects(inside.view(np.int8))[0], reaches, strict=True)
    )
    if margin_mm >= 0:
        away_mm = ndimage.distance_transform_edt(~inside[box], sampling=grid.voxel_mm)
        inside[box] = away_mm <= margin_mm + _ROUNDING_MM
    else:
        rim = [int(count > 1) for count in grid.shape]  # a single slice has no ends to shrink from
        padded = np.pad(inside[box], [(width, width) for width in rim])
        depth_mm = ndimage.distance_transform_edt(padded, sampling=grid.voxel_mm)
        inside[box] = (
            depth_mm[tuple(slice(width, -width or None) for width in rim)] > _ROUNDING_MM - margin_mm
        )
    return np.flatnonzero(grid.from_array(inside))
