"""Terms: the few forms in which a limit's error is stated, to the evaluator and to every solver alike.

`doses_gy` holds a goal's voxels along its last axis. Any axes before it are scenarios.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from imrt_model.arrays import Floats, Indices, Mask

# Optimal plans put many voxels exactly on a limit. Within this much, a voxel is on it, not beyond it.
TOLERANCE_GY = 0.001
_MONITOR_UNIT_TOLERANCE = 1e-5  # relative, since intensities come in any unit
_COLDEST_SHARE = 1e-6


@dataclass(frozen=True)
class Term(ABC):
    """A solver takes only the types of term that it declares, so a new type is refused, never misread."""

    upper: bool
    dose_gy: float
    scale: float = 1.0  # the error for each unit of `amount`

    on_intensities: ClassVar[bool] = False  # its methods take intensities in place of doses

    @property
    def sign(self) -> int:
        return 1 if self.upper else -1

    def excess_gy(self, doses_gy: Floats) -> Floats:
        return doses_gy - self.dose_gy if self.upper else self.dose_gy - doses_gy

    def beyond(self, doses_gy: Floats) -> Mask:
        return self.excess_gy(doses_gy) > TOLERANCE_GY

    def errors(self, doses_gy: Floats) -> Floats:
        return self.scale * np.maximum(self.amount(doses_gy), 0)

    def met(self, doses_gy: Floats) -> Mask:
        return self.amount(doses_gy) <= TOLERANCE_GY

    @abstractmethod
    def amount(self, doses_gy: Floats) -> Floats:
        """How much is missed; not above 0 where nothing is."""


@dataclass(frozen=True)
class VoxelExcess(Term):
    """Gy beyond the dose, summed over the voxels."""

    def amount(self, doses_gy: Floats) -> Floats:
        return np.maximum(self.excess_gy(doses_gy), 0).sum(axis=-1)

    def met(self, doses_gy: Floats) -> Mask:
        return ~np.asarray(self.beyond(doses_gy).any(axis=-1))


@dataclass(frozen=True)
class MeanExcess(Term):
    """Gy by which the mean is beyond the dose."""

    def amount(self, doses_gy: Floats) -> Floats:
        return self.excess_gy(doses_gy.mean(axis=-1))


@dataclass(frozen=True)
class VoxelCount(Term):
    """Voxels beyond the dose, past the first `allowed`, which need not be a whole number."""

    allowed: float = field(kw_only=True)

    def amount(self, doses_gy: Floats) -> Floats:
        return self.beyond(doses_gy).sum(axis=-1) - self.allowed

    def met(self, doses_gy: Floats) -> Mask:
        return self.amount(doses_gy) <= 0


@dataclass(frozen=True)
class QuantileExcess(Term):
    """Gy by which the worst voxel is beyond the dose, once `allowed` voxels are set aside."""

    allowed: float = field(kw_only=True)

    def quantile_gy(self, doses_gy: Floats) -> Floats:
        count = doses_gy.shape[-1]
        spared = min(math.floor(self.allowed), count - 1)
        rank = count - 1 - spared if self.upper else spared
        return np.partition(doses_gy, rank, axis=-1)[..., rank]

    def amount(self, doses_gy: Floats) -> Floats:
        return self.excess_gy(self.quantile_gy(doses_gy))


@dataclass(frozen=True)
class PowerMeanExcess(Term):
    """Gy by which the power mean is beyond the dose. It is convex in the doses."""

    exponent: float = field(kw_only=True)  # from 1 up for an upper limit, and up to 1 for a lower one

    def power_mean_gy(self, doses_gy: Floats) -> Floats:
        doses_gy = np.maximum(doses_gy, np.finfo(float).tiny)
        if not self.exponent:
            return np.exp(np.log(doses_gy).mean(axis=-1))
        # Relative to the voxel that counts most, so that no power overflows.
        logs = np.log(doses_gy)
        chief = logs.max(axis=-1) if self.exponent > 0 else logs.min(axis=-1)
        powers = np.expm1(self.exponent * (logs - np.expand_dims(chief, -1)))
        return np.exp(chief + np.log1p(powers.mean(axis=-1)) / self.exponent)

    def tangent(self, doses_gy: Floats) -> Floats:
        """The gradient g. For any doses d, `excess_gy(g @ d)` is at most the amount; for these, it is it.

        A lower limit's slope is infinite at no dose, so it is taken just above that.
        """
        coldest_gy = np.finfo(float).tiny if self.upper else _COLDEST_SHARE * (self.dose_gy or 1.0)
        doses_gy = np.maximum(doses_gy, coldest_gy)
        shares = doses_gy / np.expand_dims(self.power_mean_gy(doses_gy), -1)
        return shares ** (self.exponent - 1) / doses_gy.shape[-1]

    def amount(self, doses_gy: Floats) -> Floats:
        return self.excess_gy(self.power_mean_gy(doses_gy))


@dataclass(frozen=True)
class MonitorUnitExcess(Term):
    """Monitor units beyond a limit, over all fractions. A beam needs its largest row sum of upward steps.

    That is the least in which leaves that may interdigitate deliver it (Engel 2005).
    """

    monitor_units: float = field(kw_only=True)
    # For each beam, the case's beamlet by leaf pair and place; -1 where there is none.
    apertures: tuple[Indices, ...] = field(kw_only=True, compare=False, repr=False)

    on_intensities = True

    def needed(self, intensities: Floats) -> Floats:
        padded = np.concatenate([intensities, np.zeros_like(intensities[..., :1])], axis=-1)
        steps = (np.diff(padded[..., beamlets], prepend=0) for beamlets in self.apertures)
        return np.sum([np.maximum(each, 0).sum(axis=-1).max(axis=-1) for each in steps], axis=0)

    def amount(self, doses_gy: Floats) -> Floats:
        return self.needed(doses_gy) - self.monitor_units

    def met(self, doses_gy: Floats) -> Mask:
        return self.amount(doses_gy) <= _MONITOR_UNIT_TOLERANCE * self.monitor_units
