"""What a sheet is for, told from its contents."""

import re
from typing import Literal

import numpy as np

from imrt_model.errors import InputError
from imrt_model.files.goals.columns import heading_role
from imrt_model.files.goals.phrases import read_phrase
from imrt_model.files.tables.headings import headers
from imrt_model.files.tables.sheet import NUMBER, TEXT, Sheet

Role = Literal["goals", "structures", "intensities", "doses", "whole numbers", "text"]

MATRIX_NAME = re.compile(r"dose|matrix|dij|influence", re.IGNORECASE)
STRUCTURE_NAME = re.compile(r"struct|label|mask|organ|roi|contour", re.IGNORECASE)
_ROWS_LOOKED_AT = 12
_WIDEST_GOALS = 30


def sheet_role(sheet: Sheet) -> Role:
    top = sheet.take(np.flatnonzero(sheet.filled.any(axis=1))[:_ROWS_LOOKED_AT])
    opening = " ".join(top.lines[row][:300] for row in top.rows).casefold()
    if _holds_goals(top):
        return "goals"
    if any(headers(top, "voxel", "structure")) and "beamlet" not in opening:
        return "structures"
    if any(headers(top, "beamlet", "intensity")) and "voxel" not in opening:
        return "intensities"
    numbers = sheet.numbers[sheet.kinds == NUMBER]
    if sheet.numeric.sum() < max((sheet.kinds == TEXT).sum(), 1) and not (
        numbers.size and "beamlet" in opening
    ):
        return "text"
    return "doses" if "beamlet" in opening or (numbers != np.floor(numbers)).any() else "whole numbers"


def _holds_goals(top: Sheet) -> bool:
    """By a header over structures and limits, or by rows that mostly have a sign."""
    if any(headers(top, "structure", "limit")):
        return True
    if top.filled.sum(axis=1).max() > _WIDEST_GOALS:
        return False
    rows = [top.texts(row) for row in range(top.shape[0])]
    for texts in rows:
        headed = {"structure", "limit"} <= set(map(heading_role, texts))
        if headed and not re.search("vox|pixel|beamlet|bixel", " ".join(texts).casefold()):
            return bool(re.search(r"(?i)gy|%|[<>≤≥]|max|mean", " ".join(map(" ".join, rows))))
    signed = [any((phrase := read_phrase(text)) and phrase.sign for text in texts) for texts in rows]
    return sum(signed) > len(rows) / 2


def matrix_rank(sheet: Sheet) -> tuple[bool, int]:
    """Larger for a likelier dose matrix."""
    role, name = sheet_role(sheet), sheet.name or ""
    if role not in ("doses", "whole numbers") or (STRUCTURE_NAME.search(name) and role != "doses"):
        return False, 0
    return role == "doses" or bool(MATRIX_NAME.search(name)), int(sheet.numeric.sum())


def matrix_sheet(sheets: list[Sheet], notes: list[str]) -> Sheet:
    """The one sheet of a workbook that can be the dose matrix."""
    if len(sheets) == 1:
        return sheets[0]
    ranks = [matrix_rank(sheet) for sheet in sheets]
    likely, size = max(ranks)
    rivals = [sheet for sheet, rank in zip(sheets, ranks, strict=True) if rank >= (likely, size / 2)]
    if len(rivals) > 1:
        names = ", ".join(sheet.name or "" for sheet in rivals)
        raise InputError(
            f"{sheets[0].file_name}: more than one sheet could be the dose matrix. Name one: {names}."
        )
    if sum(rank[0] for rank in ranks) > 1:
        notes.append(f"{rivals[0].where} was taken as the dose matrix, being the largest table.")
    return rivals[0]
