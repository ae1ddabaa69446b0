"""CSV, TSV and columns set apart by spaces."""

import csv
import io
import re
from collections.abc import Iterator

from imrt_model.errors import InputError
from imrt_model.files.tables.sheet import Sheet, build_sheet

_SAMPLE_CHARACTERS = 400_000
_SAMPLE_LINES = 200
_NUMBER = re.compile(r"\s*[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?\s*")
_DECLARED = re.compile(r'"?sep=(.)"?[ ,;\t]*\n', re.IGNORECASE)


def read_delimited(file_name: str, text: str) -> Sheet:
    if declared := _DECLARED.match(text):
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        delimiter = _delimiter(text)
    return build_sheet(file_name, None, _rows(file_name, text, delimiter), decimal_comma=delimiter == ";")


def _delimiter(text: str) -> str:
    """A decimal comma makes the comma look like a delimiter, so every other is considered first."""
    unquoted = re.sub(r'"[^"\n]*"', "0", text[:_SAMPLE_CHARACTERS])
    lines = [line for line in unquoted.split("\n") if line.strip()][:_SAMPLE_LINES]

    def lines_with(delimiter: str) -> int:
        return sum(delimiter in line for line in lines)

    def numbers(delimiter: str) -> int:
        cells = (cell for line in lines if delimiter in line for cell in line.split(delimiter, 20)[:20])
        return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)

    for delimiter in "\t;|":
        if lines_with(delimiter) >= max(lines_with(","), len(lines) / 2) or numbers(delimiter) > numbers(","):
            return delimiter
    words = [line.split(None, 20)[:20] for line in lines if ", " not in line]
    spaced = sum(len(row) > 1 and all(map(_NUMBER.fullmatch, row["," not in row[0] :])) for row in words)
    if spaced > len(lines) / 2 and spaced >= lines_with(",") - 1 and numbers(" ") >= numbers(","):
        return " "
    if lines_with(","):
        return ","
    return " " if sum(len(row) > 1 for row in words) > len(lines) / 2 else ","


def _rows(file_name: str, text: str, delimiter: str) -> Iterator[list[str]]:
    source = io.StringIO(text)
    if delimiter == " ":
        reader = csv.reader((line.strip() for line in source), delimiter=" ", skipinitialspace=True)
    else:
        reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    line = 0
    try:
        for cells in reader:
            # NumPy starts its header with "# ", which is no column of its own.
            yield [" ".join(cells[:2]), *cells[2:]] if delimiter == " " and cells[:1] == ["#"] else cells
            if reader.line_num > line + 1:
                if delimiter in "".join(cells) and reader.line_num > line + 3:
                    raise InputError(f"{file_name}, line {line + 1}: a quotation mark is never closed.")
                # A quoted line break: keep later rows on their own line numbers.
                yield from ([] for _ in range(reader.line_num - line - 1))
            line = reader.line_num
    except csv.Error as cause:
        raise InputError(f"{file_name}, line {line + 1}: cannot read the row ({cause}).") from None
