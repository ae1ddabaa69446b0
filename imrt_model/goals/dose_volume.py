"""Limits on a point of the DVH. `V20Gy <= 30%` and `D30% <= 20 Gy` ask the same, but differ in value."""

import re
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

from imrt_model.arrays import Floats
from imrt_model.errors import InputError
from imrt_model.goals.limit import Limit, Region
from imrt_model.goals.terms import QuantileExcess, Term, VoxelCount
from imrt_model.goals.units import NUMBER, UNIT, Amount, exact, with_unit

_AT = rf"[ _]?[(\[]?(?P<at>{NUMBER}) ?(?P<unit>{UNIT})?[)\]]?"
# From here up, the 95 of a V95 is more likely a per cent of the prescription than Gy; by `upper`.
_LIKELY_PERCENT = {False: 80.0, True: 90.0}


class DoseVolume(Limit):
    pricings = ("gy", "percent")
    counts_voxels = True
    from_cold_end: ClassVar[bool] = False  # the volume is the coldest part, not the hottest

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
        allowed = voxels if self.upper != self.from_cold_end else round(region.voxel_count - voxels, 9)
        if allowed < 0:
            raise InputError(f"{region.name} is smaller than {self.volume:g} cc.")
        return VoxelCount(self.upper, self.dose_gy, 100 / region.voxel_count, allowed=allowed)

    def quantile(self, region: Region) -> QuantileExcess:
        return QuantileExcess(self.upper, self.dose_gy, allowed=self.count(region).allowed)

    def terms(self, region: Region) -> tuple[Term, ...]:
        return (self.quantile(region) if self.pricing == "gy" else self.count(region),)

    def level_terms(self, region: Region) -> tuple[Term, ...]:
        return (self.count(region) if self.level_is_volume else self.quantile(region),)

    def volume_percent(self, region: Region) -> float:
        percent = min(100 * self.in_voxels(region) / region.voxel_count, 100)
        return 100 - percent if self.from_cold_end else percent

    @property
    def error_unit(self) -> str:
        return "Gy" if self.pricing == "gy" else "percentage points"

    @property
    def price_basis(self) -> str:
        return "per Gy that it is missed by" if self.pricing == "gy" else "per percentage point of volume"


@dataclass(frozen=True)
class VolumeAtDose(DoseVolume):
    metric, pattern, examples = "V", f"v{_AT}", "V65Gy <= 10%, V95% >= 98%, V20Gy <= 30 cc"
    level_is_volume = True

    unit_left_out: bool = field(default=False, kw_only=True, compare=False, repr=False)

    @classmethod
    def read(cls, quantity: re.Match[str], at_most: bool, level: Amount) -> Self:
        dose = Amount(quantity["at"], quantity["unit"])
        upper = at_most != cls.from_cold_end
        return cls(upper, *dose.as_dose(), *level.as_volume(), unit_left_out=dose.unit is None)

    def resolved(self, prescription_gy: float | None, fractions: int) -> Self:
        # An upper limit in Gy may lie somewhat above the prescription; a lower one does not.
        if self.doubt and prescription_gy and self.dose > prescription_gy * (1.1 if self.upper else 1.0):
            return replace(self, dose_unit="%", reference=prescription_gy)
        return super().resolved(prescription_gy, fractions)

    @property
    def doubt(self) -> str | None:
        if not self.unit_left_out or self.dose < _LIKELY_PERCENT[self.upper]:
            return None
        typed, in_gy, relative = f"{self.metric}{self.dose:g}", f"{self.dose:g} Gy", f"{self.dose:g}%"
        if self.dose_unit == "%":
            taken = f"{relative} of the prescription{self.absolute}"
            return f"{typed} was read as {taken}, not as {in_gy}. For that, write {typed}Gy."
        return (
            f"{typed} was read as {in_gy}. If it means {relative} of the prescription, "
            f"write {typed}% and give prescription_gy."
        )

    def values(self, doses_gy: Floats, region: Region) -> Floats:
        wrong = self.count(region).beyond(doses_gy).sum(axis=-1)
        per_voxel = 100 / region.voxel_count if self.volume_unit == "%" else region.voxel_cc
        return (wrong if self.at_most else region.voxel_count - wrong) * per_voxel

    @property
    def at_most(self) -> bool:
        return self.upper != self.from_cold_end

    @property
    def quantity(self) -> str:
        return f"{self.metric}{exact(self.dose)}{self.dose_unit}"

    @property
    def heading(self) -> str:
        side = f"{'' if self.at_most else 'at or '}{'below' if self.from_cold_end else 'above'}"
        return f"{side} {with_unit(f'{self.dose:.6g}', self.dose_unit)}{self.absolute}"


class DoseAtVolume(DoseVolume):
    metric, pattern, examples = "D", f"d{_AT}", "D95% >= 50 Gy, D2% <= 107%, D2cc <= 70 Gy"

    @classmethod
    def read(cls, quantity: re.Match[str], at_most: bool, level: Amount) -> Self:
        # D95 is always in per cent, but a spared volume is more often in cc.
        unit = quantity["unit"] or (None if cls.from_cold_end else "%")
        return cls(at_most, *level.as_dose(), *Amount(quantity["at"], unit).as_volume())

    def values(self, doses_gy: Floats, region: Region) -> Floats:
        # The worst dose left once the allowed voxels are set aside, so the value meets the limit
        # exactly when the matching V limit is met.
        return self.quantile(region).quantile_gy(doses_gy) * self.in_dose_unit(1.0)

    @property
    def quantity(self) -> str:
        return f"{self.metric}{exact(self.volume)}{self.volume_unit}"


class ColdVolume(VolumeAtDose):
    """The volume that gets no more than a dose (TG-263: Mayo et al. 2018)."""

    metric, pattern, examples = "CV", f"cv{_AT}", "CV15Gy >= 700 cc"
    from_cold_end = True


class DoseComplement(DoseAtVolume):
    """The highest dose in the coldest part (TG-263)."""

    metric, pattern, examples = "DC", f"dc{_AT}", "DC700cc <= 15 Gy"
    from_cold_end = True
