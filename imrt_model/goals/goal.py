"""One line of a prescription."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Integral, Real

from imrt_model.errors import InputError
from imrt_model.goals.limit import Limit, Pricing
from imrt_model.goals.syntax import parse_limit

LARGEST_WEIGHT = 1e12


@dataclass(frozen=True, init=False)
class Goal:
    """A limit on a structure, less any excluded ones. Soft goals are priced; hard goals must hold.

    Parameters
    ----------
    structure, exclude : str, and names
        The goal covers the voxels of `structure` that lie in none of `exclude`. A limit on monitor units
        is on the whole plan, and its structure is "".
    limit : str
        With its units, such as `mean <= 26 Gy` or `D95% >= 60 Gy`.
    weight, hard : float, bool
        The price of each unit of error; or, with `hard`, that there may be none.
    pricing : "gy" or "percent", optional
        Price the Gy that the limit is missed by; or a max or min by the per cent of volume, not by the voxel.
    prescription_gy : float, optional
        What 100% means in this limit, if not the case's prescription.
    priority : int, optional
        A rank from 1. Ranked goals are solved in order, before the others.

    Examples
    --------
    >>> from imrt_model import Goal
    >>> Goal("Lung", "V20Gy <= 35%", weight=2, exclude=["PTV"]).label
    'Lung V20Gy (without PTV) ≤ 35%'
    """

    structure: str
    limit: Limit
    weight: float
    hard: bool
    exclude: tuple[str, ...]
    pricing: Pricing | None
    prescription_gy: float | None
    priority: int | None

    def __init__(
        self,
        structure: str,
        limit: Limit | str,
        weight: float = 1.0,
        hard: bool = False,
        exclude: Iterable[str] = (),
        *,
        pricing: Pricing | None = None,
        prescription_gy: float | None = None,
        priority: int | None = None,
    ) -> None:
        limit = parse_limit(limit) if isinstance(limit, str) else limit
        if limit.on_intensities and (structure or exclude):
            raise InputError(f"{limit} is a limit on the whole plan, so it takes no structure.")
        if priority is not None and not (isinstance(priority, Integral) and priority >= 1):
            raise InputError(f"A priority is a whole number from 1, not {priority!r}.")
        vars(self).update(
            structure=structure,
            limit=limit if limit.pricing == pricing else replace(limit, pricing=pricing),
            weight=checked_weight(weight, structure),
            hard=hard,
            exclude=(exclude,) if isinstance(exclude, str) else tuple(exclude),
            pricing=pricing,
            prescription_gy=checked_prescription(prescription_gy),
            priority=None if priority is None else int(priority),
        )

    @property
    def region(self) -> str:
        """The voxels that the goal covers, in words."""
        if self.limit.on_intensities:
            return "Plan"
        return f"{self.structure} without {', '.join(self.exclude)}" if self.exclude else self.structure

    @property
    def title(self) -> str:
        """What is limited: `Rectum mean`."""
        return self.naming(self.limit.title)

    def naming(self, quantity: str) -> str:
        """`Body mean (without PTV)`: what is excluded comes last, or the quantity would seem to be its."""
        if self.exclude:
            return f"{self.structure} {quantity} (without {', '.join(self.exclude)})"
        return f"{self.region} {quantity}"

    @property
    def label(self) -> str:
        """The whole goal for reading: `Rectum mean ≤ 40 Gy`."""
        return f"{self.title} {self.limit.requirement}"

    def forms_range(self, other: "Goal") -> bool:
        """Whether the two are a minimum and a maximum on the same voxels."""
        one, two = self.limit, other.limit
        alike = (self.structure, self.exclude) == (other.structure, other.exclude)
        return alike and one.per_voxel and two.per_voxel and one.upper != two.upper


def checked_weight(weight: object, owner: str) -> float:
    if isinstance(weight, bool) or not isinstance(weight, Real) or not 0 <= weight <= LARGEST_WEIGHT:  # type: ignore[operator]
        raise InputError(
            f"The weight of {owner!r} is {weight!r}; it must be a finite number from 0 to {LARGEST_WEIGHT:g}."
        )
    return float(weight)


def checked_prescription(dose_gy: float | None) -> float | None:
    if dose_gy is not None and not (isinstance(dose_gy, Real) and 1e-9 <= dose_gy < math.inf):
        raise InputError(f"prescription_gy must be a dose above 0 Gy, not {dose_gy!r}.")
    return None if dose_gy is None else float(dose_gy)
