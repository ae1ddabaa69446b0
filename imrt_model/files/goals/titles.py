"""What a goal sheet's titles and remarks state for the goals near them."""

import re
from dataclasses import dataclass

from imrt_model.files.goals.columns import hardness, stated_fractions
from imrt_model.files.goals.priorities import worded_rank
from imrt_model.goals.syntax import plain_text

TARGET = re.compile(r"(?<![a-z])[a-z]?(?:[pcgi]tv|target|tumou?r|boost)", re.IGNORECASE)

_LONGEST_TITLE = 500
_DOSE_UNIT = re.compile(
    r"\b(?:doses?|units?|limits?|values?|constraints?|goals?)\b\D{0,25}?\b(c?gy)\b(?! ?/| per)"
)
_PRESCRIBED = re.compile(
    r"\b(?:prescri\w+|rx)\b\D{0,20}(?<![.,])(\d{1,5}(?:\.\d+)?) ?(c?gy)"
    r"|(?<![\d.,/])(\d{1,5}(?:\.\d+)?) ?(c?gy) ?(?:in|/) ?\d+ ?(?:f|#)"
)


@dataclass(frozen=True)
class Section:
    """What a title says of the rows below it."""

    hard: bool | None = None
    rank: int | None = None
    spared: bool = False
    fractions: int | None = None

    def under(self, title: str) -> "Section":
        """The next section. A number of fractions holds until another is named."""
        plain = _plain(title)
        return Section(
            hardness(plain) if plain not in ("constraint", "objective") else None,
            worded_rank(plain) if re.search("priority|rank|tier", plain) else None,
            plain.startswith("parallel"),
            stated_fractions(plain) or self.fractions,
        )


def stated_dose_unit(titles: list[str]) -> str | None:
    """As in `All doses are in cGy`."""
    units = {unit for title in titles for unit in _DOSE_UNIT.findall(_plain(title))}
    return units.pop() if len(units) == 1 else None


def stated_prescription_gy(titles: list[str]) -> float | None:
    """As in `Prescription: 60 Gy`, or `60 Gy in 30 fractions`. A title with further doses states none."""
    doses = set()
    for title in map(_plain, titles):
        for found in _PRESCRIBED.finditer(title):
            several = len(re.findall(r"\d ?c?gy(?! ?(?:/|per) ?f)", title)) > 1 or re.search(
                r"\d ?c?gy ?(?:/|per) ?f", found[0] + title[found.end() :][:9]
            )
            number, unit = filter(None, found.groups())
            doses.add(0.0 if several else float(number) / (100 if unit == "cgy" else 1))
    return doses.pop() or None if len(doses) == 1 else None


def _plain(title: str) -> str:
    return plain_text(title[:_LONGEST_TITLE]).lower()
