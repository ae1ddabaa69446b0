"""Which beamlets a beam has: their centres as (across, along) at the isocentre, row by row."""

import numpy as np

from imrt_model.arrays import Floats


def fixed_field(field_mm: tuple[float, float], beamlet_mm: float) -> Floats:
    """A rectangle about the axis."""
    columns, rows = (round(side_mm / beamlet_mm) for side_mm in field_mm)
    along, across = np.divmod(np.arange(rows * columns), columns)
    return np.column_stack([across - (columns - 1) / 2, along - (rows - 1) / 2]) * beamlet_mm


def fitted_field(across_mm: Floats, along_mm: Floats, reach_mm: float, beamlet_mm: float) -> Floats:
    """The beamlets within reach of any of the points, and those between them in a row.

    A pair of leaves opens one stretch, so a row has no gaps. Four beamlets meet on the axis.
    """
    left, right, low, high = (
        np.floor((mm + side * (reach_mm - 1e-6)) / beamlet_mm).astype(np.intp)
        for mm in (across_mm, along_mm)
        for side in (-1, 1)
    )
    rows = np.arange(low.min(), high.max() + 1)
    first, last = np.full(len(rows), right.max() + 1), np.full(len(rows), left.min() - 1)
    for offset in range((high - low).max() + 1):
        row = np.minimum(low + offset, high) - rows[0]
        np.minimum.at(first, row, left)
        np.maximum.at(last, row, right)
    columns = np.arange(left.min(), right.max() + 1)
    row, column = np.nonzero((first[:, None] <= columns) & (columns <= last[:, None]))
    return (np.column_stack([columns[column], rows[row]]) + 0.5) * beamlet_mm
