"""The words by which people head their columns."""

import re
import unicodedata
from collections.abc import Iterator

from imrt_model.files.tables.sheet import TEXT, Sheet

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
_INDEX = re.compile(
    r"(?:(?:linear|flat|voxel|row|point) ?)?(?:index|indexes|indices|idx|ind|ids?|no|nr|numbers?|list)?"
    r"|rows?|values?|data|[ivx]|(?:v|var|column) ?1|unnamed 0"
)
_TOTAL = re.compile(r"(?:grand |row |column )?(?:totals?|sums?|mean|average)(?: dose)?")
_REMARK = re.compile(r"^(?:#|//|%|\*|(?:notes?|source|comments?)\b)|: |[.!]$|(?:\S+ ){4}", re.IGNORECASE)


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


def is_index(heading: str) -> bool:
    """Whether a heading says only that there are numbers below it."""
    return bool(_INDEX.fullmatch(words(heading)))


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
