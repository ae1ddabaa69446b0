"""How large the positioning errors are, and the checks on what users set."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

from imrt_model.case import Case, Grid
from imrt_model.errors import InputError
from imrt_model.optimize.scenarios import voxel_mm

LARGEST_MM = 30.0
MOST_FRACTIONS = 100
LARGEST_SEED = 2**32 - 1


@dataclass(frozen=True)
class Uncertainty:
    """Normal setup errors, as standard deviations along each axis (van Herk 2004, Semin Radiat Oncol 14:52).

    Parameters
    ----------
    sigma_mm : float
        The systematic error, from 0 to 30 mm. It is drawn once for a whole course.
    random_mm : float
        The random error, from 0 to 30 mm. It is drawn anew for each fraction.
    fractions : int
        How many fractions a course has, from 1 to 100.

    Examples
    --------
    >>> from imrt_model import Uncertainty
    >>> Uncertainty(sigma_mm=3, random_mm=4).total_mm
    5.0
    """

    sigma_mm: float = 3.0
    random_mm: float = 0.0
    fractions: int = 30

    def __post_init__(self) -> None:
        check_mm("The systematic error", self.sigma_mm)
        check_mm("The random error", self.random_mm)
        check_count("The number of fractions", self.fractions, 1, MOST_FRACTIONS)

    @property
    def total_mm(self) -> float:
        """The standard deviation of the position on any one day."""
        return math.hypot(self.sigma_mm, self.random_mm)

    def __str__(self) -> str:
        systematic = f"a systematic error of {self.sigma_mm:g} mm"
        if not self.random_mm:
            return systematic
        fractions = "a single fraction" if self.fractions == 1 else f"each of {self.fractions} fractions"
        return f"{systematic} and a random error of {self.random_mm:g} mm in {fractions}"


def check_mm(what: str, length_mm: object) -> None:
    if (
        isinstance(length_mm, bool)
        or not isinstance(length_mm, Real)
        or not 0 <= float(length_mm) <= LARGEST_MM
    ):
        raise InputError(f"{what} must be from 0 to {LARGEST_MM:g} mm, not {length_mm!r}.")


def check_count(what: str, count: object, least: int, most: int) -> None:
    if isinstance(count, bool) or not isinstance(count, Integral) or not least <= int(count) <= most:
        raise InputError(f"{what} must be a whole number from {least} to {most:,}, not {count!r}.")


def sized_grid(case: Case) -> Grid:
    """The case's grid, or an error that says what to add."""
    if case.grid is None:
        raise InputError(
            "Positioning analysis needs to know where each voxel lies: add a [grid] table to case.toml, "
            "with shape = [rows, columns] (or [slices, rows, columns]) and voxel_mm, the voxel's size."
        )
    voxel_mm(case.grid)
    return case.grid
