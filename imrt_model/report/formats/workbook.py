"""The report as an Excel workbook."""

import io
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from imrt_model.about import NOTICE, PRODUCT
from imrt_model.plan import Plan
from imrt_model.report.blocks import Heading, Section
from imrt_model.report.names import comparable, distinct, printable
from imrt_model.report.sections.document import case_facts, warnings_of
from imrt_model.report.tables import plans as tables
from imrt_model.report.tables import sheets
from imrt_model.report.tables.table import Table

_EXCEL_ROWS = 1_048_575  # below the header
_MOST_VOXELS_IN_FULL = 50_000
_LONGEST_SHEET_NAME = 26  # leaves room for a number within Excel's 31
_PARAGRAPH_WIDTH, _WIDEST_COLUMN = 110, 45


def workbook_bytes(plans: Sequence[Plan], sections: Sequence[Section] = ()) -> bytes:
    """Intensities come first and start in A1, so that the workbook can be read back as a plan."""
    found = comparable(plans)
    case = found[0].case
    doses, remarks = _doses_that_fit(found)
    details = [tables.statistics_table(found), tables.prescription_table(plans), tables.status_table(plans)]
    frames = {
        "Intensities": sheets.intensity_frame(found),
        "Comparison": sheets.comparison_frame(found),
        "Voxel doses": doses,
        "DVH": sheets.dvh_frame(found),
        **{table.title: table.frame() for table in details},
    }
    book = Workbook(write_only=True)
    book.properties.creator, book.properties.description = PRODUCT, NOTICE
    for name, frame in frames.items():
        sheet = _new_sheet(book, name)
        sheet.freeze_panes = "B2"
        _fit_columns(sheet, frame)
        for row in _rows(sheet, frame, exact=name == "Intensities"):
            sheet.append(row)
    about = [NOTICE, case.description, case_facts(found[0]), *warnings_of(found), *remarks]
    about += [f"{table.title}: {table.caption}" for table in (tables.comparison_table(found), *details)]
    for section in sections:
        _write_section(_new_sheet(book, section.title), section)
    _write_section(_new_sheet(book, "About"), Section(case.name, [line for line in about if line]))
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _doses_that_fit(plans: Sequence[Plan]) -> tuple[pd.DataFrame, list[str]]:
    doses = sheets.dose_frame(plans)
    if len(doses) <= _MOST_VOXELS_IN_FULL:
        return doses, []
    doses = doses.iloc[np.flatnonzero(sum(plan.dose_gy for plan in plans))]
    remark = "Voxel doses: voxels that get no dose from any plan are left out"
    if len(doses) > _EXCEL_ROWS:
        remark += f", and Excel holds only the first {_EXCEL_ROWS:,} of the other {len(doses):,}"
    return doses.iloc[:_EXCEL_ROWS], [f"{remark}. The CSV of doses lists every voxel."]


def _new_sheet(book: Workbook, title: str) -> Any:
    name = re.sub(r"[\\/*?:\[\]']", " ", printable(title))[:_LONGEST_SHEET_NAME].strip() or "Sheet"
    sheet = book.create_sheet(distinct([*book.sheetnames, name])[-1])
    sheet.oddFooter.center.text = NOTICE
    return sheet


def _fit_columns(sheet: Any, frame: pd.DataFrame) -> None:
    for number, header in enumerate(frame.columns, 1):
        words = [header, *(value for value in frame[header].head(200) if isinstance(value, str))]
        width = min(max(11, *(len(word) + 3 for word in words)), _WIDEST_COLUMN)
        sheet.column_dimensions[get_column_letter(number)].width = width


def _write_section(sheet: Any, section: Section) -> None:
    """Paragraphs and tables, one below another. Charts are left to the other formats."""
    with_tables = any(isinstance(block, Table) for block in section.blocks)
    sheet.column_dimensions["A"].width = _WIDEST_COLUMN if with_tables else _PARAGRAPH_WIDTH
    for column in "BCDEFGHIJKL":
        sheet.column_dimensions[column].width = 18
    sheet.append([_text(sheet, section.title, Font(bold=True, size=14))])
    for block in section.blocks:
        if isinstance(block, str):
            paragraph = _text(sheet, block)
            paragraph.alignment = Alignment(wrap_text=not with_tables, vertical="top")
            sheet.append([paragraph])
        elif isinstance(block, Heading):
            sheet.append([_text(sheet, block.text, Font(bold=True, size=13))])
        elif isinstance(block, Table):
            title, caption = _text(sheet, block.title, Font(bold=True, size=12)), _text(sheet, block.caption)
            for row in ([], [title], *_rows(sheet, block.frame()), [caption], []):
                sheet.append(row)


def _rows(sheet: Any, frame: pd.DataFrame, exact: bool = False) -> Iterator[list[Any]]:
    yield [_text(sheet, header, Font(bold=True)) for header in frame.columns]
    for row in frame.itertuples(index=False, name=None):
        yield [_value(sheet, value, exact) for value in row]


def _value(sheet: Any, value: object, exact: bool) -> Any:
    if isinstance(value, str):
        return _text(sheet, value) if value else None
    if isinstance(value, float) and not abs(value) < float("inf"):
        return None
    if isinstance(value, float) and exact:
        # openpyxl would write 16 digits, and a float can need 17.
        cell = WriteOnlyCell(sheet, repr(value))
        cell.data_type = "n"
        return cell
    return value


def _text(sheet: Any, text: str, font: Font | None = None) -> Any:
    cell = WriteOnlyCell(sheet, printable(text))
    if cell.data_type != "s":  # openpyxl took it for a formula or an error
        cell.data_type, cell.quotePrefix = "s", True
    if font:
        cell.font = font
    return cell
