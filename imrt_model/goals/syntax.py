"""The syntax in which people type a limit: a quantity, a sign and a level."""

import re
import unicodedata

from imrt_model.errors import InputError
from imrt_model.goals.dose_volume import ColdVolume, DoseAtVolume, DoseComplement, VolumeAtDose
from imrt_model.goals.extremes import MaxDose, MinDose
from imrt_model.goals.geud import GeneralisedEUD
from imrt_model.goals.limit import Limit
from imrt_model.goals.mean import MeanDose
from imrt_model.goals.monitor_units import MonitorUnits
from imrt_model.goals.units import NUMBER, UNIT, Amount

KINDS: list[type[Limit]] = [
    MaxDose,
    MinDose,
    MeanDose,
    VolumeAtDose,
    DoseAtVolume,
    ColdVolume,
    DoseComplement,
    GeneralisedEUD,
    MonitorUnits,
]

_LONGEST_TEXT = 200
_LOOKALIKES = str.maketrans(
    dict.fromkeys("⩽≦⪯", "≤") | dict.fromkeys("⩾≧⪰", "≥") | dict.fromkeys("−–‐", "-") | {"˂": "<", "˃": ">"}
)
# TG-263 puts the level's unit in brackets after the quantity: D95%[Gy] >= 60.
_INEQUALITY = re.compile(
    rf"(?P<quantity>.+?)(?: ?[(\[] ?(?P<bracketed>{UNIT}) ?[)\]])?:? ?(?P<sign>< ?=|=<|<|≤|> ?=|=>|>|≥)"
    rf" ?(?P<level>{NUMBER}) ?(?P<unit>{UNIT})?[.;]?",
    re.ASCII,
)


def register_limit(kind: type[Limit]) -> type[Limit]:
    """Let `parse_limit`, and so every file, page and command, read another kind of limit."""
    KINDS.append(kind)
    return kind


def example_limits() -> str:
    return ", ".join(kind.examples for kind in KINDS)


def plain_text(text: str) -> str:
    """Pasted text as it looks: without invisible characters, subscripts, wide signs or odd spaces."""
    visible = "".join(
        letter
        for letter in unicodedata.normalize("NFKC", text)
        if unicodedata.category(letter) != "Cf" and not "\ufe00" <= letter <= "\ufe0f"  # variation selectors
    )
    return " ".join(re.sub(r"(?<=\d)·(?=\d)", ".", visible).translate(_LOOKALIKES).split())


def parse_limit(text: str) -> Limit:
    """Read a limit such as `max <= 45 Gy`, `Dmax < 45Gy`, `V65 ≤ 10 %` or `D0.03cc[Gy] <= 45`."""
    typed = plain_text(text) if len(text) <= 100 * _LONGEST_TEXT else text
    parts = _INEQUALITY.fullmatch(typed.lower()) if len(typed) <= _LONGEST_TEXT else None
    try:
        for kind in KINDS:
            if parts and (quantity := re.fullmatch(kind.pattern, parts["quantity"], re.ASCII)):
                return kind.read(quantity, "<" in parts["sign"] or "≤" in parts["sign"], _level(parts))
        raise InputError("It is in no known form.")
    except InputError as cause:
        shown, forms = typed[:_LONGEST_TEXT], example_limits()
        raise InputError(f"Cannot read the limit {shown!r}. {cause} Write it like one of: {forms}.") from None


def _level(parts: re.Match[str]) -> Amount:
    bracketed, level = (Amount(parts["level"], parts[unit]) for unit in ("bracketed", "unit"))
    if bracketed.unit and level.unit and bracketed.symbol != level.symbol:
        raise InputError(f"It gives two units, {bracketed.symbol} and {level.symbol}.")
    return level if level.unit else bracketed
