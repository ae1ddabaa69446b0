"""The goals in one row of a goal sheet."""

import re
from dataclasses import dataclass, replace

from imrt_model.case import Goal
from imrt_model.errors import InputError, about
from imrt_model.files.goals.columns import NO, YES, Column, hardness
from imrt_model.files.goals.composing import UNUSED_TEXT, compose
from imrt_model.files.goals.parts import Composed, Part, Setting
from imrt_model.files.goals.phrases import Phrase, pieces, read_phrase, says_nothing, sets_no_limit
from imrt_model.files.goals.priorities import worded_rank
from imrt_model.files.goals.titles import Section
from imrt_model.files.tables.sheet import NUMBER, Sheet
from imrt_model.goals.goal import checked_weight
from imrt_model.goals.syntax import parse_limit
from imrt_model.goals.units import Amount

NO_LIMIT = "These rows set no limit that a goal can hold, and were left out"
NO_WEIGHT = "These goals have no weight, and were given 1"


@dataclass(frozen=True)
class Row:
    """`remarks` collects, under each thing that was assumed, the places where it was."""

    sheet: Sheet
    index: int
    texts: list[str]
    columns: list[Column]
    remarks: dict[str, list[str]]

    def filled(self, *roles: str) -> list[Column]:
        return [c for c in self.columns if c.role in roles and not says_nothing(self.texts[c.index])]

    def text(self, role: str) -> str:
        return next((" ".join(self.texts[column.index].split()) for column in self.filled(role)), "")

    def remark(self, what: str, text: str) -> None:
        line = "line" if self.sheet.name is None else "row"
        self.remarks.setdefault(what, []).append(f"{text[:60]} ({line} {self.sheet.rows[self.index] + 1})")

    def number(self, column: Column, owner: str) -> float:
        if self.sheet.kinds[self.index, column.index] == NUMBER:
            number = float(self.sheet.numbers[self.index, column.index])
        elif (
            not self.sheet.filled[self.index, column.index]
            and (merged := read_phrase(self.texts[column.index]))
            and merged.level
        ):
            number = merged.level.number
        else:
            raise self.sheet.not_a_number(
                self.index, column.index, "it is merged with text, not with a number"
            )
        with about(self.sheet.place(self.index, column.index)):
            return checked_weight(number, owner)

    def goals(self, structure: str, exclude: list[str], setting: Setting, section: Section) -> list[Goal]:
        goals = []
        for limit in self._limits(structure, setting):
            weight, priority = self._beside(limit, "weight"), self._beside(limit, "priority")
            stated = [
                limit.hard,
                *map(self._hard, (self._beside(limit, "hard"), weight, priority)),
                section.hard,
            ]
            hard = next((said for said in stated if said is not None), False)
            price = self.number(weight, structure) if weight and self._hard(weight) is None else 1.0
            if not (weight or hard) and any(column.role == "weight" for column in self.columns):
                self.remark(NO_WEIGHT, f"{structure} {limit.text}")
            rank = self._rank(priority, structure) if priority else section.rank
            with about(self.sheet.place(self.index)):
                dose_gy = self._prescription_gy()
                goals.append(
                    Goal(structure, limit.text, price, hard, exclude, prescription_gy=dose_gy, priority=rank)
                )
        return goals

    def _beside(self, limit: Composed, role: str) -> Column | None:
        """The limit's column of this role, if it is filled: the first to its right, or else the last."""
        own = [column for column in self.columns if column.role == role]
        column = next((column for column in own if column.index > limit.column), own[-1] if own else None)
        return column if column in self.filled(role) else None

    def _limits(self, structure: str, setting: Setting) -> list[Composed]:
        columns = self.filled("limit", "parameter")
        idle = [column for column in columns if sets_no_limit(self.texts[column.index])]
        if idle and idle[0] is columns[0]:
            columns = []  # the numbers that follow are about the same index
        cells = {column: pieces(self.texts[column.index]) for column in columns if column not in idle}
        limits: list[Composed] = []
        with about(self.sheet.place(self.index)):
            for parts in _lines(cells):
                composed, unused = compose(parts, setting)
                limits += composed
                for text in unused:
                    self.remark(UNUSED_TEXT, repr(text))
            if not limits and not idle and self.filled("weight") and len(self.filled("limit")) < 2:
                parse_limit(self.text("limit"))  # a goal was meant, and this says how to write one
        for limit in limits:
            for doubt in limit.doubts:
                self.remark(doubt, f"{structure} {limit.text}")
        if idle or not limits:
            said = self.texts[idle[0].index] if idle else self.text("limit")
            self.remark(UNUSED_TEXT if limits else NO_LIMIT, " ".join(f"{structure} {said}".split()))
        return limits

    def _hard(self, column: Column | None) -> bool | None:
        text = self.texts[column.index] if column else ""
        if not column or column.role != "hard" or hardness(text) is not None:
            return hardness(text)
        if text.casefold() not in YES + NO:
            place = self.sheet.place(self.index, column.index)
            raise InputError(f"{place}: {text[:60]!r} is neither yes nor no, nor hard or soft.")
        return text.casefold() in YES

    def _rank(self, column: Column, structure: str) -> int | None:
        text = self.texts[column.index]
        if hardness(text) is not None:
            return None
        if not read_phrase(text) and (rank := worded_rank(text)):
            return rank
        if not (number := self.number(column, structure)).is_integer():
            raise InputError(f"{self.sheet.place(self.index, column.index)}: a rank is a whole number.")
        return 1 + (int(number) - column.first_rank) * column.rank_step

    def _prescription_gy(self) -> float | None:
        for column in self.filled("prescription"):
            phrase = read_phrase(self.texts[column.index])
            if not (phrase and phrase.level):
                raise InputError(f"The prescription {self.text('prescription')[:60]!r} is not a dose.")
            dose, unit = phrase.level._replace(
                unit=phrase.level.unit or next(iter(column.units), None)
            ).as_dose()
            if unit not in ("Gy", "cGy"):
                raise InputError(f"A prescription is in Gy or cGy, not in {unit}.")
            return dose / (100 if unit == "cGy" else 1)
        return None


def _lines(cells: dict[Column, list[str]]) -> list[list[Part]]:
    """Cells that list several things are read across, line by line. A lone metric or unit is for each."""
    parts = {column: [_part(column, text) for text in texts] for column, texts in cells.items()}
    for column, (first, *rest) in parts.items():
        if column.hard and len(rest) == 1 and (between := _between(first, rest[0])):
            parts[column] = [between]
        elif first.phrase.metric and rest:  # "D95% >= 60 Gy and <= 62 Gy"
            metric, at = first.phrase.metric, first.phrase.at
            parts[column][1:] = [
                part
                if part.phrase.metric
                else replace(part, phrase=replace(part.phrase, metric=metric, at=at))
                for part in rest
            ]
    count = max(map(len, parts.values()), default=0)
    for listed in parts.values():
        shared = len(listed) == 1 and not listed[0].phrase.level
        paired = any(len(other) > 1 and not other[0].phrase.level for other in parts.values())
        if len(listed) != count and not shared and not listed[0].named and paired:
            raise InputError("Its cells list different numbers of metrics and levels. Give each limit a row.")
    return [
        [
            listed[min(line, len(listed) - 1)]
            for listed in parts.values()
            if line < len(listed) or (len(listed) == 1 and not listed[0].phrase.level)
        ]
        for line in range(count)
    ]


def _between(one: Part, other: Part) -> Part | None:
    """`> 45 and <= 50 Gy`, in a column of tolerated levels, is a range."""
    first, second = one.phrase, other.phrase
    if not (first.level and second.level) or second.metric or {first.sign, second.sign} != {"<=", ">="}:
        return None
    level = first.level._replace(unit=first.level.unit or second.level.unit)
    return replace(one, phrase=replace(first, sign="", level=level, up_to=second.level))


def _part(column: Column, text: str) -> Part:
    if phrase := read_phrase(text):
        return Part(column, phrase, text)
    if column.role == "parameter" and re.fullmatch(r"[-−]\d{1,3}(?:\.\d+)?", text):  # a gEUD's exponent
        return Part(column, Phrase(level=Amount(text.replace("−", "-"))), text)
    if re.search(r"(?i)\bunits?\b", column.heading):
        raise InputError(f"The unit {text[:60]!r} is not known. Use Gy, cGy, Gy/fx, % or cc.")
    limit = parse_limit(text)  # mostly to say why not
    return Part(column, read_phrase(str(limit)) or Phrase(), text)
