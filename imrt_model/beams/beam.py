"""A beam, and its intensities as its source sees them."""

import math
from dataclasses import dataclass

import numpy as np

from imrt_model.arrays import Floats, Indices
from imrt_model.errors import InputError

_MOST_CELLS = 1_000_000


@dataclass(frozen=True, eq=False)
class FluenceMap:
    """A beam's intensities, with a row for each place `along_mm` and a column for each `across_mm`."""

    intensities: Floats
    beamlets: Indices  # each cell's beamlet within the beam; -1, with intensity 0, where it has none
    along_mm: Floats
    across_mm: Floats


@dataclass(frozen=True)
class Beam:
    """One beam. A case's beams own consecutive columns of its dose matrix, in order.

    The gantry angle is 0 above the patient and grows clockwise in a section seen from the feet.
    `layout_mm` places each beamlet in the beam's eye view as (across, along): `across` grows to the left
    of the section for a beam at 0, and turns with the beam; `along` grows towards the head. That is
    for a patient who lies head first and supine; `beams.geometry` has the rule for any other.
    """

    gantry_deg: float
    beamlets: int
    couch_deg: float = 0.0
    layout_mm: tuple[tuple[float, float], ...] | None = None
    isocentre_mm: tuple[float, float, float] | None = None  # DICOM's patient x, y, z
    beamlet_mm: float | None = None  # a beamlet's side at the isocentre

    def __post_init__(self) -> None:
        if not (math.isfinite(self.gantry_deg) and math.isfinite(self.couch_deg)) or self.beamlets < 1:
            raise InputError("A beam needs finite angles and at least one beamlet.")
        if self.layout_mm is not None and len(self.layout_mm) != self.beamlets:
            raise InputError(f"A beam has {self.beamlets} beamlets but {len(self.layout_mm)} positions.")
        if self.beamlet_mm is not None and not 0 < self.beamlet_mm < math.inf:
            raise InputError(f"A beam's beamlet_mm must be above 0, not {self.beamlet_mm:g}.")

    def fluence_map(self, intensities: Floats) -> FluenceMap:
        """Lay out one intensity for each of this beam's beamlets."""
        which = f"The beam at gantry {self.gantry_deg:g}°"
        if self.layout_mm is None:
            raise InputError(f"{which} has no beamlet positions: give its layout_mm under [[beams]].")
        places_mm = np.array(self.layout_mm)[:, ::-1]
        first_mm = places_mm.min(axis=0)
        step_mm = np.array([self.beamlet_mm or spacing_mm(mm) or 1.0 for mm in places_mm.T])
        steps = (places_mm - first_mm) / step_mm
        cells = np.rint(steps).astype(np.intp)
        shape = (cells.max(axis=0) + 1).tolist()
        overlap = len(np.unique(cells, axis=0)) < len(cells)
        if overlap or np.abs(steps - cells).max() > 0.05 or math.prod(shape) > _MOST_CELLS:
            raise InputError(f"{which} has beamlets that do not lie in even rows and columns.")
        beamlets = np.full(shape, -1)
        beamlets[tuple(cells.T)] = np.arange(self.beamlets)
        along_mm, across_mm = (first_mm[axis] + step_mm[axis] * np.arange(shape[axis]) for axis in (0, 1))
        return FluenceMap(np.where(beamlets < 0, 0.0, intensities[beamlets]), beamlets, along_mm, across_mm)


def spacing_mm(places_mm: Floats) -> float:
    """The least gap between distinct places; 0 if there is only one."""
    gaps_mm = np.diff(np.sort(places_mm))
    return float(min(gaps_mm[gaps_mm > 1e-3], default=0.0))
