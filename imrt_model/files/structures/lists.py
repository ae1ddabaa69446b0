"""Structures as lists of voxel numbers: a voxel, structure table, or a column for each structure."""

import re
from functools import lru_cache

import numpy as np

from imrt_model.arrays import Mask
from imrt_model.errors import InputError, name_key
from imrt_model.files.numbering import Span, parse_spans, spans_of
from imrt_model.files.structures.regions import Region, RegionBuilder, empty_structure
from imrt_model.files.tables.headings import follows_gap, headers, is_remark, is_total, is_units, role_of
from imrt_model.files.tables.sheet import FORMULA, NUMBER, TEXT, Sheet, first_true, tidy

_THOUSANDS = re.compile(r"[1-9]\d{0,2}[, ]\d{3}")
_MANY_ROWS = 1_000
_REMARKS = re.compile("note|remark|comment", re.IGNORECASE)
_NO_VALUE = re.compile(r"#[A-Z/0]+[!?]?|N/?A|nan|null", re.IGNORECASE)


def name_cells(sheet: Sheet) -> Mask:
    """The cells that hold words, as against numbers and ranges."""
    is_name = lru_cache(maxsize=1024)(lambda text: parse_spans(text) is None)
    names = sheet.kinds == TEXT
    for row in np.flatnonzero(names.any(axis=1)).tolist():
        names[row] &= [bool(text) and is_name(text) for text in sheet.texts(row)]
    return names


def read_headed_pairs(sheet: Sheet, first_voxel: int, notes: list[str]) -> list[Region] | None:
    """None unless a row heads the columns voxel and structure."""
    for row, found in headers(sheet, "voxel", "structure"):
        voxel, name = found["voxel"], found["structure"]
        # A list typed without quotation marks spills into the columns that have no heading.
        spill = not sheet.filled[row, voxel + 1 :].any()
        columns = list(range(voxel, sheet.shape[1])) if spill else [voxel]
        unheaded = sheet.numeric[row + 1 :] & ~sheet.filled[row]
        if not spill and unheaded.any():
            place = sheet.take(slice(row + 1, None)).place(*first_true(unheaded))
            raise InputError(f"{place}: the row is ragged, with a number under no heading.")
        return _pairs(sheet.take(slice(row + 1, None)), columns, name, first_voxel, notes)
    return None


def read_bare_pairs(sheet: Sheet, names: Mask, first_voxel: int, notes: list[str]) -> list[Region] | None:
    """None unless most rows are one name, always in the same column, beside voxel numbers."""
    lists = sheet.filled & ~names
    paired = (names.sum(axis=1) == 1) & lists.any(axis=1)
    if paired.sum() <= lists.any(axis=1).sum() / 2 or (sheet.numbers[paired] == 0).sum() > max(
        paired.sum() / 2, 1
    ):
        return None
    name = int(names[paired].sum(axis=0).argmax())
    if names[paired, name].mean() < 0.9 or (name > 0 and lists[paired, name + 1 :].any()):
        return None
    columns = [column for column in range(sheet.shape[1]) if column != name]
    start = int((paired & names[:, name]).argmax())
    if start and (names[start - 1] & lists[paired].any(axis=0)).sum() > 1:
        return None  # columns of structures, with remarks beside them
    return _pairs(sheet.take(slice(start, None)), columns, name, first_voxel, notes)


def read_columns(sheet: Sheet, names: Mask, stem: str, first_voxel: int) -> list[Region] | None:
    """None unless names head columns of voxel numbers. A single column may take the file's name."""
    lists = sheet.filled & ~names
    listed = np.flatnonzero(lists.sum(axis=1) >= np.maximum(names.sum(axis=1), 1))
    # A line such as "Year, 2024" above the header is no part of the table.
    start = next((row for row in listed.tolist() if not names[row, sheet.filled[row].argmax()]), None)
    if start is None:
        return None
    while start > 1 and lists[start - 1].any() and not follows_gap(sheet, start):
        start -= 1  # a row of the table after all, with a mistake in it
    top = start - 2 if start > 1 and is_units(sheet.texts(start - 1)) else start - 1
    headings = sheet.texts(top) if start else [""] * sheet.shape[1]
    body = sheet.take(slice(start, _end_of_lists(sheet, names, int(listed[-1]) + 1)))
    if 1 in body.without_blanks().shape and sum(map(bool, headings)) <= 1:
        heading = max(headings)
        unnamed = not heading or role_of(heading) == "voxel" or is_remark(heading)
        headings = [(stem if unnamed else heading) if used else "" for used in body.filled.sum(axis=0)]
    elif sum(map(bool, headings)) < 2 or (
        (body.numbers == 0).sum() > body.shape[1] and not _is_tally(headings)
    ):
        return None
    builder = RegionBuilder(first_voxel)
    tally = _is_tally(headings)
    for column, name in enumerate(headings):
        cells = body.filled[:, column]
        if not name and cells.any() and not (column == 0 and cells.all()):
            raise InputError(f"{body.place(int(cells.argmax()), column)}: no structure heads this column.")
        remarks = cells.any() and not lists[start:, column].any() and _REMARKS.search(name)
        if not name or remarks or (tally and column == 0):
            continue
        if _NO_VALUE.fullmatch(name):
            raise InputError(f"{sheet.place(top, column)}: {name!r} is not the name of a structure.")
        rows = np.flatnonzero(_ticked(body.column(column)) if tally else cells).tolist()
        if not rows:
            raise empty_structure(sheet.place(top, column), name)
        for row in rows:
            builder.add(name, _spans(body, row, 0 if tally else column), body.place(row, column))
    return builder.regions()


def _is_tally(headings: list[str]) -> bool:
    """A column of voxels, then a column of 0 and 1 for each structure."""
    return role_of(headings[0]) == "voxel" and len(set(headings)) > 1


def _ticked(column: Sheet) -> Mask:
    ticks = column.numbers[:, 0]
    if (odd := column.filled[:, 0] & (ticks != 0) & (ticks != 1)).any():
        row = int(odd.argmax())
        raise InputError(f"{column.place(row, 0)}: {column.quoted(row, 0)} is neither 0 nor 1.")
    return ticks == 1


def _end_of_lists(sheet: Sheet, names: Mask, end: int) -> int:
    """Words straight below the last number are a mistake in the list, unless they read as a note."""
    while end < sheet.shape[0] and not follows_gap(sheet, end):
        if is_remark(sheet.text(end, int(names[end].argmax()))):
            break
        end += 1
    return end


def _pairs(
    body: Sheet, columns: list[int], name_column: int, first_voxel: int, notes: list[str]
) -> list[Region]:
    builder, unnamed = RegionBuilder(first_voxel), 0
    wanting: dict[str, InputError] = {}
    filled = body.filled[:, columns]
    for row in np.flatnonzero(~_add_plain_rows(builder, body, columns, name_column)).tolist():
        name = body.text(row, name_column)
        cells = [columns[index] for index in filled[row].nonzero()[0]]
        if not (cells and body.kinds[row, cells[0]] == NUMBER) and _is_aside(body, row, cells):
            continue
        if body.kinds[row, name_column] == FORMULA:
            raise body.not_a_number(row, name_column)
        if not name:
            unnamed += all(_spans(body, row, column) for column in cells)
        elif _NO_VALUE.fullmatch(name):
            raise InputError(f"{body.place(row, name_column)}: {name!r} is not the name of a structure.")
        elif not cells:
            wanting[name_key(name)] = InputError(
                f"{body.place(row)}: the structure {name!r} has no voxels here."
            )
        for column in cells if name else ():
            builder.add(name, _spans(body, row, column), body.place(row, column))
    if wanting:
        raise next(iter(wanting.values()))
    if unnamed:
        notes.append(f"{body.where}: rows that name no structure were left unlabelled ({unnamed:,}).")
    if not (regions := builder.regions()):
        raise InputError(f"{body.where}: it lists no voxels.")
    return regions


def _add_plain_rows(builder: RegionBuilder, body: Sheet, columns: list[int], name_column: int) -> Mask:
    """Add rows of a long table in bulk, where they are one number and a name. Gives the rows added."""
    numbers = body.numbers[:, columns[0]]
    plain = (numbers >= 0) & (numbers < 1e12) & (numbers == np.floor(numbers))
    plain &= (body.kinds[:, name_column] == TEXT) & (body.filled[:, columns].sum(axis=1) == 1)
    rows: dict[str, list[int]] = {}
    if plain.sum() > _MANY_ROWS:
        for name in dict.fromkeys(body.typed(name_column)):
            builder.expect(tidy(name))
        for row, voxel, name in zip(
            range(len(plain)), body.typed(columns[0]), body.typed(name_column), strict=True
        ):
            if plain[row] and voxel.strip().isdigit():
                rows.setdefault(name, []).append(row)
    added = np.zeros(len(plain), dtype=bool)
    for typed, listed in rows.items():
        if not _NO_VALUE.fullmatch(name := tidy(typed)):
            voxels = numbers[listed].astype(np.intp)
            # The ends go in with their places, since only they can be out of range.
            for end in (voxels.argmin(), voxels.argmax()):
                builder.add(name, [(int(voxels[end]),) * 2], body.place(listed[end], columns[0]))
            builder.add(name, map(tuple, spans_of(np.unique(voxels)).tolist()), body.where)
            added[listed] = True
    return added


def _is_aside(body: Sheet, row: int, cells: list[int]) -> bool:
    """Whether a row is a note, a total or a line of units."""
    if cells and parse_spans(body.text(row, cells[0])):
        return False
    first = body.text(row, int(body.filled[row].argmax()))
    alone = body.filled[row].sum() == 1
    units = row == 0 and is_units(body.texts(row))
    is_error = _NO_VALUE.fullmatch(first)
    return (
        units or is_total(first) or (is_remark(first) and not is_error) or (alone and follows_gap(body, row))
    )


def _spans(sheet: Sheet, row: int, column: int) -> list[Span]:
    text, number = sheet.text(row, column), sheet.numbers[row, column]
    if _THOUSANDS.fullmatch(text) and not int(text[:-4]) >= 100 <= int(text[-3:]):
        raise InputError(
            f"{sheet.place(row, column)}: {text!r} could be one voxel or two. "
            "Write one without a separator, or two with a comma and a space."
        )
    if not re.fullmatch(r"\d+,0+", text) and (spans := parse_spans(text)):
        return spans
    if sheet.kinds[row, column] == NUMBER and 0 <= number < 1e12 and number == int(number):
        return [(int(number), int(number))]
    sheet.row(row).column(column).refuse_formulas()
    cause = "is not a voxel number, nor a range such as 88-94"
    raise InputError(f"{sheet.place(row, column)}: {sheet.quoted(row, column)} {cause}.")
