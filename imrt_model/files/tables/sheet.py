"""A rectangle of cells from any table format, each of which remembers where it came from."""

import math
import re
import unicodedata
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from imrt_model.arrays import Floats, Indices, Mask
from imrt_model.errors import InputError
from imrt_model.files import limits

BLANK, NUMBER, TEXT, UNCLEAR, FORMULA = range(5)
UNSTORED_FORMULA = "\x1e"  # stands for a formula whose value the workbook does not hold

_JOINT = "\x1f"
_LONGEST_QUOTE = 60
_COMMA_DECIMAL = re.compile(r"[+-]?(?:\d*|[1-9]\d{0,2}(?:[. ]\d{3})+),\d+(?:[eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([, '])\d{3}(?:\1\d{3})*(?:\.\d+)?")
_COMMA_OR_GROUP = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_POINT_GROUPS = re.compile(r"[+-]?[1-9]\d{0,2}(?:\.\d{3})+")
_RANGE = re.compile(r"([A-Z]{1,3})([1-9]\d{0,7}):([A-Z]{1,3})([1-9]\d{0,7})")


@dataclass(frozen=True, eq=False)
class Sheet:
    """`kinds` and `numbers` hold the cells; `rows` and `columns` give their places in the file, from 0."""

    file_name: str
    name: str | None  # None for a text file
    kinds: NDArray[np.uint8]
    numbers: Floats
    rows: Indices
    columns: Indices
    lines: Sequence[str]  # each row's cells as typed, joined: far smaller than a string for each cell
    # Of a small workbook, by row and column in the file:
    merged: Sequence[tuple[int, int, int, int]] = ()  # top, bottom, left and right, as the ends of slices
    shown: Mapping[tuple[int, int], str] = field(default_factory=dict)  # numbers whose format adds a unit

    @property
    def where(self) -> str:
        return self.file_name if self.name is None else f"{self.file_name}, sheet {self.name!r}"

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    @cached_property
    def filled(self) -> Mask:
        return self.kinds != BLANK

    @cached_property
    def numeric(self) -> Mask:
        """The cells that are meant as numbers, readable or not."""
        return self.filled & (self.kinds != TEXT)

    def place(self, row: int, column: int | None = None) -> str:
        number = self.rows[row] + 1
        if column is None:
            return f"{self.where}, {'line' if self.name is None else 'row'} {number}"
        if self.name is None:
            return f"{self.where}, line {number}, column {self.columns[column] + 1}"
        return f"{self.where}, cell {column_letters(self.columns[column])}{number}"

    @property
    def extent(self) -> str:
        """The cells covered, as a spreadsheet range."""
        first, last = (f"{column_letters(self.columns[end])}{self.rows[end] + 1}" for end in (0, -1))
        return f"{first}:{last}"

    def texts(self, row: int) -> list[str]:
        typed = self.lines[self.rows[row]].split(_JOINT)
        return [tidy(typed[column]) if column < len(typed) else "" for column in self.columns.tolist()]

    def lines_of(self, row: int) -> list[str]:
        """A row's cells, with the line breaks in them kept."""
        typed = self.lines[self.rows[row]].split(_JOINT)
        cells = (typed[column] if column < len(typed) else "" for column in self.columns.tolist())
        return ["\n".join(filter(None, map(tidy, cell.split("\n")))) for cell in cells]

    def text(self, row: int, column: int) -> str:
        index = int(self.columns[column])
        typed = self.lines[self.rows[row]].split(_JOINT, index + 1)
        return tidy(typed[index]) if index < len(typed) else ""

    def typed(self, column: int) -> Iterator[str]:
        """A column's cells, untidied."""
        index = int(self.columns[column])
        for row in self.rows.tolist():
            yield "".join(self.lines[row].split(_JOINT, index + 1)[index : index + 1])

    def typed_width(self, row: int) -> int:
        return self.lines[self.rows[row]].count(_JOINT) + 1

    def quoted(self, row: int, column: int) -> str:
        return repr(self.text(row, column)[:_LONGEST_QUOTE])

    def take(self, rows: Indices | Mask | slice, columns: Indices | Mask | slice = slice(None)) -> "Sheet":
        return replace(
            self,
            kinds=self.kinds[rows][:, columns],
            numbers=self.numbers[rows][:, columns],
            rows=self.rows[rows],
            columns=self.columns[columns],
        )

    def row(self, row: int) -> "Sheet":
        return self.take(slice(row, row + 1))

    def column(self, column: int) -> "Sheet":
        return self.take(slice(None), slice(column, column + 1))

    def padded(self, height: int, width: int) -> "Sheet":
        """The top left corner of an uncut sheet or range, with empty cells added to make up the size."""
        corner = self.take(slice(height), slice(width))
        margins = ((0, height - corner.shape[0]), (0, width - corner.shape[1]))
        return replace(
            self,
            kinds=np.pad(corner.kinds, margins),
            numbers=np.pad(corner.numbers, margins, constant_values=np.nan),
            rows=self.rows[0] + np.arange(height),
            columns=self.columns[0] + np.arange(width),
            lines=[*self.lines, *[""] * height],
        )

    def without_blanks(self) -> "Sheet":
        return self.take(np.flatnonzero(self.filled.any(axis=1)), np.flatnonzero(self.filled.any(axis=0)))

    def within(self, cell_range: str | None) -> "Sheet":
        """The cells of a range such as `B2:K40`."""
        if cell_range is None:
            return self
        top, left, bottom, right = range_bounds(cell_range)
        part = self.take(slice(top, bottom), slice(left, right))
        if not part.filled.any():
            raise InputError(f"{self.where}: the range {cell_range} is empty.")
        return part

    def require_numbers(self, blank_cause: str) -> Floats:
        """Every cell's number, row by row, or an error at the first cell that has none."""
        if (bad := self.kinds != NUMBER).any():
            raise self.not_a_number(*first_true(bad), blank_cause)
        return self.numbers.ravel()

    def not_a_number(self, row: int, column: int, blank_cause: str = "the cell is empty") -> InputError:
        text = self.quoted(row, column)
        causes = {
            BLANK: blank_cause,
            UNCLEAR: f"the comma in {text} could mark decimals or thousands; write it with a point or none",
            FORMULA: "the formula has no stored value; open the workbook in a spreadsheet and save it again",
        }
        cause = causes.get(int(self.kinds[row, column]), f"{text} is text, where a number belongs")
        return InputError(f"{self.place(row, column)}: {cause}.")

    def refuse(self, bad: Mask, cause: str) -> None:
        """An error at the first bad cell, if there is one. Its text takes the place of {} in `cause`."""
        if bad.any():
            row, column = first_true(bad)
            raise InputError(f"{self.place(row, column)}: {cause.format(self.quoted(row, column))}.")

    def ticks(self) -> Mask:
        """The cells that hold 1, where the rest are 0 or empty."""
        self.refuse(self.filled & ~np.isin(self.numbers, (0, 1)), "{} is neither 0 nor 1")
        return self.numbers == 1

    def refuse_formulas(self) -> None:
        if (self.kinds == FORMULA).any():
            raise self.not_a_number(*first_true(self.kinds == FORMULA))


def first_true(mask: Mask) -> tuple[int, int]:
    row, column = divmod(int(mask.argmax()), mask.shape[1])
    return row, column


def tidy(text: str) -> str:
    """Without stray spaces, and with one spelling for each accented letter."""
    return " ".join(unicodedata.normalize("NFC", text).replace("\u200b", "").replace("\ufeff", "").split())


def range_bounds(cell_range: str) -> tuple[int, int, int, int]:
    """Top, left, bottom and right, as the ends of slices."""
    match = _RANGE.fullmatch(re.sub(r"[\s$]", "", cell_range).upper())
    if match:
        left, right = (_column_number(match[group]) for group in (1, 3))
        if left <= right and int(match[2]) <= int(match[4]):
            return int(match[2]) - 1, left - 1, int(match[4]), right
    raise InputError(f"Cannot read the range {cell_range!r}: write it like B2:K40, top left first.")


def build_sheet(
    file_name: str, name: str | None, rows: Iterable[Sequence[str]], decimal_comma: bool = False
) -> Sheet:
    """`decimal_comma` settles a number such as 1,234 where no other cell does."""
    lines: list[str] = []
    widths, kinds, numbers = array("q"), bytearray(), array("d")
    reader = _NumberReader()
    widest = 1
    for cells in rows:
        widest = max(widest, len(cells))
        limits.check_cells(file_name, widest * (len(lines) + 1))
        line = _JOINT.join(cells)
        if line.count(_JOINT) >= len(cells) > 0:
            raise InputError(f"{file_name}, line {len(lines) + 1}: a cell holds a control character.")
        lines.append(line)
        widths.append(len(cells))
        try:
            if "_" in line:  # Python alone reads 1_000 as a number
                raise ValueError(line)
            numbers.extend(list(map(float, cells)))
            kinds.extend(b"\1" * len(cells))
        except ValueError:
            for cell in cells:
                kind, number = reader.read(cell)
                kinds.append(kind)
                numbers.append(number)
    typed = np.arange(widest) < np.array(widths, dtype=np.int64)[:, None]
    sheet = Sheet(
        file_name,
        name,
        np.zeros(typed.shape, dtype=np.uint8),
        np.full(typed.shape, np.nan),
        np.arange(len(lines)),
        np.arange(widest),
        lines,
    )
    sheet.kinds[typed], sheet.numbers[typed] = np.frombuffer(kinds, dtype=np.uint8), np.frombuffer(numbers)
    if reader.saw_decimal_comma or (sheet.kinds == UNCLEAR).any():
        _settle_separators(sheet, reader.saw_decimal_comma, decimal_comma)
    return sheet


class _NumberReader:
    def __init__(self) -> None:
        self.saw_decimal_comma = False

    def read(self, cell: str) -> tuple[int, float]:
        if cell == UNSTORED_FORMULA:
            return FORMULA, math.nan
        text = cell.strip()
        if not text.isascii():
            text = tidy(unicodedata.normalize("NFKC", text)).replace("−", "-")
        if not text:
            return BLANK, math.nan
        text = text.removeprefix("'")  # a spreadsheet's mark for a number stored as text
        if "," in text:
            if _COMMA_OR_GROUP.fullmatch(text):
                return UNCLEAR, float(text.replace(",", "."))
            if _COMMA_DECIMAL.fullmatch(text):
                self.saw_decimal_comma = True
                return NUMBER, float(text.replace(".", "").replace(" ", "").replace(",", "."))
        try:
            return (TEXT, math.nan) if "_" in text else (NUMBER, float(text))
        except ValueError:
            if grouped := _GROUPED.fullmatch(text):
                return NUMBER, float(text.replace(grouped[1], ""))
            return TEXT, math.nan


def _settle_separators(sheet: Sheet, saw_decimal_comma: bool, usually_comma: bool) -> None:
    """Decide what 1,234 and 1.234 mean from the numbers that can be read only one way."""
    pointed = [
        (row, column, text)
        for row, line in enumerate(sheet.lines)
        if "." in line
        for column, text in enumerate(line.split(_JOINT))
        if "." in text and "," not in text and sheet.kinds[row, column] == NUMBER
    ]
    saw_decimal_point = any(not _POINT_GROUPS.fullmatch(text.strip()) for _, _, text in pointed)
    unclear = sheet.kinds == UNCLEAR
    if saw_decimal_point and not saw_decimal_comma and sheet.name is None and not usually_comma:
        sheet.numbers[unclear] = np.round(sheet.numbers[unclear] * 1000)
        sheet.kinds[unclear] = NUMBER
    elif saw_decimal_comma or (usually_comma and not pointed):
        sheet.kinds[unclear] = NUMBER
        # A workbook's own numbers always arrive with a decimal point.
        if not saw_decimal_point and sheet.name is None:
            for row, column, text in pointed:
                sheet.numbers[row, column] = float(text.replace(".", ""))


def column_letters(column: int) -> str:
    before, last = divmod(int(column), 26)
    return (column_letters(before - 1) if before else "") + chr(ord("A") + last)


def _column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))
