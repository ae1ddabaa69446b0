"""The syntax in which people type a limit: a quantity, a sign and a level."""

import re
import unicodedata

from imrt_model.errors import InputError
from imrt_model.goals.dose_volume import DoseAtVolume, VolumeAtDose
from imrt_model.goals.extremes import MaxDose, MinDose
from imrt_model.goals.limit import Limit
from imrt_model.goals.mean import MeanDose
from imrt_model.goals.units import NUMBER, UNIT, Amount

KINDS: list[type[Limit]] = [MaxDose, MinDose, MeanDose, VolumeAtDose, DoseAtVolume]

_LONGEST_TEXT = 200
_INEQUALITY = re.compile(
    rf"(?P<quantity>.+?) ?(?P<sign>< ?=|=<|<|≤|⩽|≦|> ?=|=>|>|≥|⩾|≧) ?(?P<level>{NUMBER}) ?(?P<unit>{UNIT})?",
    re.ASCII,
)


def register_limit(kind: type[Limit]) -> type[Limit]:
    """Let `parse_limit`, and so every file, page and command, read another kind of limit."""
    KINDS.append(kind)
    return kind


def example_limits() -> str:
    return ", ".join(kind.examples for kind in KINDS)


def parse_limit(text: str) -> Limit:
    """Read a limit such as `max <= 45 Gy`, `Dmax < 45Gy` or `V65 ≤ 10 %`."""
    typed = " ".join(unicodedata.normalize("NFKC", text).split())
    parts = _INEQUALITY.fullmatch(typed.lower()) if len(typed) <= _LONGEST_TEXT else None
    try:
        for kind in KINDS:
            if parts and (quantity := re.fullmatch(kind.pattern, parts["quantity"], re.ASCII)):
                upper = any(sign in parts["sign"] for sign in "<≤⩽≦")
                return kind.read(quantity, upper, Amount(parts["level"], parts["unit"]))
        raise InputError("It is in no known form.")
    except InputError as cause:
        shown, forms = typed[:_LONGEST_TEXT], example_limits()
        raise InputError(f"Cannot read the limit {shown!r}. {cause} Write it like one of: {forms}.") from None
