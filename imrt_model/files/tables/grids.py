"""Cells laid out like the section: what grids of doses, labels and masks share."""

import math
from collections.abc import Sequence

from imrt_model.files.numbering import counts_up
from imrt_model.files.tables.sheet import NUMBER, Sheet


def dimensions(shape: Sequence[int]) -> str:
    return " x ".join(map(str, shape))


def fits(shape: Sequence[int], grid_shape: Sequence[int]) -> bool:
    """Whether cells of this shape picture the grid. A sheet shows a volume as a stack of slices."""
    return tuple(shape) in (tuple(grid_shape), (math.prod(grid_shape[:-1]), grid_shape[-1]))


def without_rulers(cells: Sheet, grid_shape: Sequence[int] | None) -> Sheet:
    """Drop a top row and a left column that merely number the columns and rows."""
    if min(cells.shape) < 2 or (grid_shape and fits(cells.shape, grid_shape)):
        return cells
    top, left = cells.numbers[0], cells.numbers[:, 0]
    if cells.kinds[0, 0] != NUMBER and counts_up(top[1:]) and counts_up(left[1:]):
        return cells.take(slice(1, None), slice(1, None))
    for ruler, inner in ((top, cells.take(slice(1, None))), (left, cells.take(slice(None), slice(1, None)))):
        # Without a corner or a known shape, a ruler might as well be values.
        sure = fits(inner.shape, grid_shape) if grid_shape else len(ruler) > 5
        if sure and counts_up(ruler):
            return inner
    return cells
