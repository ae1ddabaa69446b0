"""A goal sheet's goals. Every column and row of it is either understood or named in a note."""

import math
import re
from collections.abc import Container
from dataclasses import dataclass, field, replace

import numpy as np

from imrt_model.case import Goal
from imrt_model.errors import InputError, about, abridged
from imrt_model.files import limits
from imrt_model.files.goals.columns import Column, heading_role, stated_fractions
from imrt_model.files.goals.layout import Table, find_tables, fraction_counts, is_aside, upright
from imrt_model.files.goals.names import Names
from imrt_model.files.goals.parts import Setting
from imrt_model.files.goals.phrases import read_phrase, sets_no_limit
from imrt_model.files.goals.priorities import Reading, likely_reading, ranked, reading_note
from imrt_model.files.goals.rows import NO_LIMIT, Row
from imrt_model.files.goals.titles import TARGET, Section, stated_dose_unit, stated_prescription_gy
from imrt_model.files.tables.sheet import Sheet

MOST_GOALS = 1_000
MOST_COLUMNS = 100
MOST_CELLS = 15_000

_MOST_NAMED = 12
_TITLES = "These rows were read as titles or remarks"
_CARRIED = "These rows name no structure, and took the one above"
_DITTO = ("", '"', "''", "〃", "”")


@dataclass
class GoalSheet:
    """The goals by id, each preset's weights, and the prescription and fractions if the sheet states them."""

    goals: dict[str, Goal] = field(default_factory=dict)
    presets: dict[str, dict[str, float]] = field(default_factory=dict)
    prescription_gy: float | None = None
    fractions: int | None = None


def read_goal_table(
    sheet: Sheet, names: Names, notes: list[str], fractions: int | None, priorities: Reading | None
) -> GoalSheet:
    """`fractions` chooses among limits that are given for several numbers of fractions."""
    sheet = sheet.without_blanks()
    rows, columns = sheet.shape
    if rows > MOST_GOALS:
        raise InputError(f"{sheet.where}: it has {rows:,} rows; the limit is {MOST_GOALS:,} goals.")
    limits.check_count(f"{sheet.where}: the goals have", columns, "columns", MOST_COLUMNS)
    limits.check_count(f"{sheet.where}: the goals fill", int(sheet.filled.sum()), "cells", MOST_CELLS)
    sheet = upright(sheet, names.__contains__)
    tables = find_tables(sheet, names.__contains__)
    if not any(column.role == "limit" or not table.rows for table in tables for column in table.columns):
        unused = [c.name for table in tables for c in table.columns if c.role == "unused" and c.heading]
        cause = f" No limits in physical dose were found under {_some(unused)}." if unused else ""
        raise InputError(
            f"{sheet.where}: found no table of goals. Head its columns structure, limit and weight.{cause}"
        )
    reader = _Reader(sheet, tables, names, fractions)
    for table in tables:
        reader.read(replace(table, columns=reader.settled(table, priorities)))
    said = [
        *reader.notes,
        *(f"{what[0].lower()}{what[1:]}: {_some(at)}." for what, at in reader.remarks.items()),
    ]
    if not reader.found.goals:
        raise InputError(" ".join([f"{sheet.where}: it lists no goals for this patient.", *names.notes()]))
    if reader.found.presets:
        said.append(f"further columns of numbers became presets: {', '.join(reader.found.presets)}.")
    notes += [f"{sheet.where}: {note}" for note in dict.fromkeys(said)]
    return reader.found


def new_goal_id(goal: Goal, taken: Container[str]) -> str:
    """An id that is easy to type: `rectum_mean`."""
    return _unique(
        "_".join(re.findall(r"[^\W_]+", f"{goal.structure} {goal.limit.quantity}".casefold())), taken
    )


def _unique(stem: str, taken: Container[str]) -> str:
    key, count = stem, 1
    while key in taken:
        count += 1
        key = f"{stem}_{count}"
    return key


def _some(listed: list[str]) -> str:
    return abridged(listed, _MOST_NAMED, ";")


class _Reader:
    def __init__(self, sheet: Sheet, tables: list[Table], names: Names, fractions: int | None) -> None:
        self.sheet, self.names = sheet, names
        self.notes: list[str] = []
        self.remarks: dict[str, list[str]] = {}
        self.section = Section()
        rows = [texts for table in tables for texts in table.rows.values()]
        lone = [" ".join(filter(None, texts)) for texts in rows if sum(map(bool, texts)) == 1]
        titles = [title for table in tables for title in table.titles] + [
            t for t in lone if not read_phrase(t)
        ]
        has_cgy = any("cgy" in text.lower() for texts in rows for text in texts if read_phrase(text))
        self.setting = Setting(dose_unit=stated_dose_unit(titles), has_cgy=has_cgy)
        if self.setting.dose_unit == "cgy":
            self.notes.append("doses without a unit were read as cGy, as its title says.")
        self.found = GoalSheet(prescription_gy=stated_prescription_gy(titles))
        self.found.fractions = self._chosen_fractions(tables, fractions)

    def _chosen_fractions(self, tables: list[Table], fractions: int | None) -> int | None:
        counts = fraction_counts(tables)
        if len(counts) < 2:
            if counts and fractions not in (None, counts[0]):
                self.notes.append(f"it is for {counts[0]} fractions, but the case has {fractions}.")
            return counts[0] if counts else None
        listed = ", ".join(map(str, counts))
        if fractions not in counts:
            raise InputError(
                f"{self.sheet.where}: its limits are for {listed} fractions. Set fractions to one."
            )
        self.notes.append(f"of its limits for {listed} fractions, those for {fractions} were used.")
        return fractions

    def settled(self, table: Table, priorities: Reading | None) -> list[Column]:
        """The columns, less those for other fractions, and with priorities taken as ranks or weights."""
        columns = []
        for column in table.columns:
            if column.fractions not in (None, self.found.fractions):
                column = replace(column, role="empty")
            elif column.role == "priority":
                rows = [row for row in table.rows if 0 <= self.sheet.numbers[row, column.index] < 1e12]
                numbers = self.sheet.numbers[rows, column.index].tolist()
                weighted = any(other.role == "weight" for other in table.columns)
                reading = priorities or likely_reading(column.heading, numbers, weighted)
                if reading == "ranks":
                    column = ranked(column, numbers)
                else:
                    column = replace(column, role="unused" if weighted else "weight")
                if not priorities:
                    self.notes.append(reading_note(column, reading))
            elif column.role == "weight" and not heading_role(column.heading) and column.heading:
                self.notes.append(f"the column {column.name} was read as weights.")
            elif column.hard:
                self.notes.append(f"the limits under {column.name} are hard goals.")
            columns.append(column)
        if unused := [column.name for column in columns if column.role == "unused"]:
            self.notes.append(f"these columns were not used: {_some(unused)}.")
        return columns

    def read(self, table: Table) -> None:
        for title in table.titles:
            self.section = self.section.under(title)
            self.remarks.setdefault(_TITLES, []).append(repr(title[:60]))
        if "parallel" in (heading := table.columns[table.structure].heading.lower()) or "serial" in heading:
            self.section = replace(self.section, spared="serial" not in heading)
        above = ""
        for index, texts in table.rows.items():
            row = Row(self.sheet, index, texts, table.columns, self.remarks)
            name, filled = row.text("structure"), list(filter(None, texts))
            lone = len(filled) == 1 and not (name not in self.names and read_phrase(filled[0]))
            if lone and name in self.names:
                above = name
                if not (
                    index + 1 in table.rows and self._is_nameless(table.rows[index + 1][table.structure])
                ):
                    row.remark(NO_LIMIT, name)
            elif (lone and not re.search("[<>≤≥]", row.text("limit"))) or (
                name not in self.names and is_aside(texts)
            ):
                row.remark(_TITLES, repr(" ".join(" ".join(filled).split())))
                if lone:
                    above, self.section = name, self.section.under(filled[0])
            else:
                if self._is_nameless(name):
                    row, name = self._carried(row, table, name, above), above
                self._add(row, above := name)

    def _is_nameless(self, name: str) -> bool:
        return name in _DITTO or (name not in self.names and bool((p := read_phrase(name)) and p.metric))

    def _carried(self, row: Row, table: Table, text: str, above: str) -> Row:
        """A row under its structure's name. Its metric may stand where the name would."""
        if above:
            row.remark(_CARRIED, above)
        if not (phrase := read_phrase(text)):
            return row
        if phrase.level and row.filled("limit"):
            raise InputError(
                f"{self.sheet.place(row.index)}: the row is ragged, with a limit for its structure."
            )
        columns = [Column(c.index, "", "limit") if c.index == table.structure else c for c in row.columns]
        return replace(row, columns=columns)

    def _add(self, row: Row, name: str) -> None:
        sheet, found = self.sheet, self.found
        fractions = stated_fractions(f"{row.text('fractions')} fx") or self.section.fractions
        if fractions not in (None, found.fractions):
            return
        read = [column.index for column in row.columns if column.role not in ("unused", "empty")]
        sheet.row(row.index).take(slice(None), np.array(read)).refuse_formulas()
        first = min((column.index for column in row.columns if column.role == "limit"), default=math.inf)
        for column in row.filled("unused"):
            # Most likely a decimal comma that was taken for a delimiter.
            if not column.heading and column.index > first and sheet.numeric[row.index, column.index]:
                place = sheet.place(row.index, column.index)
                raise InputError(f"{place}: the row is ragged, with a cell too many.")
        if sets_no_limit(row.text("priority")):
            row.remark(NO_LIMIT, f"{name} {row.text('priority')}")
            return
        whole_plan = (phrase := read_phrase(row.text("limit"))) and phrase.metric.startswith(
            ("mu", "monitor")
        )
        with about(sheet.place(row.index)):
            aliases = [alias.strip() for alias in re.split("[|;,]", row.text("aliases"))]
            structure, exclude = ("", []) if whole_plan else self.names.region(name, aliases)
            if structure is None:
                return
            excluded = row.text("exclude")
            listed = [excluded] if excluded in self.names else re.split("[,;+]", excluded)
            exclude += self.names.listed(part.strip() for part in listed if part.strip(" -"))
        target = bool(TARGET.match(name) or TARGET.match(structure))
        setting = replace(self.setting, target=target, spared=self.section.spared)
        given = row.text("id")
        if given in found.goals:
            raise InputError(f"{sheet.place(row.index)}: the goal {given!r} is listed twice.")
        for goal in row.goals(structure, exclude, setting, self.section):
            key = _unique(given, found.goals) if given else new_goal_id(goal, found.goals)
            found.goals[key] = goal
            if len(found.goals) > MOST_GOALS:
                raise InputError(f"{sheet.where}: it has more than {MOST_GOALS:,} goals, the limit.")
            for column in row.filled("preset"):
                preset = re.sub(r"(?i)^(?:preset|weights?)\W+", "", column.heading)
                preset = preset.removesuffix(")") if "(" not in preset else preset
                found.presets.setdefault(preset, {})[key] = row.number(column, structure)
