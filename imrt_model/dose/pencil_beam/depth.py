"""Radiological depth, by tracing diverging rays through the CT."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from imrt_model.arrays import Floats, Singles
from imrt_model.beams.geometry import BeamsEye
from imrt_model.beams.machine import Machine
from imrt_model.patient import Patient

_COARSEST_MM = 2.5  # a finer CT is averaged up to this
_RAY_SPACING_MM = 3.0  # at the isocentre
_STEP_MM = 2.0
_SAMPLES_PER_BLOCK = 100_000


@dataclass(frozen=True, eq=False)
class Density:
    """Electron density relative to water, in a box about the body. Axes are patient x, y, z."""

    values: Singles  # with a border of air
    origin_mm: Floats
    voxel_mm: Floats

    @property
    def corners_mm(self) -> Floats:
        far_mm = self.origin_mm + self.voxel_mm * (np.array(self.values.shape) - 1)
        return np.array(list(itertools.product(*zip(self.origin_mm, far_mm, strict=True))))


def body_density(patient: Patient, machine: Machine) -> Density:
    """The CT counts as far as the centres of the first dose voxels outside the body: the skin lies within."""
    ct, grid = patient.ct, patient.grid
    assert ct
    assert ct.grid.voxel_mm
    assert grid
    body = np.pad(grid.mask(patient.body), 1)
    spans, neighbours = [], []
    for axis, (ct_mm, dose_mm) in enumerate(zip(ct.grid.axes_mm(), grid.axes_mm(), strict=True)):
        assert grid.voxel_mm
        place = ((ct_mm - dose_mm[0]) / grid.voxel_mm[axis] + 1).round(3).clip(0, body.shape[axis] - 1)
        pair = np.array([np.floor(place), np.ceil(place)], dtype=np.intp)
        used = np.asarray(body.any(axis=tuple(other for other in range(3) if other != axis)))
        kept = np.flatnonzero(used[pair].any(axis=0))
        spans.append(slice(kept[0], kept[-1] + 1) if len(kept) else slice(0, 1))
        neighbours.append(pair[:, spans[-1]])
    hu = ct.hu[tuple(spans)]
    factors = np.maximum(_COARSEST_MM // np.array(ct.grid.voxel_mm), 1).astype(int)
    shape = -(-np.array(hu.shape) // factors)
    by_hu = np.interp(np.arange(2**16).astype(np.int16), *np.transpose(machine.density)).astype(np.float32)
    values = np.zeros(shape + 2, dtype=np.float32)
    image = np.zeros(shape[1:] * factors[1:], dtype=np.float32)
    for number, pair in enumerate(neighbours[0].T):
        inside = body[pair].any(axis=0)[neighbours[1]].any(axis=0)[:, neighbours[2]].any(axis=1)
        image[: hu.shape[1], : hu.shape[2]] = by_hu[hu[number]] * inside
        blocks = image.reshape(shape[1], factors[1], shape[2], factors[2]).sum(axis=1).sum(axis=2)
        values[number // factors[0] + 1, 1:-1, 1:-1] += blocks / factors.prod()
    first_mm = np.array([mm[span.start] for mm, span in zip(ct.grid.axes_mm(), spans, strict=True)])
    origin_mm = first_mm - ct.grid.voxel_mm * (factors + 1) / 2
    return Density(values.T, origin_mm[::-1], (ct.grid.voxel_mm * factors)[::-1])


def radiological_depths_mm(density: Density, eye: BeamsEye, points_mm: Floats) -> Floats:
    """The water that would stop as much as what lies between the source and each point.

    Each point takes the four rays about it from a fixed lattice, so its depth depends on no other point.
    """
    across, along = (mm / _RAY_SPACING_MM for mm in eye.project(points_mm))
    column, row = np.floor(across).astype(np.intp), np.floor(along).astype(np.intp)
    first_column, first_row = column.min(), row.min()
    width = column.max() - first_column + 2
    cell = (row - first_row) * width + column - first_column
    corners = (0, 1, width, width + 1)
    needed = np.zeros(cell.max() + width + 2, dtype=bool)
    for corner in corners:
        needed[cell + corner] = True
    rows, columns = np.divmod(np.flatnonzero(needed), width)
    rays = eye.rays((columns + first_column) * _RAY_SPACING_MM, (rows + first_row) * _RAY_SPACING_MM)

    reach_mm = eye.distances_mm(density.corners_mm)
    steps = math.ceil(np.ptp(reach_mm) / _STEP_MM)
    depths_mm = _traced(density, eye.source_mm, rays, reach_mm.min() + _STEP_MM * (np.arange(steps) + 0.5))
    travelled = ((eye.distances_mm(points_mm) - reach_mm.min()) / _STEP_MM).clip(0, steps - 1e-6)
    step, ray_of = travelled.astype(np.intp), np.cumsum(needed) - 1
    right, up, on = across - column, along - row, travelled - step
    shares = ((1 - right) * (1 - up), right * (1 - up), (1 - right) * up, right * up)
    total_mm = np.zeros(len(points_mm))
    for corner, share in zip(corners, shares, strict=True):
        ray = ray_of[cell + corner]
        total_mm += share * (depths_mm[ray, step] * (1 - on) + depths_mm[ray, step + 1] * on)
    return total_mm


def _traced(density: Density, source_mm: Floats, rays: Floats, distances_mm: Floats) -> Singles:
    """Each ray's depth at the start, and after each step whose middle is at one of the distances."""
    from scipy import ndimage  # slow to import

    depths_mm = np.zeros((len(rays), len(distances_mm) + 1), dtype=np.float32)
    source = ((source_mm - density.origin_mm) / density.voxel_mm)[:, None, None]
    block = max(1, _SAMPLES_PER_BLOCK // len(distances_mm))
    for first in range(0, len(rays), block):
        some = rays[first : first + block]
        places = source + (some / density.voxel_mm).T[:, :, None] * distances_mm
        samples = ndimage.map_coordinates(density.values, places, order=1)
        lengths_mm = _STEP_MM * np.sqrt((some**2).sum(axis=1, keepdims=True))
        depths_mm[first : first + block, 1:] = np.cumsum(samples, axis=1) * lengths_mm
    return depths_mm
