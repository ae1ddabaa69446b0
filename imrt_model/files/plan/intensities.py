"""Tables of intensities: a column of beamlet numbers, and one column for each plan."""

import re
from functools import partial
from pathlib import PurePath

import numpy as np

from imrt_model.arrays import Floats, Indices
from imrt_model.case import Case
from imrt_model.errors import InputError, about, choose
from imrt_model.files import formats
from imrt_model.files.numbering import checked_numbers, refuse_repeats
from imrt_model.files.tables.headings import follows_gap, headers, is_total, role_of, words
from imrt_model.files.tables.sheet import NUMBER, Sheet

_GEOMETRY = re.compile(
    r"beam(?: no| number| angle.*)?|(?:gantry|couch|angle|across|along)(?: .*)?|beamlet in beam"
)


def intensity_columns(file_name: str, content: bytes, case: Case) -> dict[str, Floats]:
    """Every plan in a table, by its column's name, each in the order of the case's beamlets."""
    return dict((formats.reader("intensities", file_name) or _table_columns)(file_name, content, case))


def _table_columns(file_name: str, content: bytes, case: Case) -> dict[str, Floats]:
    read_sheets = formats.reader("sheets", file_name)
    sheets = [sheet.without_blanks() for sheet in read_sheets(file_name, content, [], None, None)]
    headed = ((sheet, *header) for sheet in sheets for header in headers(sheet, "beamlet"))
    tables = [(sheet, row, found) for sheet, row, found in headed if _numbered(sheet, row, found["beamlet"])]
    if tables:
        sheet, row, found = max(tables, key=lambda table: "intensity" in table[2])
        names, key = sheet.texts(row), found["beamlet"]
        body = _body(sheet.take(slice(row + 1, None)), key)
    else:
        body, key = _unheaded(sheets[0]), 0
        names = ["beamlet", "intensity"][-body.shape[1] :]
    order = _order(body, key, case) if len(names) > 1 else np.arange(body.shape[0])
    plans = {}
    for column, name in enumerate(names):
        if role_of(name) == "beamlet" or _GEOMETRY.fullmatch(words(name)):
            continue
        cells = body.column(column)
        if not name and column > key:
            cells.refuse(cells.kinds == NUMBER, "this number lies under no heading")
        if name and (role_of(name) == "intensity" or cells.numeric.any()):
            name = re.sub(r"^'(?=[=+@-])", "", name)
            if name in plans:
                raise InputError(f"{body.where}: two columns are headed {name!r}.")
            plans[name] = _intensities(cells)[order]
    if not plans:
        raise InputError(f"{body.where}: there is no column of intensities beside the beamlets.")
    return plans


def chosen_column(file_name: str, content: bytes, case: Case, column: str | None) -> tuple[str, Floats]:
    """A name for the plan, and its intensities. `column` matters only where there are several."""
    plans = intensity_columns(file_name, content, case)
    plain = [name for name in plans if role_of(name) == "intensity"]
    if len(plans) == 1 or len(plain) == 1:
        name = plain[0] if plain else next(iter(plans))
        return PurePath(file_name).stem if plain else name, plans[name]
    if column is None:
        raise InputError(f"{file_name}: it holds several plans. Name the column: {', '.join(plans)}.")
    with about(file_name):
        name = choose("column", column, plans)
    return name, plans[name]


def _numbered(sheet: Sheet, header: int, key: int) -> bool:
    return sheet.filled[header].sum() > 1 and bool(
        (sheet.kinds[header + 1 : header + 4, key] == NUMBER).any()
    )


def _body(below: Sheet, key: int) -> Sheet:
    """The rows under the header, less a row of units above them and notes or totals below."""
    has_number = (below.kinds == NUMBER).any(axis=1)
    start = int(has_number.argmax())
    for row in np.flatnonzero(below.kinds[:, key] != NUMBER).tolist():
        if row > start and (
            not has_number[row] or follows_gap(below, row) or is_total(below.texts(row)[key])
        ):
            return below.take(slice(start, row))
    return below.take(slice(start, None))


def _unheaded(sheet: Sheet) -> Sheet:
    body = _body(sheet, 0).without_blanks()
    if body.shape[1] > 2 or not (body.kinds == NUMBER).any():
        raise InputError(f"{sheet.where}: found no table with the columns beamlet and intensity.")
    if body.shape[1] == 1 and sheet.shape[0] and role_of(sheet.texts(0)[0]) == "beamlet":
        raise InputError(f"{sheet.where}: there is no column of intensities beside the beamlets.")
    return body


def _order(body: Sheet, key: int, case: Case) -> Indices:
    place = partial(body.place, column=key)
    numbers = body.column(key).require_numbers("the beamlet has no number")
    beamlets = checked_numbers("beamlet", numbers, place, 1, case.beamlet_count, "Number them from 1.")
    refuse_repeats(beamlets, place, lambda row: f"beamlet {beamlets[row] + 1}")
    if len(beamlets) < case.beamlet_count:
        missing = np.setdiff1d(np.arange(case.beamlet_count), beamlets)[0] + 1
        raise InputError(
            f"{body.where}: beamlet {missing} is missing. The case has {case.beamlet_count} beamlets, "
            f"and the table {len(beamlets)}."
        )
    return np.argsort(beamlets)


def _intensities(column: Sheet) -> Floats:
    numbers = column.require_numbers("the intensity is missing")
    if (bad := np.flatnonzero(~(np.isfinite(numbers) & (numbers >= 0)))).size:
        row = int(bad[0])
        raise InputError(f"{column.place(row, 0)}: the intensity {numbers[row]:g} is negative or not finite.")
    return numbers
