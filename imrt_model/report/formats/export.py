"""Reports as files: HTML, PDF, workbook or CSV."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from imrt_model.errors import InputError, choose
from imrt_model.plan import Plan
from imrt_model.report.formats.html import html_bytes
from imrt_model.report.formats.pdf import pdf_bytes
from imrt_model.report.formats.workbook import workbook_bytes
from imrt_model.report.sections.document import analysis_sections, build_document
from imrt_model.report.tables.sheets import DATA_TABLES, csv_bytes

MEDIA_TYPES = {
    "html": "text/html",
    "pdf": "application/pdf",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "csv": "text/csv",
}
CSV_TABLES = tuple(DATA_TABLES)


def report_bytes(
    plans: Plan | Sequence[Plan],
    format: str,
    *,
    table: str = "intensities",
    advice: Any = None,
    positioning: Any = None,
) -> bytes:
    """The file that `write_report` writes, for a `format` of html, pdf, xlsx or csv."""
    plans = [plans] if isinstance(plans, Plan) else list(plans)
    format, table = choose("format", format, MEDIA_TYPES), choose("table", table, CSV_TABLES)
    check_sections_fit(format, advice is not None or positioning is not None)
    if format == "csv":
        return csv_bytes(DATA_TABLES[table](plans))
    sections = analysis_sections(advice, positioning)
    if format == "xlsx":
        return workbook_bytes(plans, sections)
    return (html_bytes if format == "html" else pdf_bytes)(build_document(plans, sections))


def write_report(
    plans: Plan | Sequence[Plan],
    path: str | Path,
    *,
    table: str = "intensities",
    advice: Any = None,
    positioning: Any = None,
) -> None:
    """Write plans to a .html, .pdf, .xlsx or .csv file.

    Parameters
    ----------
    table : str
        What a CSV holds: intensities, doses (Gy), dvh or comparison.
    advice, positioning : optional
        Results of those analyses. Each adds a section.

    Examples
    --------
    >>> from imrt_model import Plan, load_case, write_report
    >>> write_report(Plan(load_case(), [5.0] * 60), "doses.csv", table="doses")
    """
    content = report_bytes(plans, format_of(path), table=table, advice=advice, positioning=positioning)
    Path(path).write_bytes(content)


def check_sections_fit(format: str, with_analyses: bool) -> None:
    if format == "csv" and with_analyses:
        raise InputError("A CSV holds one table: advice and positioning need .html, .pdf or .xlsx.")


def format_of(path: str | Path) -> str:
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in (*MEDIA_TYPES, "htm"):
        raise InputError(
            f"Cannot tell what to write to {path}: end its name with .html, .pdf, .xlsx or .csv."
        )
    return "html" if suffix == "htm" else suffix
