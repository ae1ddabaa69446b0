"""Any table file as sheets, and the words by which people head their columns."""

import re
import unicodedata
from collections.abc import Iterator

from imrt_model.errors import InputError
from imrt_model.files import limits
from imrt_model.files.tables.delimited import read_delimited
from imrt_model.files.tables.sheet import TEXT, Sheet
from imrt_model.files.tables.workbook import read_xls, read_xlsx
from imrt_model.files.text import decode

_ROLES = {
    "voxel": "voxel|vox|pixel",
    "beamlet": "beamlet|bixel",
    "dose": "dose|dij|value|gy|d|v",
    "structure": "structure|organ|roi|voi|region|tissue|label|contour",
    "limit": "limit|constraint|criterion|objective|requirement",
    "weight": "weight|penalty|priority|importance",
    "hard": "hard",
    "exclude": "exclude|excluded|excluding|without",
    "id": "id|goal|key",
    "intensity": "intensity|intensities|fluence",
}
_FILLER = r"(?: (?:no|nr|num|numbers?|ids?|index|indices|idx|names?|lists?|ranges?))?"
_HEADINGS = {role: re.compile(rf"(?:{words})s?{_FILLER}") for role, words in _ROLES.items()}
_TOTAL = re.compile(r"(?:grand |row |column )?(?:totals?|sums?|mean|average)(?: dose)?")
_REMARK = re.compile(r"^(?:#|//|%|\*|(?:notes?|source|comments?)\b)|: |[.!]$|(?:\S+ ){4}", re.IGNORECASE)


def read_sheets(
    file_name: str, content: bytes, notes: list[str], sheet: str | None = None, encoding: str | None = None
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


def words(heading: str) -> str:
    """A heading without its case, punctuation, or a unit in brackets."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", heading[:200]))
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"[(\[].*?[)\]]", "", spaced).casefold()))


def role_of(heading: str) -> str | None:
    """What a column with this heading holds: `Voxel no.` gives `voxel`."""
    plain = words(heading)
    for spelling in (plain, words(heading.lower())):
        for role, pattern in _HEADINGS.items():
            if pattern.fullmatch(spelling):
                return role
    return "dose" if plain.startswith("dose ") and not re.search(r"\d", plain) else None


def headers(sheet: Sheet, *roles: str) -> Iterator[tuple[int, dict[str, int]]]:
    """Each row that heads a column for all of `roles`, with the column of every role in it."""
    candidates = ((sheet.kinds == TEXT).sum(axis=1) >= len(roles)).nonzero()[0]
    for row in candidates[:200].tolist():
        found: dict[str, int] = {}
        for column, text in enumerate(sheet.texts(row)):
            if text and (role := role_of(text)):
                found.setdefault(role, column)
        if all(role in found for role in roles):
            yield row, found


def is_total(text: str) -> bool:
    return bool(_TOTAL.fullmatch(words(text)))


def is_units(texts: list[str]) -> bool:
    """Whether a row holds only units, such as (Gy), and dashes."""
    return all(re.fullmatch(r"[(\[].*[)\]]|[-–%]?|c?Gy|mm|cc", text) for text in texts)


def is_remark(text: str) -> bool:
    """Whether text that stands alone in its row reads as a note rather than a name."""
    return bool(_REMARK.search(text[:200]))


def follows_gap(sheet: Sheet, row: int) -> bool:
    """Whether blank rows were dropped just above this one."""
    return row > 0 and bool(sheet.rows[row] > sheet.rows[row - 1] + 1)
