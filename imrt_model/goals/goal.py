"""One line of a prescription."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real

from imrt_model.errors import InputError
from imrt_model.goals.limit import Limit
from imrt_model.goals.syntax import parse_limit

LARGEST_WEIGHT = 1e12


@dataclass(frozen=True, init=False)
class Goal:
    """A limit on a structure, less any excluded ones. Soft goals are priced; hard goals must hold.

    Parameters
    ----------
    structure, exclude : str, and names
        The goal covers the voxels of `structure` that lie in none of `exclude`.
    limit : str
        With its units, such as `mean <= 26 Gy` or `D95% >= 60 Gy`.
    weight, hard : float, bool
        The price of each unit of error; or, with `hard`, that there may be none.

    Examples
    --------
    >>> from imrt_model import Goal
    >>> Goal("Lung", "V20Gy <= 35%", weight=2, exclude=["PTV"]).label
    'Lung without PTV V20Gy ≤ 35%'
    """

    structure: str
    limit: Limit
    weight: float
    hard: bool
    exclude: tuple[str, ...]

    def __init__(
        self,
        structure: str,
        limit: Limit | str,
        weight: float = 1.0,
        hard: bool = False,
        exclude: Iterable[str] = (),
    ) -> None:
        vars(self).update(
            structure=structure,
            limit=parse_limit(limit) if isinstance(limit, str) else limit,
            weight=checked_weight(weight, structure),
            hard=hard,
            exclude=(exclude,) if isinstance(exclude, str) else tuple(exclude),
        )

    @property
    def region(self) -> str:
        """The voxels that the goal covers, in words."""
        return f"{self.structure} without {', '.join(self.exclude)}" if self.exclude else self.structure

    @property
    def title(self) -> str:
        """What is limited: `Rectum mean`."""
        return f"{self.region} {self.limit.quantity}"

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
