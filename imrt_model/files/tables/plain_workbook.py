"""A quick way through the workbooks that programs write: one sheet of unstyled numbers and plain labels.

Importing openpyxl and reading a dose matrix with it takes as long as solving the study. Anything that is not
exactly of this form is left to openpyxl.
"""

import re
from zipfile import ZipFile

from imrt_model.files.archive import read_member
from imrt_model.files.tables.sheet import column_letters

_PARTS = ("xl/workbook.xml", "xl/styles.xml", "xl/worksheets/sheet1.xml")
_MOST_BYTES = 64 * 2**20  # its cells are all held at once
_SHEET = re.compile(r'<sheet name="([^"&]+)" sheetId="1"(?: state="visible")? r:id="rId1" ?/>')
_GENERAL_STYLE = re.compile(r'<cellXfs count="\d+"><xf numFmtId="0"')
_ROW = re.compile(r'<row r="(\d+)"(?: spans="[\d:]+")?>')
_CELL = re.compile(
    r'<c r="([A-Z]+\d+)"(?:(?: t="n")?><v>(-?\d{1,15}(?:\.\d+)?(?:[eE][+-]?\d+)?)</v>'
    r'| t="inlineStr"><is><t>([^<&_\r]+)</t></is>)</c>'
)


def plain_sheet(archive: ZipFile) -> tuple[str, list[list[float | str]]] | None:
    """The only sheet's name and rows, or None if the workbook holds anything else."""
    sizes = {member.filename: member.file_size for member in archive.infolist()}
    sheets = sum("worksheets/" in name for name in sizes)
    if sheets != 1 or any(sizes.get(part, _MOST_BYTES) >= _MOST_BYTES for part in _PARTS):
        return None
    book, styles, page = (read_member(archive, part).decode("latin-1") for part in _PARTS)
    before, _, rest = page.partition("<sheetData>")
    data, ended, after = rest.partition("</sheetData>")
    name, (*lines, left) = _SHEET.search(book), data.split("</row>")
    plain = (book + page).isascii() and "<!" not in book + before and "mergeCell" not in after
    if not (name and ended and plain and _GENERAL_STYLE.search(styles)) or left or book.count("<sheet ") > 1:
        return None
    rows: list[list[float | str]] = []
    letters: list[str] = []
    for number, line in enumerate(lines, 1):
        # Splitting leaves what lies between the cells, then each cell's place, number and text.
        parts = _CELL.split(line)
        start, places = _ROW.fullmatch(parts[0]), parts[1::4]
        letters += [column_letters(column) for column in range(len(letters), len(places))]
        in_order = places == [f"{column}{number}" for column in letters[: len(places)]]
        if not (start and start[1] == str(number) and in_order) or any(parts[4::4]):
            return None
        rows.append([text or float(value) for value, text in zip(parts[2::4], parts[3::4], strict=True)])
    return name[1], rows
