"""Structures as lists of voxel numbers: a table of voxel and structure."""

import re
from functools import lru_cache

import numpy as np

from imrt_model.arrays import Mask
from imrt_model.errors import InputError
from imrt_model.files.numbering import Span, parse_spans, spans_of
from imrt_model.files.structures.regions import Region, RegionBuilder
from imrt_model.files.tables.headings import follows_gap, headers, is_remark, is_total, is_units
from imrt_model.files.tables.sheet import FORMULA, NUMBER, TEXT, Sheet, tidy

_THOUSANDS = re.compile(r"[1-9]\d{0,2}[, ]\d{3}")
_MANY_ROWS = 1_000
NO_VALUE = re.compile(r"#[A-Z/0]+[!?]?|N/?A|nan|null", re.IGNORECASE)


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
        body = sheet.take(slice(row + 1, None))
        if not spill:
            # Before the first heading, numbers only count the rows, as pandas writes them.
            bare = ~sheet.filled[row] & sheet.filled[row].cumsum().astype(bool)
            body.refuse(body.numeric & bare, "the row is ragged, with a number under no heading")
        others = [text for at, text in enumerate(sheet.texts(row)) if text and at not in (voxel, name)]
        if others:
            notes.append(f"{sheet.where}: these columns were not used: {', '.join(map(repr, others[:12]))}.")
        return _pairs(body, columns, name, first_voxel, notes)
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


def _pairs(
    body: Sheet, columns: list[int], name_column: int, first_voxel: int, notes: list[str]
) -> list[Region]:
    builder, unnamed = RegionBuilder(first_voxel), 0
    wanting: list[str] = []
    filled = body.filled[:, columns]
    for row in np.flatnonzero(~_add_plain_rows(builder, body, columns, name_column)).tolist():
        name = body.text(row, name_column)
        cells = [columns[index] for index in filled[row].nonzero()[0]]
        if not (cells and body.kinds[row, cells[0]] == NUMBER) and _is_aside(body, row, cells):
            continue
        if body.kinds[row, name_column] == FORMULA:
            raise body.not_a_number(row, name_column)
        if not name:
            unnamed += all(cell_spans(body, row, column) for column in cells)
        elif NO_VALUE.fullmatch(name):
            raise InputError(f"{body.place(row, name_column)}: {name!r} is not the name of a structure.")
        elif not cells:
            wanting.append(f"{body.place(row)}: the structure {name!r} has no voxels here.")
        for column in cells if name else ():
            builder.add(name, cell_spans(body, row, column), body.place(row, column))
    if wanting:
        raise InputError(wanting[0])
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
        if not NO_VALUE.fullmatch(name := tidy(typed)):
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
    is_error = NO_VALUE.fullmatch(first)
    return (
        units or is_total(first) or (is_remark(first) and not is_error) or (alone and follows_gap(body, row))
    )


def cell_spans(sheet: Sheet, row: int, column: int) -> list[Span]:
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
