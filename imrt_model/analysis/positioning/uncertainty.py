"""How large the positioning errors are, and the checks on what users set."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

from imrt_model.case import Case, Grid
from imrt_model.errors import InputError

LARGEST_MM = 30.0
MOST_FRACTIONS = 100
LARGEST_SEED = 2**32 - 1


@dataclass(frozen=True)
class Uncertainty:
    """Normal positioning errors, as standard deviations along each axis.

    `sigma_mm` is drawn once for a whole course, and `random_mm` anew for each of its `fractions`.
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


def voxel_mm(grid: Grid) -> tuple[float, ...]:
    if grid.voxel_mm is None:
        raise InputError(
            "Positioning analysis needs the voxel's size: add voxel_mm under [grid] in case.toml, "
            "as one number or one for each axis."
        )
    return grid.voxel_mm
