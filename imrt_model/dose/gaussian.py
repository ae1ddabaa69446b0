"""A teaching model of the dose that beams deposit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from scipy import sparse

from imrt_model.arrays import Floats, Indices, Sparse
from imrt_model.beams import Beam
from imrt_model.errors import InputError
from imrt_model.patient import Grid, Patient

MOST_MODEL_BEAMLETS = 5_000
MOST_MODEL_DOSES = 1_000_000_000  # voxels times beamlets, before the cutoff
MOST_MODEL_ENTRIES = 25_000_000  # after it
_ENTRIES_PER_BLOCK = 2_000_000
_VOXELS_SAMPLED = 200


@dataclass(frozen=True)
class BeamModel:
    """Parallel beams aimed at the grid's middle, with a Gaussian profile and exponential attenuation."""

    table: ClassVar[str] = "beam_model"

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
        total = self._beamlet_count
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

    def compute(self, patient: Patient) -> tuple[tuple[Beam, ...], Sparse]:
        if (grid := patient.grid) is None:
            raise InputError("The beam model needs a grid: add [grid] with shape and voxel_mm.")
        if (doses := grid.voxel_count * self._beamlet_count) > MOST_MODEL_DOSES:
            raise InputError(
                f"The beam model would compute {grid.voxel_count:,} voxels by {self._beamlet_count:,} "
                f"beamlets; the limit is {MOST_MODEL_DOSES:,} doses."
            )
        kept = doses * np.mean(self.dose_at(grid, grid.centres_mm(_sample(grid))) >= self.cutoff)
        if kept > MOST_MODEL_ENTRIES:
            raise InputError(
                f"The beam model would keep about {kept:,.0f} doses; the limit is {MOST_MODEL_ENTRIES:,}. "
                "Raise its cutoff."
            )
        return self.beams, self.dose_matrix(grid)

    def beams_for(self, patient: Patient, matrix: Sparse) -> tuple[Beam, ...] | None:
        if (grid := patient.grid) is None or grid.voxel_mm is None or self._beamlet_count != matrix.shape[1]:
            return None
        stored, modelled = matrix[_sample(grid)].toarray(), self.dose_at(grid, grid.centres_mm(_sample(grid)))
        rounding = max(10.0 ** (1 - (self.digits or 17)), 1e-6)
        return self.beams if np.allclose(stored, modelled, rtol=rounding, atol=self.cutoff + 1e-12) else None

    def of_beams(self, numbers: Sequence[int]) -> Self:
        return replace(self, gantry_deg=tuple(self.gantry_deg[number] for number in numbers))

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
        step = max(1, _ENTRIES_PER_BLOCK // self._beamlet_count)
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

    @property
    def _beamlet_count(self) -> int:
        return len(self.gantry_deg) * self.beamlets * self.rows

    def _layout_mm(self) -> Floats:
        width_mm = self.field_mm / self.beamlets
        along, across = np.divmod(np.arange(self.rows * self.beamlets), self.beamlets)
        return np.column_stack([across - (self.beamlets - 1) / 2, along - (self.rows - 1) / 2]) * width_mm


def _sample(grid: Grid) -> Indices:
    return np.random.default_rng(0).integers(grid.voxel_count, size=_VOXELS_SAMPLED)
