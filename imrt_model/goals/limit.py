"""What every kind of limit has in common."""

import re
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import ClassVar, Literal, Self

from imrt_model.arrays import Floats
from imrt_model.beams import Beam
from imrt_model.errors import InputError
from imrt_model.goals.terms import Term
from imrt_model.goals.units import Amount, DoseUnit, VolumeUnit, exact, with_unit

Pricing = Literal["gy", "percent"]

_LARGEST_NUMBER = 1e9


@dataclass(frozen=True)
class Region:
    """The voxels that a goal covers, and what a limit on the whole plan needs to know."""

    name: str
    voxel_count: int
    voxel_cc: float | None
    beams: tuple[Beam, ...] = ()
    fractions: int = 1


@dataclass(frozen=True)
class Limit(ABC):
    """One inequality on a region's dose, in the units in which it was written.

    A kind of limit is a subclass that gives `metric`, `pattern`, `examples`, `values` and `terms`. Its error
    is the sum of its terms' errors, so the evaluator and the solvers cannot disagree on it. `upper` says
    that it holds the dose down.
    """

    upper: bool
    dose: float
    dose_unit: DoseUnit = "Gy"
    volume: float = 0.0
    volume_unit: VolumeUnit = "%"
    pricing: Pricing | None = field(default=None, kw_only=True)
    # What a relative dose refers to, once its goal is in a case: the prescription in Gy, or the fractions.
    reference: float | None = field(default=None, kw_only=True)

    metric: ClassVar[str]
    pattern: ClassVar[str]  # a regular expression for what stands before the sign, in lower case
    examples: ClassVar[str]
    pricings: ClassVar[tuple[Pricing, ...]] = ("gy",)
    on_intensities: ClassVar[bool] = False  # judged on the intensities, and not on a region's doses
    per_voxel: ClassVar[bool] = False  # each voxel meets it or not by itself
    counts_voxels: ClassVar[bool] = False
    level_is_volume: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if not all(0 <= number <= _LARGEST_NUMBER for number in (self.dose, self.volume)):
            raise InputError(f"A limit's numbers must lie between 0 and {_LARGEST_NUMBER:g}.")
        if self.pricing not in (None, *self.pricings):
            choices = " or ".join(map(repr, self.pricings)) or "left out"
            raise InputError(f"The pricing of a {self.metric} limit can be {choices}, not {self.pricing!r}.")

    @classmethod
    def read(cls, quantity: re.Match[str], at_most: bool, level: Amount) -> Self:
        """The limit from its match of `pattern`, its sign and its right-hand side."""
        return cls(at_most, *level.as_dose())

    @abstractmethod
    def values(self, doses_gy: Floats, region: Region) -> Floats:
        """What is limited, in `unit`, over the last axis of `doses_gy`."""

    @abstractmethod
    def terms(self, region: Region) -> tuple[Term, ...]:
        """The error, in `error_unit`. Raises InputError if the limit does not fit the region."""

    def level_terms(self, region: Region) -> tuple[Term, ...]:
        """Terms whose error is how far the level must move to be met, in steps of `step_name`."""
        return self.terms(region)

    def volume_percent(self, region: Region) -> float | None:
        """The height at which a DVH must pass the limit's dose; None if the limit is no point on it."""
        return None

    def resolved(self, prescription_gy: float | None, fractions: int) -> Self:
        """The limit with the Gy of a relative or per-fraction dose known."""
        if self.dose_unit == "%" and prescription_gy is None:
            raise InputError(
                f"{self} is relative to the prescription. Give prescription_gy, for the case or the goal."
            )
        reference = prescription_gy if self.dose_unit == "%" else fractions if "/" in self.dose_unit else None
        return self if reference == self.reference else replace(self, reference=reference)

    @property
    def doubt(self) -> str | None:
        """A warning, where what was typed could mean something else."""
        return None

    @property
    def dose_gy(self) -> float:
        dose_gy = self.dose / self.in_dose_unit(1.0)
        # Rounded, or 95% of 60 Gy would be a hair off 57 Gy.
        return float(f"{dose_gy:.14g}") if self.reference else dose_gy

    def in_dose_unit(self, dose_gy: float) -> float:
        if self.reference is None and self.dose_unit not in ("Gy", "cGy"):
            raise InputError(f"{self} has no dose in Gy until its goal is in a case.")
        return dose_gy * (1.0 if self.dose_unit.startswith("Gy") else 100.0) / (self.reference or 1.0)

    @property
    def at_most(self) -> bool:
        """Whether the sign is <=."""
        return self.upper

    @property
    def error_unit(self) -> str:
        return "Gy"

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

    @property
    def step_name(self) -> str:
        """The unit of `level_terms`' error, by which advice moves the level."""
        return "percentage point" if self.level_is_volume else "Gy"

    def at(self, level: float) -> Self:
        """The same limit with another number on the right."""
        return replace(self, volume=level) if self.level_is_volume else replace(self, dose=level)

    @property
    def quantity(self) -> str:
        """What is limited, as it is typed: `mean`, `V65Gy`."""
        return self.metric

    @property
    def absolute(self) -> str:
        """What stands beside a relative or per-fraction dose: ` (57 Gy)`."""
        return f" ({self.dose_gy:.6g} Gy)" if self.reference else ""

    @property
    def title(self) -> str:
        """The left-hand side for reading: `V95% (57 Gy)`."""
        return self.quantity + self.absolute * self.level_is_volume

    @property
    def heading(self) -> str:
        """What the comparison of plans shows for it, after the region's name."""
        return self.title

    @property
    def requirement(self) -> str:
        """The right-hand side for reading: `≤ 107% (64.2 Gy)`."""
        if self.only_minimises:
            return "as low as possible"
        level = with_unit(f"{self.level:.6g}", self.unit) + self.absolute * (not self.level_is_volume)
        return f"{'≤' if self.at_most else '≥'} {level}"

    @property
    def price_basis(self) -> str:
        """What a weight is the price of."""
        return f"per Gy that the {self.quantity} is {'over' if self.upper else 'under'}"

    def __str__(self) -> str:
        """Text that `parse_limit` reads back to the same limit."""
        return f"{self.quantity} {'<=' if self.at_most else '>='} {with_unit(exact(self.level), self.unit)}"
