"""Any table file as sheets."""

from imrt_model.errors import InputError
from imrt_model.files import limits
from imrt_model.files.tables.delimited import read_delimited
from imrt_model.files.tables.sheet import Sheet
from imrt_model.files.tables.workbook import read_xls, read_xlsx
from imrt_model.files.text import decode


def read_sheets(
    file_name: str, content: bytes, notes: list[str], sheet: str | None, encoding: str | None
) -> list[Sheet]:
    """The sheets that are not empty. The format is told from the content, since names often mislead."""
    limits.check_file_size(file_name, len(content), limits.MOST_TABLE_BYTES)
    if content.startswith(b"PK\x03\x04"):
        sheets = read_xlsx(file_name, content, sheet)
    elif content.startswith(b"\xd0\xcf\x11\xe0"):
        sheets = read_xls(file_name, content, sheet)
    elif sheet is not None:
        raise InputError(f"{file_name}: it is not a workbook, so it has no sheet {sheet!r}.")
    else:
        sheets = [read_delimited(file_name, decode(file_name, content, notes, encoding))]
    if not (sheets := [found for found in sheets if found.filled.any()]):
        raise InputError(f"{file_name}: {'it' if sheet is None else f'the sheet {sheet!r}'} is empty.")
    return sheets
