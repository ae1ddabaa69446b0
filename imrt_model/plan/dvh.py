"""The cumulative dose-volume histogram, exact: it keeps every voxel's dose and has no bins."""

import math

import numpy as np
from numpy.typing import ArrayLike

from imrt_model.arrays import Floats
from imrt_model.errors import InputError
from imrt_model.goals.terms import TOLERANCE_GY


class DVH:
    """How much of a structure receives how much dose."""

    def __init__(self, doses_gy: ArrayLike, voxel_cc: float | None = None) -> None:
        self.doses_gy: Floats = np.sort(np.asarray(doses_gy, dtype=np.float64))
        self.voxel_cc = voxel_cc

    @property
    def min_gy(self) -> float:
        return float(self.doses_gy[0])

    @property
    def mean_gy(self) -> float:
        return float(self.doses_gy.mean())

    @property
    def max_gy(self) -> float:
        return float(self.doses_gy[-1])

    def dose_at(self, percent: float) -> float:
        """Dx: the highest dose in Gy that at least `percent` of the volume receives."""
        if not 0 <= percent <= 100:
            raise InputError(f"A volume must be from 0 to 100%, not {percent:g}.")
        voxels = math.ceil(round(percent * len(self.doses_gy) / 100, 9))
        return float(self.doses_gy[-max(voxels, 1)])

    def dose_at_cc(self, volume_cc: float) -> float:
        """Dxcc: the highest dose in Gy that at least `volume_cc` receives."""
        if self.voxel_cc is None:
            raise InputError("A volume in cc needs the voxel's size: add voxel_mm under [grid].")
        total_cc = self.voxel_cc * len(self.doses_gy)
        if not 0 <= round(volume_cc / total_cc, 12) <= 1:
            raise InputError(
                f"A volume must be from 0 to the structure's {total_cc:g} cc, not {volume_cc:g}."
            )
        return self.dose_at(min(100 * volume_cc / total_cc, 100))

    def volume_at(self, dose_gy: float) -> float:
        """Vx: the percentage of the volume that receives at least `dose_gy`."""
        return 100 * float(np.mean(self.doses_gy >= dose_gy - TOLERANCE_GY))

    def volume_above(self, dose_gy: float) -> float:
        """The percentage of the volume that receives more than `dose_gy`, as upper limits count it."""
        return 100 * float(np.mean(self.doses_gy > dose_gy + TOLERANCE_GY))

    def curve(self) -> tuple[Floats, Floats]:
        """Each distinct dose in Gy, rising, and the percentage of the volume with at least that dose."""
        doses_gy, below = np.unique(self.doses_gy, return_index=True)
        return doses_gy, 100 * (len(self.doses_gy) - below) / len(self.doses_gy)

    def __repr__(self) -> str:
        return f"<DVH of {len(self.doses_gy)} voxels: {self.min_gy:.2f} to {self.max_gy:.2f} Gy>"
