"""The [photon_beams] table of case.toml, and the dose matrix that it stands for."""

import math
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from scipy import sparse

from imrt_model.arrays import Floats, Indices, Sparse
from imrt_model.beams import Beam
from imrt_model.beams.machine import Machine, default_machine
from imrt_model.dose.cache import beam_cache
from imrt_model.dose.context import current
from imrt_model.dose.pencil_beam.field import fitted_field, fixed_field
from imrt_model.dose.pencil_beam.setup import Setup
from imrt_model.errors import InputError, choose
from imrt_model.patient import Patient

MOST_BEAMS = 360
MOST_BEAMLETS = 100_000
_RANGES = {"beamlet_mm": (1, 50), "voxel_mm": (0.5, 50), "margin_mm": (0, 50), "cutoff": (0, 0.05)}
_WIDEST_FIELD_MM = 600
_NEAREST_SOURCE_MM = 200
_VOXELS_SAMPLED = 256
_MOST_THREADS = 4


@dataclass(frozen=True)
class PhotonBeams:
    """Photon beams on a patient's CT, computed by a pencil beam. An intensity is MU over all fractions.

    Parameters
    ----------
    gantry_deg, couch_deg : float for each beam
        As in IEC 61217. Without `couch_deg` the couch stays at 0.
    beamlet_mm : float
        A beamlet's side at the isocentre.
    voxel_mm : float, optional
        The dose grid on which a case file's patient is read.
    isocentre_mm : three float, optional
        DICOM's patient x, y, z. By default the targets' centre.
    field_mm : two float, optional
        A fixed field, as the collimator's X and Y, in place of one fitted to the targets.
    targets, margin_mm : optional
        The structures that the beams are fitted to, and the least distance from them to a field's edge.
    cutoff : float
        Beamlets that together give a voxel less than this share of the calibration dose share one entry.
    machine : Machine, optional
        By default a generic 6 MV beam.

    Examples
    --------
    >>> from imrt_model import PhotonBeams
    >>> PhotonBeams((0, 120, 240), beamlet_mm=10).of_beams([2]).gantry_deg
    (240,)
    """

    table: ClassVar[str] = "photon_beams"

    gantry_deg: tuple[float, ...]
    beamlet_mm: float
    couch_deg: tuple[float, ...] = ()
    voxel_mm: float | None = None
    isocentre_mm: tuple[float, float, float] | None = None
    field_mm: tuple[float, float] | None = None
    targets: tuple[str, ...] = ()
    margin_mm: float = 3.0
    cutoff: float = 0.005
    machine: Machine | None = None

    def __post_init__(self) -> None:
        for key in ("gantry_deg", "couch_deg", "isocentre_mm", "field_mm", "targets"):
            if (given := getattr(self, key)) is not None:
                vars(self)[key] = (given,) if isinstance(given, str) else tuple(given)
        if not 1 <= (count := len(self.gantry_deg)) <= MOST_BEAMS:
            raise InputError(f"gantry_deg takes 1 to {MOST_BEAMS} angles, not {count:,}.")
        if len(self.couch_deg) not in (0, count):
            raise InputError(
                f"couch_deg needs an angle for each of {count} beams, not {len(self.couch_deg)}."
            )
        if not all(map(math.isfinite, (*self.gantry_deg, *self.couch_deg, *(self.isocentre_mm or ())))):
            raise InputError("The beams' angles and isocentre must be finite numbers.")
        for key, (least, most) in _RANGES.items():
            if (value := getattr(self, key)) is not None and not least <= value <= most:
                raise InputError(f"{key} must be from {least:g} to {most:g}, not {value:g}.")
        for side_mm in self.field_mm or ():
            if not (
                self.beamlet_mm <= side_mm <= _WIDEST_FIELD_MM
                and abs(math.remainder(side_mm, self.beamlet_mm)) < 0.01
            ):
                raise InputError(
                    f"Each side of field_mm must be a whole number of {self.beamlet_mm:g} mm beamlets, "
                    f"and {_WIDEST_FIELD_MM} mm at most, not {side_mm:g}."
                )

    def compute(self, patient: Patient, voxels: Indices | None = None) -> tuple[tuple[Beam, ...], Sparse]:
        """The beams, and Gy per MU by voxel and beamlet. With `voxels`, all other rows are left empty."""
        setup, context = self._setup(patient), current()
        beams = self._beams(setup)
        rows = patient.body if voxels is None else patient.body[np.isin(patient.body, voxels, kind="table")]
        if (entries := _entries(setup, beams, rows)) > context.most_entries:
            raise InputError(
                f"The dose matrix would have about {entries / 1e6:,.1f} million entries; the limit "
                f"is {context.most_entries / 1e6:,g} million. Take larger voxels or beamlets, or fewer beams."
            )
        cache = beam_cache(context.on_disk)

        def dose(beam: Beam) -> Sparse:
            if voxels is not None:
                return setup.dose(beam, rows)
            if (found := cache.get(key := setup.key(beam))) is None:
                cache.put(key, found := setup.dose(beam, rows))
            return found

        report = context.on_progress or (lambda done, total: None)
        report(0, len(beams))
        parts = []
        with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as threads:
            try:
                for part in threads.map(dose, beams):
                    parts.append(part)
                    report(len(parts), len(beams))
            finally:
                threads.shutdown(cancel_futures=True)
        return beams, _joined(parts, rows, patient.voxel_count)

    def entries(self, patient: Patient) -> int:
        """About how many entries the matrix will have, from a sample of voxels."""
        setup = self._setup(patient)
        return _entries(setup, self._beams(setup), patient.body)

    def beams_for(self, patient: Patient, matrix: Sparse) -> tuple[Beam, ...] | None:
        try:
            setup = self._setup(patient)
            beams = self._beams(setup)
        except InputError:
            return None
        if matrix.shape != (patient.voxel_count, sum(beam.beamlets for beam in beams)):
            return None
        rows, first = _sample(patient.body), 0
        stored = matrix[rows]
        for beam in beams:
            own = setup.dose(beam, rows)
            # Not entry by entry, since a last bit can decide which beamlets share one.
            if abs(stored[:, first : first + beam.beamlets] - own).sum() > 0.002 * own.sum():
                return None
            first += beam.beamlets
        return beams

    def of_beams(self, numbers: Sequence[int]) -> Self:
        gantry_deg = tuple(self.gantry_deg[number] for number in numbers)
        couch_deg = tuple(self.couch_deg[number] for number in numbers if self.couch_deg)
        return replace(self, gantry_deg=gantry_deg, couch_deg=couch_deg)

    def _setup(self, patient: Patient) -> Setup:
        return Setup(patient, self.machine or default_machine(), self.cutoff)

    def _beams(self, setup: Setup) -> tuple[Beam, ...]:
        targets_mm = self._targets_mm(setup)
        x, y, z = map(float, self.isocentre_mm or targets_mm.mean(axis=0).round(2))
        beams, total = [], 0
        for number, gantry_deg in enumerate(self.gantry_deg):
            couch_deg = self.couch_deg[number] if self.couch_deg else 0.0
            eye = setup.eye(gantry_deg, couch_deg, (x, y, z))
            if eye.distances_mm(np.vstack([setup.corners_mm, targets_mm])).min() < _NEAREST_SOURCE_MM:
                raise InputError(
                    f"At gantry {gantry_deg:g}° the patient is within {_NEAREST_SOURCE_MM} mm of the source, "
                    f"or behind it. Check the isocentre, [{x:g}, {y:g}, {z:g}] mm."
                )
            if self.field_mm:
                layout_mm = fixed_field(self.field_mm, self.beamlet_mm)
            else:
                across_mm, along_mm = eye.project(targets_mm)
                if (off_mm := np.abs([across_mm, along_mm]).max()) > _WIDEST_FIELD_MM / 2:
                    raise InputError(
                        f"At gantry {gantry_deg:g}° the targets reach {off_mm:,.0f} mm from the axis; the "
                        f"limit is {_WIDEST_FIELD_MM // 2}. Check the isocentre, [{x:g}, {y:g}, {z:g}] mm."
                    )
                reach_mm = self.margin_mm + max(setup.grid.voxel_mm or ()) / 2
                layout_mm = fitted_field(across_mm, along_mm, reach_mm, self.beamlet_mm)
            if (total := total + len(layout_mm)) > MOST_BEAMLETS:
                raise InputError(
                    f"These beams have over {MOST_BEAMLETS:,} beamlets, the limit. Take larger ones."
                )
            layout = tuple((across, along) for across, along in layout_mm.round(6).tolist())
            beams.append(Beam(gantry_deg, len(layout), couch_deg, layout, (x, y, z), float(self.beamlet_mm)))
        return tuple(beams)

    def _targets_mm(self, setup: Setup) -> Floats:
        if self.field_mm and self.isocentre_mm:
            return np.empty((0, 3))
        structures = setup.patient.structures
        names = self.targets or [name for name, found in structures.items() if found.role == "target"]
        if not names:
            raise InputError(
                "The beams have nothing to aim at. Give a structure a lower limit, or give [photon_beams] "
                "its targets, or both isocentre_mm and field_mm."
            )
        inside = np.zeros(setup.patient.voxel_count, dtype=bool)
        for name in names:
            inside[structures[choose("target", name, structures)].voxels] = True
        return setup.points_mm(np.flatnonzero(inside))


def _sample(voxels: Indices) -> Indices:
    rng = np.random.default_rng(0)
    return np.sort(rng.choice(voxels, min(_VOXELS_SAMPLED, len(voxels)), replace=False))


def _entries(setup: Setup, beams: Sequence[Beam], rows: Indices) -> int:
    if not len(sample := _sample(rows)):
        raise InputError("None of the voxels lies within the body.")
    return sum(setup.dose(beam, sample, traced=False).nnz for beam in beams) * len(rows) // len(sample)


def _joined(parts: list[Sparse], rows: Indices, voxel_count: int) -> Sparse:
    """Side by side and on the whole grid. `parts` is emptied, to make room for double precision."""
    joined = sparse.hstack(parts, format="csr")
    parts.clear()
    ends = np.zeros(voxel_count + 1, dtype=joined.indptr.dtype)
    ends[rows + 1] = np.diff(joined.indptr)
    entries = (joined.data.astype(np.float64), joined.indices, ends.cumsum(dtype=ends.dtype))
    return sparse.csr_array(entries, shape=(voxel_count, joined.shape[1]))
