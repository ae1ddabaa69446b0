"""Limits that every voxel must keep: `max <= 45 Gy`, `min >= 50 Gy`."""

from imrt_model.arrays import Floats
from imrt_model.errors import InputError
from imrt_model.goals.limit import Limit, Region
from imrt_model.goals.terms import QuantileExcess, Term, VoxelExcess


class _Extreme(Limit):
    pricings = ("percent", "gy")
    per_voxel = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.upper != isinstance(self, MaxDose):
            raise InputError("A maximum takes <= and a minimum takes >=.")

    def values(self, doses_gy: Floats, region: Region) -> Floats:
        return (doses_gy.max(axis=-1) if self.upper else doses_gy.min(axis=-1)) * self.in_dose_unit(1.0)

    def terms(self, region: Region) -> tuple[Term, ...]:
        if self.pricing == "gy":
            return self.level_terms(region)
        return (VoxelExcess(self.upper, self.dose_gy, 100 / region.voxel_count if self.pricing else 1.0),)

    def level_terms(self, region: Region) -> tuple[Term, ...]:
        return (QuantileExcess(self.upper, self.dose_gy, allowed=0),)

    def volume_percent(self, region: Region) -> float:
        return 0.0 if self.upper else 100.0

    @property
    def error_unit(self) -> str:
        return {None: "Gy summed over voxels", "percent": "Gy × per cent of volume", "gy": "Gy"}[self.pricing]

    @property
    def heading(self) -> str:
        return "voxels above the maximum" if self.upper else "voxels below the minimum"

    @property
    def price_basis(self) -> str:
        if self.pricing == "gy":
            return super().price_basis
        return f"per Gy {'over' if self.upper else 'under'}, in each {'1%' if self.pricing else 'voxel'}"


class MaxDose(_Extreme):
    metric, examples = "max", "max <= 45 Gy"
    pattern = r"(?:d[ _]?)?max(?:imum)?\.?(?: dose)?"


class MinDose(_Extreme):
    metric, examples = "min", "min >= 50 Gy"
    pattern = r"(?:d[ _]?)?min(?:imum)?\.?(?: dose)?"
