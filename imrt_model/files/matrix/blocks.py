"""Find a table of numbers among titles and notes, and tell its headings and labels from its values."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from imrt_model.arrays import Floats, Mask
from imrt_model.errors import InputError
from imrt_model.files.matrix.clues import Clues
from imrt_model.files.numbering import counts_up, is_whole
from imrt_model.files.tables.headings import follows_gap, is_remark, is_total, role_of, words
from imrt_model.files.tables.sheet import NUMBER, TEXT, Sheet

_DIGITS = re.compile(r"\d+(?:\.0+)?")
_COMMENT = re.compile(r"# (?!.*(?:beam|bixel|\d))", re.IGNORECASE)
_NO_COINCIDENCE = 6  # this many numbers counting up are labels, not doses
_NAME_RANGE = "Name the table's range if the file holds more than one"


@dataclass(frozen=True)
class Margin:
    """The headings above a table's values, or the labels beside them: one cell for each."""

    cells: Sheet

    @cached_property
    def texts(self) -> list[str]:
        rows, _ = self.cells.shape
        return self.cells.texts(0) if rows == 1 else [self.cells.text(row, 0) for row in range(rows)]

    @cached_property
    def numbers(self) -> Floats:
        """The number in each of `beamlet 1`, `beamlet 2`…; NaN for a cell of another pattern."""
        if (self.cells.kinds == NUMBER).mean() > 0.5:
            return self.cells.numbers.ravel()
        patterns = [_DIGITS.sub("\0", text.casefold()).replace(" ", "").lstrip("#") for text in self.texts]
        usual = Counter(pattern for pattern in patterns if pattern.count("\0") == 1).most_common(1)
        if not usual or usual[0][1] < len(patterns) / 2:
            return np.full(len(patterns), np.nan)
        pairs = zip(self.texts, patterns, strict=True)
        return np.array(
            [float(_DIGITS.findall(text)[0]) if p == usual[0][0] else np.nan for text, p in pairs]
        )

    @property
    def numbered(self) -> bool:
        return bool(np.isfinite(self.numbers).any())

    def mentions(self, pattern: str) -> bool:
        return all(re.search(pattern, text, re.IGNORECASE) for text in self.texts[:3])

    def place(self, index: int) -> str:
        return self.cells.place(*((0, index) if self.cells.shape[0] == 1 else (index, 0)))


@dataclass(frozen=True)
class Table:
    values: Sheet
    headings: Margin | None
    labels: Margin | None
    corner: str


def without_comments(sheet: Sheet) -> Sheet:
    """Drop lines such as `# checked` from the middle of a table, unless they title a beamlet."""
    counts = sheet.numeric.sum(axis=1)
    inside = (counts[:-2] == counts[2:]) & (counts[1:-1] < counts[2:])
    comments = [row for row in (np.flatnonzero(inside) + 1).tolist() if _COMMENT.match(sheet.text(row, 0))]
    return sheet.take(np.delete(np.arange(len(counts)), comments)) if comments else sheet


def number_runs(sheet: Sheet) -> list[slice]:
    """The runs of rows that hold numbers, in a sheet without blank rows."""
    counts = sheet.numeric.sum(axis=1)
    data = (counts > 0) & (counts >= (sheet.kinds == TEXT).sum(axis=1) - 1)
    if not data.any():
        raise InputError(f"{sheet.where}: found no table of numbers.")
    firsts = sheet.filled.argmax(axis=1)
    worded = np.flatnonzero(data & (sheet.kinds[np.arange(len(firsts)), firsts] == TEXT))
    labels = {row: sheet.text(row, firsts[row]) for row in worded.tolist()}
    usual_count = np.bincount(counts[data], weights=counts[data]).argmax()
    usual = [label for row, label in labels.items() if counts[row] == usual_count]
    labelled = len(usual) > (data & (counts == usual_count)).sum() / 2
    numbered = labelled and sum(bool(_DIGITS.search(label)) for label in usual) > len(usual) / 2
    for row, label in labels.items():
        odd = not labelled or (numbered and not _DIGITS.search(label))
        apart = row == 0 or not data[row - 1] or follows_gap(sheet, row) or counts[row] < usual_count - 1
        if is_total(label) or (odd and (apart or is_remark(label))):
            data[row] = False
    edges = np.flatnonzero(np.diff(np.r_[False, data, False])).tolist()
    if not edges:
        raise InputError(f"{sheet.where}: found no table of numbers.")
    return [slice(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True)]


def main_run(sheet: Sheet, runs: list[slice], notes: list[str]) -> slice:
    """The largest run, provided that no text has cut it off from the rest of its table."""
    counts = sheet.numeric.sum(axis=1)
    run = max(runs, key=lambda run: counts[run].sum())
    width = int(np.median(counts[run]))
    for other in runs:
        if other is not run and int(np.median(counts[other])) == width:
            between = min(run.stop, other.stop)
            if not follows_gap(sheet, between) or counts[other].sum() == counts[run].sum():
                raise _text_among_numbers(sheet, between, f". {_NAME_RANGE}")
    if run.stop < sheet.shape[0] and not follows_gap(sheet, run.stop):
        first = int(sheet.filled[run.stop].argmax())
        text, cells = sheet.text(run.stop, first), sheet.filled[run.stop].sum()
        if cells >= max(width, 2) and not (is_total(text) or is_remark(text)):
            raise _text_among_numbers(sheet, run.stop)
    if len(runs) > 1:
        extent = sheet.take(run).without_blanks().extent
        notes.append(f"{sheet.where}: read the largest table, {extent}, and left the other numbers out.")
    return run


def heading_row(sheet: Sheet, run: slice) -> Sheet | None:
    """The row that heads a run: of two, such as names over units, the one that tells columns apart."""
    used = sheet.numeric[run].any(axis=0)
    above = [row for row in (run.start - 1, run.start - 2) if row >= 0]
    wide = [row for row in above if sheet.filled[row, used].sum() > used.sum() / 2]
    if not wide or wide[0] != above[0]:
        return None
    numbers = sheet.numbers[wide[0]][sheet.numeric[wide[0]]]
    if not is_whole(numbers) and len(numbers) >= sheet.filled[wide[0]].sum() / 2:
        raise _text_among_numbers(sheet, wide[0])
    return sheet.row(max(wide, key=lambda row: len(set(sheet.texts(row)) - {""})))


def split_margins(sheet: Sheet, run: slice, clues: Clues) -> Table:
    """Take the headings, labels and side columns off a run of numbers."""
    body, declared = sheet.take(run), clues.source
    heading = heading_row(sheet, run) if declared.header_row is not False else None
    if heading is None and body.shape[0] > 1 and _first_row_is_heading(body.without_blanks(), clues):
        heading, body = body.row(0), body.take(slice(1, None))
    used = np.flatnonzero(body.filled.any(axis=0) | (heading.filled[0] if heading else False))
    body, heading = body.take(slice(None), used), heading and heading.take(slice(None), used)
    corner, labels = heading.text(0, 0) if heading else "", None
    if heading and not heading.filled[0, -1] and (body.kinds[:, 0] == TEXT).all() and _DIGITS.search(corner):
        # R writes no corner, so each heading stands one column to the left of its values.
        shifted = Margin(heading.take(slice(None), slice(-1)))
        return Table(body.take(slice(None), slice(1, None)), shifted, Margin(body.column(0)), "")
    if body.shape[1] > 1 and _first_column_is_labels(body, heading, clues):
        labels, body = Margin(body.column(0)), body.take(slice(None), slice(1, None))
        heading = heading and heading.take(slice(None), slice(1, None))
    kept = _value_columns(body, Margin(heading) if heading else None, clues)
    headings = Margin(heading.take(slice(None), kept)) if heading else None
    return Table(body.take(slice(None), kept), headings, labels, corner if labels else "")


def _first_row_is_heading(body: Sheet, clues: Clues) -> bool:
    if clues.source.header_row is not None:
        return clues.source.header_row
    top = body.numbers[0]
    if body.kinds[0, 0] != NUMBER:
        labelled = not body.filled[0, 0] or not _DIGITS.search(body.text(0, 0))
        return labelled and bool(body.filled[1:, 0].all()) and _is_numbering(top[1:])
    if top[0] == 0 and counts_up(top[1:]) and counts_up(body.numbers[1:, 0]) and len(top) > 2:
        return True
    return counts_up(top) and _are_labels(body.row(0), body.numbers[1:], "header_row", clues)


def _first_column_is_labels(body: Sheet, heading: Sheet | None, clues: Clues) -> bool:
    if clues.source.label_column is not None:
        return clues.source.label_column
    if (body.kinds[:, 0] == TEXT).mean() > 0.5:
        return True
    first = body.numbers[:, 0]
    if heading:
        corner, numbers = heading.text(0, 0), Margin(heading).numbers
        if not corner or role_of(corner) in ("voxel", "beamlet", "id") or re.search(r"[/\\]", corner):
            return np.isnan(numbers[0]) or not corner
        if np.isfinite(numbers).any() and heading.kinds[0, 0] == TEXT:
            return bool(np.isnan(numbers[0]))
        if np.isfinite(numbers).any() and numbers[0] != 0:
            return False
    if counts_up(first):
        return _are_labels(body.column(0), body.numbers[:, 1:].T, "label_column", clues)
    return len(first) > 2 and _is_numbering(first) and mostly_fractions(body.numbers[:, 1:])


def _are_labels(cells: Sheet, rest: Floats, key: str, clues: Clues) -> bool:
    """Whether 1, 2, 3… along an edge are labels, given the rest with its rows parallel to that edge."""
    length, known = rest.shape[1], clues.voxel_count
    if known in (len(rest), len(rest) + 1) and known != length:
        return known == len(rest)
    if length < 3 or (not known and clues.voxels_needed == len(rest) + 1 > length):
        return False
    if length < _NO_COINCIDENCE and not mostly_fractions(rest):
        raise InputError(
            f"{cells.where}: the numbers in {cells.extent} count up, and could be labels or doses. "
            f"Set {key} to true or false."
        )
    clues.notes.append(
        f"{cells.where}: the numbers in {cells.extent} count up, so they were taken as labels."
    )
    return True


def _value_columns(body: Sheet, headings: Margin | None, clues: Clues) -> Mask:
    """Which columns hold values, as against remarks, totals and the like."""
    counts = body.numeric.sum(axis=0)
    if headings and headings.numbered:
        kept = np.isfinite(headings.numbers)
        # A heading with a digit is a mistyped one, and a missing one may hide values.
        kept |= np.array([bool(_DIGITS.search(text)) or not text for text in headings.texts]) & (counts > 0)
    else:
        kept = np.arange(len(counts)) <= np.flatnonzero(np.r_[1, counts[1:]])[-1]
        if headings:
            kept &= ~np.array([is_total(text) for text in headings.texts])
    stray = kept & (counts < body.shape[0] / 2) & ~(headings.cells.filled[0] if headings else np.False_)
    if stray[np.flatnonzero(np.r_[True, kept[1:]])[-1]] and not clues.source.blank_is_zero:
        body.refuse(body.numeric & stray, "the row is ragged, with more numbers than the others")
    for column in np.flatnonzero(~kept & (counts > 0)).tolist():
        name = words(headings.texts[column]) if headings else ""
        clues.notes.append(f"{body.where}: the column {name!r} is not one of the matrix's, and was left out.")
    return kept


def _text_among_numbers(sheet: Sheet, row: int, advice: str = "") -> InputError:
    column = int((sheet.kinds[row] == TEXT).argmax())
    return InputError(
        f"{sheet.place(row, column)}: {sheet.quoted(row, column)} is text among numbers{advice}."
    )


def _is_numbering(numbers: Floats) -> bool:
    """Whole and nearly all different: labels, perhaps shuffled or with a mistake in them."""
    distinct = len(np.unique(numbers[numbers > 0]))
    return len(numbers) > 0 and is_whole(numbers) and distinct >= 0.9 * len(numbers) - 1


def mostly_fractions(numbers: Floats) -> bool:
    positive = numbers[numbers > 0]
    return bool((positive != np.floor(positive)).sum() > len(positive) / 2)
