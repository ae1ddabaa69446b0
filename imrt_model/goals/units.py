"""Numbers with units, as limits are typed and shown."""

import math
import re
from typing import Literal, NamedTuple

from imrt_model.errors import InputError

DoseUnit = Literal["Gy", "cGy"]
VolumeUnit = Literal["%", "cc"]

UNITS_PER_GY = {"Gy": 1.0, "cGy": 100.0}
# Patterns for text in lower case.
NUMBER = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?"
UNIT = r"cgy|gy|%|ccm?|cm\^?3|ml"
# A bare number above this is more likely cGy than Gy, so the unit must be typed.
_LARGEST_BARE_DOSE = 200.0


class Amount(NamedTuple):
    """A number and its unit, if any, as they were typed."""

    text: str
    unit: str | None = None

    @property
    def number(self) -> float:
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", self.text):
            raise InputError(f"The comma in {self.text} could mark decimals or thousands.")
        if not math.isfinite(number := float(self.text.replace(",", "."))):
            raise InputError(f"{self.text} is too large.")
        return number

    def as_dose(self) -> tuple[float, DoseUnit]:
        if self.unit not in (None, "gy", "cgy"):
            raise InputError(f"A dose must be in Gy or cGy, not {self.unit}.")
        if self.unit is None and self.number > _LARGEST_BARE_DOSE:
            raise InputError(f"Say whether {self.number:g} is in Gy or cGy.")
        return self.number, "cGy" if self.unit == "cgy" else "Gy"

    def as_volume(self) -> tuple[float, VolumeUnit]:
        if self.unit in (None, "gy", "cgy"):
            raise InputError("Say whether the volume is in % or cc.")
        return self.number, "%" if self.unit == "%" else "cc"


def with_unit(number: str, unit: str) -> str:
    return f"{number}%" if unit == "%" else f"{number} {unit}"


def exact(number: float) -> str:
    return repr(float(number) + 0.0).removesuffix(".0")
