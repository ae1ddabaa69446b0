"""Where the tables of a goal sheet lie: side by side or one below another, under one or more header rows."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

from imrt_model.files.goals.columns import Column, heading_role, read_columns, stated_fractions
from imrt_model.files.goals.phrases import pieces, read_phrase
from imrt_model.files.tables.headings import follows_gap, is_remark, is_total, is_units
from imrt_model.files.tables.sheet import Sheet, build_sheet

IsName = Callable[[str], bool]


@dataclass(frozen=True)
class Table:
    """`rows` has the cells of each row below the header, by its place in the sheet."""

    columns: list[Column]
    rows: dict[int, list[str]]
    titles: list[str]  # the text above the header
    structure: int


def find_tables(sheet: Sheet, is_name: IsName) -> list[Table]:
    cells = _cells(sheet)
    tables: list[Table] = []
    for left, right in pairwise(_strips(sheet, cells, is_name)):
        strip = {
            row: [text if left <= column < right else "" for column, text in enumerate(texts)]
            for row, texts in enumerate(cells)
            if any(texts[left:right])
        }
        tables += _stacked(sheet, strip, is_name)
    return tables


def upright(sheet: Sheet, is_name: IsName) -> Sheet:
    """A table with its structures along the top is turned, to have a row for each."""
    top, *rows = _cells(sheet)
    across = any(map(is_name, top[1:])) and not any(map(read_phrase, top)) and not is_name(top[0])
    if not across or not all(_is_telling(texts[0]) and not is_name(texts[0]) for texts in rows):
        return sheet
    turned = zip(["Structure", *top[1:]], *rows, strict=True)
    return build_sheet(f"{sheet.where} (rows and columns swapped)", None, turned).without_blanks()


def fraction_counts(tables: list[Table]) -> list[int]:
    """The numbers of fractions that limits are given for: by their headings, their rows or a title above."""
    stated, titled = set(), None
    for table in tables:
        for texts in [*([title] for title in table.titles), *table.rows.values()]:
            if len(filled := list(filter(None, texts))) == 1:
                titled = stated_fractions(filled[0]) or titled
            elif not is_aside(texts):
                cells = (texts[column.index] for column in table.columns if column.role == "fractions")
                stated |= {titled, *(stated_fractions(f"{text} fx") for text in cells)}
        stated |= {column.fractions for column in table.columns}
    return sorted(filter(None, stated))


def is_aside(texts: list[str]) -> bool:
    """Whether a row is a remark, a total or a line of units."""
    filled = list(filter(None, texts))
    if re.search("[<>≤≥]", "".join(filled[1:])):
        return filled[0].startswith("# ")
    worded = (is_remark(filled[0]) or not re.search(r"\d", "".join(filled[1:]))) and not any(
        map(_is_telling, filled)
    )
    return is_units(filled) or worded or (is_total(filled[0]) and not read_phrase(filled[0]))


def _cells(sheet: Sheet) -> list[list[str]]:
    """The cells as they look. Cells that are merged down a column each have its text."""
    rows, columns = sheet.rows.tolist(), sheet.columns.tolist()
    cells = [sheet.lines_of(row) for row in range(len(rows))]
    row_at, column_at = ({place: index for index, place in enumerate(axis)} for axis in (rows, columns))
    for (row, column), text in sheet.shown.items():
        if row in row_at and column in column_at:
            cells[row_at[row]][column_at[column]] = text
    for top, bottom, left, _ in sheet.merged:
        if top in row_at and left in column_at:
            text = cells[row_at[top]][column_at[left]]
            for below in range(row_at[top] + 1, len(rows)):
                if rows[below] >= bottom or cells[below][column_at[left]]:
                    break
                cells[below][column_at[left]] = text
    return cells


def _has_level(text: str) -> bool:
    return bool((phrase := read_phrase(pieces(text)[0])) and phrase.level)


def _is_telling(text: str) -> bool:
    """Whether a cell is part of a limit, and more than a bare number."""
    phrase = read_phrase(pieces(text)[0])
    return bool(phrase and (phrase.metric or phrase.sign or (phrase.level and phrase.level.unit)))


def _is_header(texts: list[str], is_name: IsName) -> bool:
    filled = list(filter(None, texts))
    if len(filled) < 2 or any(map(_has_level, filled)):
        return False
    roles = [heading_role(text) for text in filled if not read_phrase(text) and not is_name(text)]
    if any(map(is_name, filled)):  # a structure may be called Target or Organ
        return (
            "limit" in roles and heading_role(filled[0]) == "structure" and not any(map(read_phrase, filled))
        )
    return "structure" in roles or ("limit" in roles and sum(map(bool, roles)) > 1)


def _strips(sheet: Sheet, cells: list[list[str]], is_name: IsName) -> list[int]:
    """The columns at which tables begin, and the end. Each has its own structures, and limits after them."""
    headers = [row for row, texts in enumerate(cells) if _is_header(texts, is_name)]
    starts: list[int] = []
    limits: list[int] = []
    for column in range(sheet.shape[1]):
        roles = {heading_role(cells[row][column]) for row in headers} - {None}
        texts = [texts[column] for row, texts in enumerate(cells) if texts[column] and row not in headers]
        named = sum(map(is_name, texts))
        after_limits = not starts or (limits and limits[-1] > starts[-1])
        if not named and ("limit" in roles or any(map(_is_telling, texts))):
            limits.append(column)
        elif after_limits and ("structure" in roles or (not roles and named > len(texts) / 3)):
            starts.append(column)
    if starts[1:] and limits[-1] < starts[-1]:
        starts.pop()
    edges = [0]
    for before, start in pairwise(starts):
        gaps = [c for c in range(before + 1, start + 1) if sheet.columns[c] > sheet.columns[c - 1] + 1]
        edges.append(gaps[-1] if gaps else max(start - (before - edges[-1]), before + 1))
    return [*edges, sheet.shape[1]]


def _stacked(sheet: Sheet, rows: dict[int, list[str]], is_name: IsName) -> Iterator[Table]:
    headers = [row for row, texts in rows.items() if _is_header(texts, is_name)]
    first = next((row for row, texts in rows.items() if _starts_goals(texts, is_name)), None)
    blocks: list[list[int]] = []  # the rows of each header
    if first is not None and not (headers and headers[0] < first):
        # Headings in words that are not known here may still state a unit.
        above = rows.get(first - 1, [])
        headed = (
            sum(map(bool, above)) > 1 and not any(map(is_name, above)) and not any(map(_has_level, above))
        )
        blocks.append([first - 1] if headed else [])
    for row in headers:
        if not (blocks and row in blocks[-1]):
            blocks.append(_header_rows(sheet, rows, row, is_name))
    begins = [block[0] if block else min(rows) for block in blocks]
    titles = [" ".join(filter(None, texts)) for row, texts in rows.items() if begins and row < begins[0]]
    for block, begin, end in zip(blocks, begins, [*begins[1:], sheet.shape[0]], strict=False):
        body = {row: texts for row, texts in rows.items() if begin <= row < end and row not in block}
        listed = [texts for texts in body.values() if any(map(is_name, texts)) or not is_aside(texts)]
        listed = [texts for texts in listed if sum(map(bool, texts)) > 1 or any(map(_is_telling, texts))]
        headings = _joined([rows[row] for row in block]) if block else [""] * sheet.shape[1]
        cells = [[texts[column] for texts in listed if texts[column]] for column in range(len(headings))]
        whole = [[texts[column] for texts in body.values()] for column in range(len(headings))]
        structure = max(
            range(len(headings)),
            key=lambda c: (
                heading_role(headings[c]) in ("structure", None, "limit") and sum(map(is_name, whole[c])),
                heading_role(headings[c]) == "structure" and not any(map(_has_level, cells[c])),
                any(text and not read_phrase(text) for text in whole[c]),
            ),
        )
        yield Table(read_columns(headings, cells, structure), body, titles, structure)
        titles = []


def _starts_goals(texts: list[str], is_name: IsName) -> bool:
    """Whether a row reads as a goal even without a header."""
    filled = list(filter(None, texts))
    signed = any(re.search("[<>≤≥]", text) and read_phrase(pieces(text)[0]) for text in filled[1:])
    return signed or (any(map(is_name, filled[:2])) and any(map(_is_telling, filled[1:])))


def _header_rows(sheet: Sheet, rows: dict[int, list[str]], row: int, is_name: IsName) -> list[int]:
    """A header with the row of groups above it, and the rows of units or tiers below it."""
    first = next(column for column, text in enumerate(rows[row]) if text)

    def continues(other: int) -> bool:
        texts = rows.get(other, [])
        if not any(texts) or follows_gap(sheet, max(row, other)) or any(map(_has_level, texts)):
            return False
        said = any(heading_role(text) or stated_fractions(text) for text in texts[first + 1 :] if text)
        blank = texts[first] in ("", rows[row][first]) or is_units(texts)
        return (said and blank) or (other > row and _is_header(texts, is_name))

    block = [row - 1, row] if continues(row - 1) else [row]
    while len(block) < 4 and continues(block[-1] + 1):
        block.append(block[-1] + 1)
    return block


def _joined(header: list[list[str]]) -> list[str]:
    """A heading above others spans them, up to the next in its row."""
    header = [list(texts) for texts in header]
    for texts, below in reversed(list(pairwise(header))):
        for column in range(1, len(texts)):
            alone = heading_role(below[column]) not in (None, "limit", "hard")
            if not texts[column] and below[column] and below[column - 1] and not alone:
                texts[column] = texts[column - 1] if texts[column - 1] != below[column - 1] else ""
    return [" ".join(" ".join(dict.fromkeys(texts)).split()) for texts in zip(*header, strict=True)]
