"""A column headed "priority": ranks in a protocol, but weights in some planning systems."""

import re
from dataclasses import replace
from typing import Literal

from imrt_model.files.goals.columns import Column
from imrt_model.files.tables.headings import words

Reading = Literal["ranks", "weights"]

_HIGHEST_LIKELY_RANK = 9
_HIGHEST_FIRST = re.compile(r"(?i)(?:[2-9]|10|higher(?: number)?) ?(?:[=:]|is) ?(?:high|mo[sr])|\b1 ?[=:] ?l")
_WORDS = {
    "high": 1, "medium": 2, "low": 3, "primary": 1, "secondary": 2, "tertiary": 3,
    "i": 1, "ii": 2, "iii": 3, "iv": 4, "v": 5,
}  # fmt: skip


def worded_rank(text: str) -> int | None:
    """The rank in `High`, `II`, `2nd` or `Priority 2`."""
    plain = re.sub(r"\b(?:priority|rank|tier|goals?|objectives?|constraints?)\b", "", words(text)).strip()
    numbered = re.fullmatch(r"p?([1-9]\d?)(?:st|nd|rd|th)?", plain)
    return int(numbered[1]) if numbered else _WORDS.get(plain)


def likely_reading(heading: str, numbers: list[float], beside_weights: bool) -> Reading:
    """Ranks are small whole numbers, or count up with hardly a gap."""
    if beside_weights or "prio" not in words(heading):
        return "ranks"
    highest = max(numbers, default=1)
    counted = highest <= _HIGHEST_LIKELY_RANK or highest <= 1.5 * len(set(numbers))
    return "ranks" if counted and all(number.is_integer() for number in numbers) else "weights"


def ranked(column: Column, numbers: list[float]) -> Column:
    """Ranks count up from 1 or 0, unless the heading says such as `5 = highest`."""
    if _HIGHEST_FIRST.search(column.heading[:200]):
        return replace(column, first_rank=int(max(numbers, default=1)), rank_step=-1)
    return replace(column, first_rank=0 if 0 in numbers else 1)


def reading_note(column: Column, reading: Reading) -> str:
    name, first = column.name, "lowest" if column.rank_step > 0 else "highest"
    if reading == "ranks":
        return (
            f"the column {name} was read as ranks, which are solved in order from the {first} number. "
            'If it holds weights, set priorities = "weights".'
        )
    return (
        f"the column {name} was read as weights, so the highest number counts most. "
        'If it holds ranks, set priorities = "ranks".'
    )
