"""Numbers with units, as limits are typed and shown."""

import math
import re
from typing import Literal, NamedTuple, cast, get_args

from imrt_model.errors import InputError

DoseUnit = Literal["Gy", "cGy", "%", "Gy/fx", "cGy/fx"]
VolumeUnit = Literal["%", "cc"]

# Patterns for text in lower case.
NUMBER = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?"
_PER_FRACTION = r" ?(?:/|per) ?(?:fraction|fx|fr|f|#)"
_SPELLINGS = {
    "Gy": "gy",
    "cGy": "cgy",
    "Gy/fx": f"gy{_PER_FRACTION}",
    "cGy/fx": f"cgy{_PER_FRACTION}",
    "%": r"%(?: ?(?:of )?(?:the )?(?:rx|pd|prescri(?:ption|bed)(?: dose)?))?",
    "cc": r"ccm?|cm\^?3|ml",
    "MU": f"mu(?:{_PER_FRACTION})?",
}
UNIT = "|".join(_SPELLINGS.values())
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

    @property
    def symbol(self) -> str | None:
        """The unit as it is shown."""
        return next((key for key, typed in _SPELLINGS.items() if re.fullmatch(typed, self.unit or "")), None)

    def as_dose(self) -> tuple[float, DoseUnit]:
        if self.symbol not in (None, *get_args(DoseUnit)):
            raise InputError(f"A dose must be in Gy, cGy, Gy/fx or % of the prescription, not {self.symbol}.")
        if self.unit is None and self.number > _LARGEST_BARE_DOSE:
            raise InputError(f"Say whether {self.number:g} is in Gy or cGy.")
        return self.number, cast(DoseUnit, self.symbol or "Gy")

    def as_volume(self) -> tuple[float, VolumeUnit]:
        if self.unit != "%" and self.symbol != "cc":
            raise InputError("Say whether the volume is in % or cc.")
        return self.number, cast(VolumeUnit, self.symbol)


def with_unit(number: str, unit: str) -> str:
    return f"{number}%" if unit == "%" else f"{number} {unit}"


def exact(number: float) -> str:
    return repr(float(number) + 0.0).removesuffix(".0")
