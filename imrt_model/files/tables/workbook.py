"""Excel workbooks, new and old."""

import datetime
import io
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any
from zipfile import ZipFile

from imrt_model.files import limits
from imrt_model.files.archive import open_zip, read_member, require_declared_sizes
from imrt_model.files.errors import named_or_all, unreadable_as
from imrt_model.files.tables.plain_workbook import plain_sheet
from imrt_model.files.tables.sheet import UNSTORED_FORMULA, Sheet, build_sheet, range_bounds

_FORMULA_TAG = re.compile(rb"<(?:\w+:)?f[ >/]")
_MERGE_TAG = re.compile(rb"""<(?:\w+:)?mergeCell ref=["']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})""")
_NUMBER_FORMAT = re.compile(r"([^#0]*)(?:[#0][#0,.]*|General)([^#0]*)")
# Only a table that people read, such as a goal sheet, says anything by its looks.
_MOST_CELLS_WITH_LOOKS = 20_000
_MOST_BYTES_WITH_LOOKS = 4 * limits.MIB


def read_xlsx(file_name: str, content: bytes, sheet: str | None) -> list[Sheet]:
    """The named sheet, or every visible one."""

    def opened(values: bool) -> Any:
        import openpyxl

        return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values, keep_links=False)

    archive = open_zip(file_name, content, limits.MOST_TABLE_BYTES)
    with unreadable_as(file_name, "an Excel workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
        require_declared_sizes(file_name, archive)
        if plain := plain_sheet(archive):
            (name,) = _chosen(file_name, {plain[0]: True}, sheet)
            return [build_sheet(file_name, name, (list(map(_text, row)) for row in plain[1]))]
        parts = (name for name in archive.namelist() if "worksheets/" in name)
        has_formulas = any(_FORMULA_TAG.search(read_member(archive, name)) for name in parts)
        with closing(opened(values=True)) as book:
            formulas = opened(values=False) if has_formulas else None
            visible = {page.title: page.sheet_state == "visible" for page in book.worksheets}
            sheets = _within_limit(
                build_sheet(file_name, name, _xlsx_rows(file_name, book[name], formulas and formulas[name]))
                for name in _chosen(file_name, visible, sheet)
            )
            return [_with_xlsx_looks(found, book[found.name], archive) for found in sheets]


def read_xls(file_name: str, content: bytes, sheet: str | None) -> list[Sheet]:
    import xlrd

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#ERROR")
        if cell.ctype == xlrd.XL_CELL_DATE:
            return _text(xlrd.xldate_as_datetime(cell.value, book.datemode))
        return _text(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)

    with unreadable_as(file_name, "an Excel workbook without a password"):
        small = len(content) <= _MOST_BYTES_WITH_LOOKS
        book = xlrd.open_workbook(
            file_contents=content, logfile=io.StringIO(), ragged_rows=True, formatting_info=small
        )
        visible = {page.name: not page.visibility for page in book.sheets()}
        sheets = _within_limit(
            build_sheet(
                file_name, name, (list(map(text, row)) for row in book.sheet_by_name(name).get_rows())
            )
            for name in _chosen(file_name, visible, sheet)
        )
        return [_with_xls_looks(found, book) if small else found for found in sheets]


def _with_xlsx_looks(sheet: Sheet, page: Any, archive: ZipFile) -> Sheet:
    part = archive.getinfo(page._worksheet_path)  # a read-only sheet does not give its merged cells
    if sheet.kinds.size > _MOST_CELLS_WITH_LOOKS or part.file_size > _MOST_BYTES_WITH_LOOKS:
        return sheet
    ranges = (range_bounds(found.decode()) for found in _MERGE_TAG.findall(read_member(archive, part)))
    formats = {
        (cell.row - 1, cell.column - 1): (cell.value, cell.number_format)
        for row in page.iter_rows()
        for cell in row
        if type(cell.value) in (int, float)
    }
    return _with_looks(sheet, [(top, bottom, left, right) for top, left, bottom, right in ranges], formats)


def _with_xls_looks(sheet: Sheet, book: Any) -> Sheet:
    page = book.sheet_by_name(sheet.name)
    formats = {
        (row, column): (cell.value, book.format_map[book.xf_list[cell.xf_index].format_key].format_str)
        for row, cells in enumerate(page.get_rows())
        for column, cell in enumerate(cells)
        if isinstance(cell.value, float)
    }
    return _with_looks(sheet, page.merged_cells, formats)


def _with_looks(
    sheet: Sheet, merged: list[tuple[int, int, int, int]], formats: dict[tuple[int, int], tuple[float, str]]
) -> Sheet:
    """A spreadsheet stores 95% as 0.95, and may show 45 as `< 45 Gy`."""
    shown = {}
    for place, (number, number_format) in formats.items():
        pattern = re.sub(r"\[.*?\]|[_*].", "", (number_format or "")[:100].partition(";")[0])
        if parts := _NUMBER_FORMAT.fullmatch(pattern):
            before, after = (re.sub(r'["\\]', "", part) for part in parts.groups())
            scale = 100 if "%" in re.sub(r'".*?"|\\.', "", pattern) else 1
            if (before + after).strip():
                shown[place] = f"{before}{number * scale:.12g}{after}"
    return replace(sheet, merged=merged, shown=shown)


def _chosen(file_name: str, visible: dict[str, bool], sheet: str | None) -> list[str]:
    return [name for name in named_or_all(file_name, "sheet", sheet, visible) if sheet or visible[name]]


def _within_limit(sheets: Iterable[Sheet]) -> list[Sheet]:
    kept, cells = [], 0
    for sheet in sheets:
        cells += sheet.kinds.size
        limits.check_cells(sheet.file_name, cells)
        kept.append(sheet)
    return kept


def _xlsx_rows(file_name: str, values: Any, formulas: Any) -> Iterator[list[str]]:
    # The size that a sheet declares is often wrong, and would cut it short or pad it.
    values.reset_dimensions()
    if formulas is None:
        rows = (list(map(_text, row)) for row in values.iter_rows(values_only=True))
    else:
        formulas.reset_dimensions()
        pairs = zip(values.iter_rows(), formulas.iter_rows(), strict=True)
        rows = (list(map(_formula_text, stored, typed)) for stored, typed in pairs)
    cells = 0
    for row in rows:
        cells += len(row)
        limits.check_cells(file_name, cells)
        while row and not row[-1]:
            row.pop()
        yield row


def _formula_text(stored: Any, typed: Any) -> str:
    # A formula whose result is the empty text has no value either, but is marked as text.
    if typed.data_type == "f" and stored.value is None and stored.data_type not in ("s", "str"):
        return UNSTORED_FORMULA
    return _text(stored.value)


def _text(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, datetime.date):
        return f"the date {value:%Y-%m-%d}"  # often a range such as 1-5, which the spreadsheet converted
    return "" if value is None else str(value)
