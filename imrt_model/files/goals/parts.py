"""The parts from which a row's limits are put together, and the units that they state."""

import re
from dataclasses import dataclass, field

from imrt_model.errors import InputError
from imrt_model.files.goals.columns import Column, Dimension
from imrt_model.files.goals.phrases import Phrase
from imrt_model.goals.units import Amount

_HIGHEST_LIKELY_GY = 200


@dataclass(frozen=True)
class Part:
    """A cell's phrase, in its column."""

    column: Column
    phrase: Phrase
    text: str

    @property
    def dimension(self) -> Dimension | None:
        symbol = self.phrase.level.symbol if self.phrase.level else None
        return "volume" if symbol == "cc" else "dose" if "Gy" in (symbol or "") else self.column.dimension

    @property
    def named(self) -> Phrase | None:
        """The phrase of the cell, or else of its heading, if that has a metric."""
        return next((phrase for phrase in (self.phrase, self.column.phrase) if phrase.metric), None)


@dataclass(frozen=True)
class Setting:
    """What the sheet says of a row from outside it."""

    target: bool = False
    spared: bool = False
    dose_unit: str | None = None  # as a title states it
    has_cgy: bool = False


@dataclass
class Composed:
    metric: str
    quantity: str
    sign: str
    level: Amount
    hard: bool | None
    column: int
    doubts: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return f"{self.quantity} {self.sign} {self.level.text} {self.level.symbol or ''}".strip()


def by_nearness(parts: list[Part], part: Part) -> list[Part]:
    """Those to the left first, as a row is read."""
    index = part.column.index
    return sorted(parts, key=lambda other: (other.column.index > index, abs(other.column.index - index)))


def fitting_unit(units: tuple[str, ...], dimension: Dimension) -> str | None:
    """Of a heading's units, the one for a dose or a volume. Beside Gy, a % is for the volumes."""
    doses = [unit for unit in units if "gy" in unit or "mu" in unit]
    if dimension == "dose":
        found = doses or [unit for unit in units if unit.startswith("%")]
    else:
        found = [unit for unit in units if unit not in doses and not unit.startswith("% ")]
    if len(found) > 1:
        raise InputError(f"The heading has several units, {' and '.join(found)}. Say which one this is in.")
    return found[0] if found else None


def in_unit(amount: Amount, unit: str | None) -> Amount:
    """The number with a unit that was stated apart from it, or with its own."""
    amount = amount._replace(unit=unit)
    if amount.symbol == "cGy" and (grouped := re.fullmatch(r"([1-9]\d?)([.,])(\d{3})", amount.text)):
        if grouped[2] == ".":
            raise InputError(f"The point in {amount.text} cGy could mark decimals or thousands.")
        return amount._replace(text=grouped[1] + grouped[3])
    return amount


def under_heading(amount: Amount, unit: str | None) -> Amount:
    """The number with the unit of its heading or title, which may not be meant for every cell."""
    amount = in_unit(amount, unit)
    if amount.symbol == "Gy" and amount.number > _HIGHEST_LIKELY_GY:
        raise InputError(f"Say whether {amount.text} is in Gy, as the heading has it, or in cGy.")
    return amount
