"""Beam geometry, and a simple model of the dose that beams deposit."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from imrt_model.arrays import Floats, Sparse
from imrt_model.errors import InputError
from imrt_model.patient.grid import Grid

MOST_MODEL_BEAMLETS = 5_000
_ENTRIES_PER_BLOCK = 2_000_000


@dataclass(frozen=True)
class Beam:
    """One beam. A case's beams own consecutive columns of its dose matrix, in order.

    The gantry angle is 0 above the patient and grows clockwise in a section seen from the feet.
    `layout_mm` places each beamlet in the beam's eye view as (across, along): `across` grows to the left
    of the section for a beam at 0, and turns with the beam; `along` grows towards the head.
    """

    gantry_deg: float
    beamlets: int
    couch_deg: float = 0.0
    layout_mm: tuple[tuple[float, float], ...] | None = None

    def __post_init__(self) -> None:
        if not (math.isfinite(self.gantry_deg) and math.isfinite(self.couch_deg)) or self.beamlets < 1:
            raise InputError("A beam needs finite angles and at least one beamlet.")
        if self.layout_mm is not None and len(self.layout_mm) != self.beamlets:
            raise InputError(f"A beam has {self.beamlets} beamlets but {len(self.layout_mm)} positions.")


@dataclass(frozen=True)
class BeamModel:
    """Parallel beams aimed at the grid's middle, with a Gaussian profile and exponential attenuation."""

    gantry_deg: tuple[float, ...]
    beamlets: int  # across each beam
    field_mm: float  # the width that they share
    spread_mm: float  # off a beamlet's axis by this much, its dose falls to 1/e
    attenuation_mm: float  # deeper by this much, the dose falls to 1/e
    rows: int = 1  # of beamlets along the patient, for 3D grids
    cutoff: float = 0.0  # doses per unit intensity below this are left out
    digits: int | None = None  # significant digits kept in the matrix

    def __post_init__(self) -> None:
        if not self.gantry_deg or not all(math.isfinite(angle) for angle in self.gantry_deg):
            raise InputError("The beam model needs at least one gantry angle, each a finite number.")
        total = len(self.gantry_deg) * self.beamlets * self.rows
        if min(self.beamlets, self.rows) < 1 or total > MOST_MODEL_BEAMLETS:
            raise InputError(f"The beam model takes 1 to {MOST_MODEL_BEAMLETS:,} beamlets, not {total:,}.")
        if not all(0 < mm < math.inf for mm in (self.field_mm, self.spread_mm, self.attenuation_mm)):
            raise InputError("The beam model's field, spread and attenuation must be above 0 mm.")
        if not 0 <= self.cutoff < 1 or not (self.digits is None or 1 <= self.digits <= 17):
            raise InputError("The beam model's cutoff must be from 0 to below 1, and its digits 1 to 17.")

    @property
    def beams(self) -> tuple[Beam, ...]:
        layout = tuple((across, along) for across, along in self._layout_mm().tolist())
        return tuple(Beam(angle, len(layout), layout_mm=layout) for angle in self.gantry_deg)

    def dose_at(self, grid: Grid, points_mm: Floats) -> Floats:
        """Unrounded Gy per unit intensity, (points, beamlets), at points given as by `Grid.centres_mm`."""
        x_mm, y_mm = points_mm[:, -1, None], -points_mm[:, -2, None]
        z_mm = points_mm[:, 0, None] if grid.ndim == 3 else np.zeros_like(x_mm)
        half_height_mm, half_width_mm = np.abs(grid.centres_mm(0))[-2:]
        across_mm, along_mm = self._layout_mm().T
        columns = []
        for angle in np.radians(self.gantry_deg):
            sin, cos = math.sin(angle), math.cos(angle)
            depth_mm = half_width_mm * abs(sin) + half_height_mm * abs(cos) - (x_mm * sin + y_mm * cos)
            off_axis_mm2 = (y_mm * sin - x_mm * cos - across_mm) ** 2 + (z_mm - along_mm) ** 2
            columns.append(np.exp(-off_axis_mm2 / self.spread_mm**2 - depth_mm / self.attenuation_mm))
        return np.hstack(columns)

    def dose_matrix(self, grid: Grid) -> Sparse:
        """Gy per unit intensity, (voxels, beamlets)."""
        step = max(1, _ENTRIES_PER_BLOCK // (len(self.gantry_deg) * self.beamlets * self.rows))
        blocks = []
        for first in range(0, grid.voxel_count, step):
            voxels = np.arange(first, min(first + step, grid.voxel_count))
            dose = self.dose_at(grid, grid.centres_mm(voxels))
            dose[dose < self.cutoff] = 0
            blocks.append(sparse.csr_array(dose))
        matrix = sparse.csr_array(sparse.vstack(blocks))
        if self.digits is not None:
            # Through text, so that each entry is the very number that a spreadsheet would hold.
            matrix.data = np.array([float(f"{entry:.{self.digits - 1}e}") for entry in matrix.data.tolist()])
        return matrix

    def _layout_mm(self) -> Floats:
        width_mm = self.field_mm / self.beamlets
        along, across = np.divmod(np.arange(self.rows * self.beamlets), self.beamlets)
        return np.column_stack([across - (self.beamlets - 1) / 2, along - (self.rows - 1) / 2]) * width_mm
