"""What every kind of limit has in common."""

import re
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

from imrt_model.arrays import Floats
from imrt_model.errors import InputError
from imrt_model.goals.terms import Term
from imrt_model.goals.units import UNITS_PER_GY, Amount, DoseUnit, VolumeUnit, exact, with_unit

_LARGEST_NUMBER = 1e9


@dataclass(frozen=True)
class Region:
    """The voxels that a goal covers."""

    name: str
    voxel_count: int
    voxel_cc: float | None


@dataclass(frozen=True)
class Limit(ABC):
    """One inequality on a region's dose, in the units in which it was written.

    A kind of limit is a subclass that gives `metric`, `pattern`, `examples`, `values` and `terms`. Its error
    is the sum of its terms' errors, so the evaluator and the solvers cannot disagree on it.
    """

    upper: bool
    dose: float
    dose_unit: DoseUnit = "Gy"
    volume: float = 0.0
    volume_unit: VolumeUnit = "%"

    metric: ClassVar[str]
    pattern: ClassVar[str]  # a regular expression for what stands before the sign, in lower case
    examples: ClassVar[str]
    error_unit: ClassVar[str] = "Gy"
    per_voxel: ClassVar[bool] = False  # each voxel meets it or not by itself
    counts_voxels: ClassVar[bool] = False
    level_is_volume: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if not all(0 <= number <= _LARGEST_NUMBER for number in (self.dose, self.volume)):
            raise InputError(f"A limit's numbers must lie between 0 and {_LARGEST_NUMBER:g}.")

    @classmethod
    def read(cls, quantity: re.Match[str], upper: bool, level: Amount) -> Self:
        """The limit from its match of `pattern`, its sign and its right-hand side."""
        return cls(upper, *level.as_dose())

    @abstractmethod
    def values(self, doses_gy: Floats, region: Region) -> Floats:
        """What is limited, in `unit`, over the last axis of `doses_gy`."""

    @abstractmethod
    def terms(self, region: Region) -> tuple[Term, ...]:
        """The error, in `error_unit`. Raises InputError if the limit does not fit the region."""

    def level_terms(self, region: Region) -> tuple[Term, ...]:
        """Terms whose error is how far the level must move to be met: in Gy, or in percentage points."""
        return self.terms(region)

    def volume_percent(self, region: Region) -> float | None:
        """The height at which a DVH must pass the limit's dose; None if the limit is no point on it."""
        return None

    @property
    def dose_gy(self) -> float:
        return self.dose / UNITS_PER_GY[self.dose_unit]

    def in_dose_unit(self, dose_gy: float) -> float:
        return dose_gy * UNITS_PER_GY[self.dose_unit]

    @property
    def only_minimises(self) -> bool:
        """Whether it asks for the least possible, which no plan is expected to meet."""
        return False

    @property
    def level(self) -> float:
        """The number on the right of the inequality, in `unit`."""
        return self.volume if self.level_is_volume else self.dose

    @property
    def unit(self) -> str:
        """The unit of `level`, and of a goal's value."""
        return self.volume_unit if self.level_is_volume else self.dose_unit

    def at(self, level: float) -> Self:
        """The same limit with another number on the right."""
        return replace(self, volume=level) if self.level_is_volume else replace(self, dose=level)

    @property
    def quantity(self) -> str:
        """What is limited, as it is typed: `mean`, `V65Gy`."""
        return self.metric

    @property
    def heading(self) -> str:
        """What the comparison of plans shows for it, after the region's name."""
        return self.quantity

    @property
    def requirement(self) -> str:
        """The right-hand side for reading: `≤ 10%`."""
        if self.only_minimises:
            return "as low as possible"
        return f"{'≤' if self.upper else '≥'} {with_unit(f'{self.level:.6g}', self.unit)}"

    @property
    def price_basis(self) -> str:
        """What a weight is the price of."""
        return f"per Gy that the {self.quantity} is {'over' if self.upper else 'under'}"

    def __str__(self) -> str:
        """Text that `parse_limit` reads back to an equal limit."""
        return f"{self.quantity} {'<=' if self.upper else '>='} {with_unit(exact(self.level), self.unit)}"
