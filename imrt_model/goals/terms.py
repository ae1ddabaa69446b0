"""Terms: the few forms in which a limit's error is stated, to the evaluator and to every solver alike.

`doses_gy` holds a goal's voxels along its last axis. Any axes before it are scenarios.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from imrt_model.arrays import Floats, Mask

# Optimal plans put many voxels exactly on a limit. Within this much, a voxel is on it, not beyond it.
TOLERANCE_GY = 0.001


@dataclass(frozen=True)
class Term(ABC):
    """A solver takes only the types of term that it declares, so a new type is refused, never misread."""

    upper: bool
    dose_gy: float
    scale: float = 1.0  # the error for each unit of `amount`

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
