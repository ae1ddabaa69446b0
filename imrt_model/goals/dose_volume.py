"""Limits on a point of the DVH. `V20Gy <= 30%` and `D30% <= 20 Gy` ask the same, but differ in value."""

import re
from typing import Self

from imrt_model.arrays import Floats
from imrt_model.errors import InputError
from imrt_model.goals.limit import Limit, Region
from imrt_model.goals.terms import QuantileExcess, Term, VoxelCount
from imrt_model.goals.units import NUMBER, UNIT, Amount, exact

_AT = rf"[ _]?[(\[]?(?P<at>{NUMBER}) ?(?P<unit>{UNIT})?[)\]]?"


class DoseVolume(Limit):
    error_unit = "percentage points"
    counts_voxels = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.volume_unit == "%" and self.volume > 100:
            raise InputError("A volume cannot be above 100%.")

    def in_voxels(self, region: Region) -> float:
        """The volume as a number of voxels, not always a whole one."""
        per_unit = region.voxel_count / 100
        if self.volume_unit == "cc":
            if region.voxel_cc is None:
                raise InputError(
                    "A volume in cc needs the voxel's size: add voxel_mm under [grid], "
                    "with three axes unless the voxels are square."
                )
            per_unit = 1 / region.voxel_cc
        # Rounded, or 7% of 100 voxels would be a hair more than 7.
        return round(self.volume * per_unit, 9)

    def count(self, region: Region) -> VoxelCount:
        voxels = self.in_voxels(region)
        allowed = voxels if self.upper else round(region.voxel_count - voxels, 9)
        if allowed < 0:
            raise InputError(f"{region.name} is smaller than {self.volume:g} cc.")
        return VoxelCount(self.upper, self.dose_gy, 100 / region.voxel_count, allowed=allowed)

    def terms(self, region: Region) -> tuple[Term, ...]:
        return (self.count(region),)

    def volume_percent(self, region: Region) -> float:
        return min(100 * self.in_voxels(region) / region.voxel_count, 100)

    @property
    def price_basis(self) -> str:
        return "per percentage point of volume"


class VolumeAtDose(DoseVolume):
    metric, pattern, examples = "V", f"v{_AT}", "V65Gy <= 10%, V50Gy >= 95%, V20Gy <= 30 cc"
    level_is_volume = True

    @classmethod
    def read(cls, quantity: re.Match[str], upper: bool, level: Amount) -> Self:
        return cls(upper, *Amount(quantity["at"], quantity["unit"]).as_dose(), *level.as_volume())

    def values(self, doses_gy: Floats, region: Region) -> Floats:
        wrong = self.count(region).beyond(doses_gy).sum(axis=-1)
        per_voxel = 100 / region.voxel_count if self.volume_unit == "%" else region.voxel_cc
        return (wrong if self.upper else region.voxel_count - wrong) * per_voxel

    @property
    def quantity(self) -> str:
        return f"V{exact(self.dose)}{self.dose_unit}"

    @property
    def heading(self) -> str:
        return f"{'above' if self.upper else 'at or above'} {self.dose:.6g} {self.dose_unit}"


class DoseAtVolume(DoseVolume):
    metric, pattern, examples = "D", f"d{_AT}", "D95% >= 50 Gy, D10% <= 55 Gy, D2cc <= 70 Gy"

    @classmethod
    def read(cls, quantity: re.Match[str], upper: bool, level: Amount) -> Self:
        return cls(upper, *level.as_dose(), *Amount(quantity["at"], quantity["unit"] or "%").as_volume())

    def values(self, doses_gy: Floats, region: Region) -> Floats:
        # The worst dose left once the allowed voxels are set aside, so the value meets the limit
        # exactly when the matching V limit is met.
        return self.level_terms(region)[0].quantile_gy(doses_gy) * self.in_dose_unit(1.0)

    def level_terms(self, region: Region) -> tuple[QuantileExcess]:
        return (QuantileExcess(self.upper, self.dose_gy, allowed=self.count(region).allowed),)

    @property
    def quantity(self) -> str:
        return f"D{exact(self.volume)}{self.volume_unit}"
