"""A dose limit, and the syntax in which people type one."""

import math
import re
import unicodedata
from dataclasses import dataclass, replace
from typing import Literal

from imrt_model.errors import InputError

Metric = Literal["max", "min", "mean", "V", "D"]

FORMS = (
    "max <= 45 Gy, min >= 50 Gy, mean <= 40 Gy, mean >= 50 Gy, V65Gy <= 10%, V50Gy >= 95%, "
    "D95% >= 50 Gy, D10% <= 55 Gy, V20Gy <= 30 cc, D2cc <= 70 Gy"
)
_UNITS_PER_GY = {"Gy": 1.0, "cGy": 100.0}
_LARGEST_NUMBER = 1e9
_LONGEST_TEXT = 200
# A bare number above this is more likely cGy than Gy, so the unit must be typed.
_LARGEST_BARE_DOSE = 200.0


@dataclass(frozen=True)
class Limit:
    """One inequality on a structure's dose, in the units in which it was written."""

    metric: Metric
    upper: bool
    dose: float
    dose_unit: Literal["Gy", "cGy"] = "Gy"
    volume: float = 0.0
    volume_unit: Literal["%", "cc"] = "%"

    def __post_init__(self) -> None:
        if not all(0 <= number <= _LARGEST_NUMBER for number in (self.dose, self.volume)):
            raise InputError(f"A limit's numbers must lie between 0 and {_LARGEST_NUMBER:g}.")
        if self.volume_unit == "%" and self.volume > 100:
            raise InputError("A volume cannot be above 100%.")
        if (self.metric, self.upper) in (("max", False), ("min", True)):
            raise InputError("A maximum takes <= and a minimum takes >=.")

    @property
    def dose_gy(self) -> float:
        return self.dose / _UNITS_PER_GY[self.dose_unit]

    @property
    def counts_voxels(self) -> bool:
        """Whether this is a dose-volume limit."""
        return self.metric in ("V", "D")

    @property
    def only_minimises(self) -> bool:
        """`mean <= 0 Gy` asks for the lowest mean. No plan is expected to meet it."""
        return (self.metric, self.upper, self.dose) == ("mean", True, 0)

    @property
    def level(self) -> float:
        """The number on the right of the inequality, in `unit`."""
        return self.volume if self.metric == "V" else self.dose

    @property
    def unit(self) -> str:
        """The unit of `level`, and of a goal's value."""
        return self.volume_unit if self.metric == "V" else self.dose_unit

    @property
    def error_unit(self) -> str:
        if self.counts_voxels:
            return "percentage points"
        return "Gy" if self.metric == "mean" else "Gy summed over voxels"

    @property
    def quantity(self) -> str:
        """What is limited: `max`, `mean`, `V65Gy`, `D95%`."""
        if self.metric == "V":
            return f"V{_exact(self.dose)}{self.dose_unit}"
        if self.metric == "D":
            return f"D{_exact(self.volume)}{self.volume_unit}"
        return self.metric

    @property
    def requirement(self) -> str:
        """The right-hand side for reading: `≤ 10%`."""
        if self.only_minimises:
            return "as low as possible"
        return f"{'≤' if self.upper else '≥'} {with_unit(f'{self.level:.6g}', self.unit)}"

    def at(self, level: float) -> "Limit":
        """The same limit with another number on the right."""
        return replace(self, volume=level) if self.metric == "V" else replace(self, dose=level)

    def in_dose_unit(self, dose_gy: float) -> float:
        return dose_gy * _UNITS_PER_GY[self.dose_unit]

    def __str__(self) -> str:
        """Text that `parse_limit` reads back to an equal limit."""
        return f"{self.quantity} {'<=' if self.upper else '>='} {with_unit(_exact(self.level), self.unit)}"


def with_unit(number: str, unit: str) -> str:
    return f"{number}%" if unit == "%" else f"{number} {unit}"


def _exact(number: float) -> str:
    return repr(float(number) + 0.0).removesuffix(".0")


_NUMBER = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?"
_UNIT = r"cgy|gy|%|ccm?|cm\^?3|ml"
_LIMIT = re.compile(
    rf"""(?: (?:d[ _]?)? (?P<word>max|min|mean|average|avg) (?:imum)? \.? (?:[ ]dose)?
           | (?P<letter>[dv]) [ _]? [(\[]? (?P<at>{_NUMBER}) [ ]? (?P<at_unit>{_UNIT})? [)\]]? )
        [ ]? (?P<sign><[ ]?=|=<|<|≤|⩽|≦|>[ ]?=|=>|>|≥|⩾|≧)
        [ ]? (?P<level>{_NUMBER}) [ ]? (?P<unit>{_UNIT})?""",
    re.VERBOSE | re.ASCII,
)


def parse_limit(text: str) -> Limit:
    """Read a limit such as `max <= 45 Gy`, `Dmax < 45Gy` or `V65 ≤ 10 %`."""
    typed = " ".join(unicodedata.normalize("NFKC", text).split())
    match = _LIMIT.fullmatch(typed.lower()) if len(typed) <= _LONGEST_TEXT else None
    try:
        if match is None:
            raise InputError("It is in no known form.")
        return _from_match(match)
    except InputError as cause:
        raise InputError(
            f"Cannot read the limit {typed[:_LONGEST_TEXT]!r}. {cause} Write it like one of: {FORMS}."
        ) from None


def _from_match(match: re.Match[str]) -> Limit:
    upper = any(sign in match["sign"] for sign in "<≤⩽≦")
    level = (_number(match["level"]), match["unit"])
    if match["word"]:
        words: dict[str, Metric] = {"max": "max", "min": "min"}
        return Limit(words.get(match["word"], "mean"), upper, *_dose(*level))
    at = (_number(match["at"]), match["at_unit"])
    if match["letter"] == "v":
        return Limit("V", upper, *_dose(*at), *_volume(*level))
    return Limit("D", upper, *_dose(*level), *_volume(at[0], at[1] or "%"))


def _number(text: str) -> float:
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        raise InputError(f"The comma in {text} could mark decimals or thousands.")
    number = float(text.replace(",", "."))
    if not math.isfinite(number):
        raise InputError(f"{text} is too large.")
    return number


def _dose(number: float, unit: str | None) -> tuple[float, Literal["Gy", "cGy"]]:
    if unit not in (None, "gy", "cgy"):
        raise InputError(f"A dose must be in Gy or cGy, not {unit}.")
    if unit is None and number > _LARGEST_BARE_DOSE:
        raise InputError(f"Say whether {number:g} is in Gy or cGy.")
    return number, "cGy" if unit == "cgy" else "Gy"


def _volume(number: float, unit: str | None) -> tuple[float, Literal["%", "cc"]]:
    if unit in (None, "gy", "cgy"):
        raise InputError("Say whether the volume is in % or cc.")
    return number, "%" if unit == "%" else "cc"
