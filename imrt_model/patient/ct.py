"""A CT in the patient's own axes."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from imrt_model.errors import InputError
from imrt_model.frozen import freeze
from imrt_model.patient.grid import Grid

POSITIONS = ("HFS", "HFP", "FFS", "FFP")  # head or feet first, supine or prone
AIR_HU = -1000


@dataclass(frozen=True)
class Series:
    """The DICOM series that a CT was read from. `slices` has each image's z in mm and UID, by rising z.

    Some scanners build UIDs from the date or the patient's ID. Those are `identifying`, and are not saved.
    """

    frame_of_reference_uid: str
    study_uid: str
    series_uid: str
    slices: tuple[tuple[float, str], ...]
    identifying: bool = False


@dataclass(frozen=True, eq=False)
class CT:
    """Hounsfield units by (slices, rows, columns), along which DICOM's patient z, y and x rise evenly.

    `position` is how the patient lay, which decides where a gantry angle points. The caller gives up `hu`.
    """

    hu: NDArray[np.int16]
    grid: Grid
    position: str = "HFS"
    series: Series | None = None

    def __post_init__(self) -> None:
        grid = self.grid
        if grid.ndim != 3 or not (grid.voxel_mm and grid.origin_mm) or grid.column_major or grid.from_head:
            raise InputError("A CT's grid needs three axes in the usual order, voxel_mm and origin_mm.")
        if self.hu.shape != grid.shape:
            raise InputError(f"The CT has shape {self.hu.shape}, but its grid has {grid.shape}.")
        if self.position not in POSITIONS:
            raise InputError(f"The patient's position must be one of {', '.join(POSITIONS)}.")
        self.__setstate__({"hu": as_hu(self.hu)})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        freeze(self.hu)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the image, its place and the patient's position."""
        place = (self.grid.shape, self.grid.voxel_mm, self.grid.origin_mm, self.position)
        digest = hashlib.sha256(repr(place).encode())
        digest.update(self.hu.astype("<i2", copy=False).data)
        return digest.hexdigest()


def as_hu(values: NDArray[Any]) -> NDArray[np.int16]:
    """The nearest whole numbers that 16 bits hold."""
    if values.dtype != np.int16:
        values = np.rint(np.nan_to_num(values.astype(np.float32), nan=AIR_HU)).clip(-(2**15), 2**15 - 1)
    return np.ascontiguousarray(values, dtype=np.int16)
