"""The outline of a patient who has no body contour, found in the CT."""

import numpy as np
from scipy import ndimage

from imrt_model.arrays import Mask
from imrt_model.errors import InputError
from imrt_model.patient.ct import CT
from imrt_model.patient.grid import Grid
from imrt_model.patient.shapes import Voxels

SKIN_HU = -400
_PIXEL_MM = 2  # finer than any usual dose grid
_SHELL_MM = 6  # the shell of a couch, a headrest or a mask is no thicker
_LEAST_SHARE = 0.05  # of the largest part: an arm or a leg is more
_COUCH_LEDGE_MM = 60
_COUCH_DEPTH_MM = 100


def body_outline(ct: CT) -> Voxels:
    """What is denser than lung, with the cavities in it, but without the couch and thin accessories."""
    assert ct.grid.voxel_mm
    steps = [1, *(max(int(_PIXEL_MM / size_mm), 1) for size_mm in ct.grid.voxel_mm[1:])]
    dense = ct.hu[:, :: steps[1], :: steps[2]] > SKIN_HU
    voxel_mm = (np.array(ct.grid.voxel_mm) * steps).tolist()
    towards_floor = dense if ct.position.endswith("S") else dense[:, ::-1]
    towards_floor[:, _couch_top(towards_floor, *voxel_mm[1:]) :] = False

    # An odd window keeps the outline where it was, and a square one keeps a phantom's corners.
    window = (1, *(int(_SHELL_MM / size_mm + 1) // 2 * 2 + 1 for size_mm in voxel_mm[1:]))
    thick = ndimage.maximum_filter(ndimage.minimum_filter(dense, window), window)
    parts, count = ndimage.label(thick)
    if not count:
        raise InputError(f"There is no body contour, and the CT shows no body: little is above {SKIN_HU} HU.")
    sizes = np.bincount(parts.ravel())
    sizes[0] = 0
    kept = sizes >= _LEAST_SHARE * sizes.max()
    rows = [box[1] for box in ndimage.find_objects(parts)]
    trunk = rows[sizes.argmax() - 1]
    kept[1:] &= [own.start < trunk.stop and own.stop > trunk.start for own in rows]  # not under or over it
    inside = np.array([_filled(section) for section in kept[parts]])
    return Voxels.of(Grid(inside.shape, voxel_mm, ct.grid.origin_mm), inside)


def _couch_top(dense: Mask, row_mm: float, column_mm: float) -> int:
    """The row where a flat couch begins: on the way down, a sudden ledge that runs through every slice."""
    widths_mm = (dense.mean(axis=0) > 0.9).sum(axis=1) * column_mm
    amounts = dense.sum(axis=(0, 2))
    filled = np.flatnonzero(amounts)
    for row in filled[filled >= 2]:
        ledge = widths_mm[row] > amounts[row - 2 : row].min() / len(dense) * column_mm + _COUCH_LEDGE_MM
        low = (filled[-1] - row) * row_mm <= _COUCH_DEPTH_MM
        if ledge and low and amounts[:row].sum() > amounts[row:].sum() / 2:
            return int(row)
    return dense.shape[1]


def _filled(section: Mask) -> Mask:
    """As `binary_fill_holes`, in a tenth of its time."""
    gaps, _ = ndimage.label(np.pad(~section, 1, constant_values=True))
    return (gaps != gaps[0, 0])[1:-1, 1:-1]
