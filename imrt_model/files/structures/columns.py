"""Structures as a column each: of voxel numbers, or of 0 and 1 beside a column of voxels."""

import re

import numpy as np

from imrt_model.arrays import Mask
from imrt_model.errors import InputError
from imrt_model.files.structures.lists import NO_VALUE, cell_spans
from imrt_model.files.structures.regions import Region, RegionBuilder, empty_structure
from imrt_model.files.tables.headings import follows_gap, is_index, is_remark, is_units, role_of, words
from imrt_model.files.tables.sheet import Sheet

_REMARKS = re.compile("note|remark|comment", re.IGNORECASE)


def read_columns(sheet: Sheet, names: Mask, stem: str, first_voxel: int) -> list[Region] | None:
    """None unless names head columns of voxel numbers. A single column may take the file's name."""
    lists = sheet.filled & ~names
    if (rows := _listing_rows(sheet, names, lists)) is None:
        return None
    body, start = sheet.take(rows), rows.start
    top = start - 2 if start > 1 and is_units(sheet.texts(start - 1)) else start - 1
    above = sheet.texts(top) if start else []
    counted = body.numbers[:, 0].tolist() == list(range(body.shape[0]))
    if counted and above[1:] and above[0] in ("", "Unnamed: 0") and body.filled[:, 1:].any():  # by pandas
        return read_columns(sheet.take(slice(None), slice(1, None)), names[:, 1:], stem, first_voxel)
    if not (headings := _headings(body, above, stem)):
        return None
    builder, tally = RegionBuilder(first_voxel), _is_tally(headings)
    for column, name in enumerate(headings):
        cells = body.column(column)
        if not name and not (column == 0 and cells.filled.all()):
            cells.refuse(cells.filled, "no structure heads this column")
        remarks = cells.filled.any() and not lists[start:, column].any() and _REMARKS.search(name)
        if not name or remarks or (tally and column == 0):
            continue
        if NO_VALUE.fullmatch(name):
            raise InputError(f"{sheet.place(top, column)}: {name!r} is not the name of a structure.")
        if not (listed := np.flatnonzero(cells.ticks() if tally else cells.filled).tolist()):
            raise empty_structure(sheet.place(top, column), name)
        for row in listed:
            builder.add(name, cell_spans(body, row, 0 if tally else column), body.place(row, column))
    return builder.regions()


def _listing_rows(sheet: Sheet, names: Mask, lists: Mask) -> slice | None:
    listed = np.flatnonzero(lists.sum(axis=1) >= np.maximum(names.sum(axis=1), 1)).tolist()
    # A line such as "Year, 2024" above the header is no part of the table.
    start = next((row for row in listed if not names[row, sheet.filled[row].argmax()]), None)
    if start is None:
        return None
    while start > 1 and lists[start - 1].any() and not follows_gap(sheet, start):
        start -= 1  # a row of the table after all, with a mistake in it
    # Words straight below the last number are a mistake in the list too, unless they read as a note.
    for end in range(listed[-1] + 1, sheet.shape[0]):
        if follows_gap(sheet, end) or is_remark(sheet.text(end, int(names[end].argmax()))):
            return slice(start, end)
    return slice(start, None)


def _headings(body: Sheet, above: list[str], stem: str) -> list[str] | None:
    """Each column's structure. None if the numbers are rather a picture, or are not headed."""
    headed = sum(map(bool, above))
    if 1 in body.without_blanks().shape and headed <= 1:
        heading = max(above, default="")
        unnamed = role_of(heading) == "voxel" or is_remark(heading) or is_index(heading)
        return [(stem if unnamed else heading) if used else "" for used in body.filled.sum(axis=0)]
    return above if headed > 1 and ((body.numbers == 0).sum() <= body.shape[1] or _is_tally(above)) else None


def _is_tally(headings: list[str]) -> bool:
    """A column of voxels, then a column of 0 and 1 for each structure."""
    return (role_of(headings[0]) == "voxel" or words(headings[0]) in ("index", "idx")) and len(
        set(headings)
    ) > 1
