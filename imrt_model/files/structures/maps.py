"""Structures as pictures: a grid of labels laid out like the section, or a mask of 0 and 1."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from imrt_model.errors import InputError
from imrt_model.files import limits
from imrt_model.files.matrix.array import is_mask
from imrt_model.files.numbering import DECLARE_ZERO, checked_numbers, spans_of
from imrt_model.files.structures.regions import Region, empty_structure, mask_region
from imrt_model.files.tables.grids import fits, without_rulers
from imrt_model.files.tables.headings import is_remark, role_of
from imrt_model.files.tables.sheet import NUMBER, TEXT, Sheet, first_true

_MOST_CAPTIONS = 40
_BACKGROUND = ("", "0", "-", "–", ".")


def picture(sheet: Sheet, grid_shape: tuple[int, ...] | None, notes: list[str], ranged: bool) -> Sheet:
    """The cells that picture the grid, without titles, notes or rulers. Empty cells within it count."""
    rows = np.flatnonzero(sheet.filled.any(axis=1)).tolist()
    if grid_shape and fits(sheet.shape, grid_shape) and not _is_note(max(sheet.texts(rows[0]), key=len)):
        return sheet
    fewest = max(len(rows) - _MOST_CAPTIONS, 1)
    while len(rows) > fewest and _is_caption(sheet, rows[0], rows[1]):
        rows.pop(0)
    while len(rows) > fewest and _is_caption(sheet, rows[-1], rows[-2]):
        rows.pop()
    compact = without_rulers(sheet.take(np.array(rows)).without_blanks(), grid_shape)
    if compact.filled.all() and not (ranged and grid_shape and compact.kinds.size < math.prod(grid_shape)):
        return compact
    # Empty cells are background, so the picture's edges are not where its labels end.
    used = np.flatnonzero(sheet.filled[rows].any(axis=0))
    box = sheet.take(slice(rows[0], rows[-1] + 1), slice(used[0], used[-1] + 1))
    untitled = len(rows) == sheet.filled.any(axis=1).sum()
    if not grid_shape:
        return without_rulers(sheet if untitled and sheet.name is None else box, None)
    for cells in (without_rulers(box, grid_shape), compact):
        if fits(cells.shape, grid_shape):
            return cells
    height, width = math.prod(grid_shape[:-1]), grid_shape[-1]
    limits.check_cells(sheet.where, height * width)
    if (sheet.name or ranged) and untitled and rows[-1] < height and used[-1] < width:
        if not ranged:
            notes.append(f"{sheet.where}: the grid of labels was taken to start at cell A1.")
        return sheet.padded(height, width)
    return sheet if untitled and sheet.name is None else box


def _is_note(text: str) -> bool:
    return text not in _BACKGROUND and "+" not in text and is_remark(text)


def _is_caption(sheet: Sheet, row: int, neighbour: int) -> bool:
    column = int(sheet.filled[row].argmax())
    if sheet.kinds[row, column] != TEXT or sheet.numeric[row].sum() > 1:
        return False
    text, cells = sheet.text(row, column), sheet.filled[row].sum()
    if _is_note(text) or (cells == 1 and role_of(text) == "structure"):
        return True
    recurs = sum(text.casefold() in line.casefold() for line in sheet.lines) > 1
    widest = sheet.filled.sum(axis=1).max()
    by_numbers = not (sheet.kinds[neighbour] == TEXT).any()
    alone = cells == 1 and (by_numbers or (column == 0 and sheet.filled[neighbour].sum() == widest > 1))
    return not recurs and (alone or (abs(row - neighbour) > 1 and column == 0 and cells <= 2 < widest))


def is_mask_sheet(cells: Sheet) -> bool:
    if (cells.kinds == TEXT).any():
        texts = {text.casefold() for row in range(cells.shape[0]) for text in cells.texts(row)}
        return texts <= {"true", "false", ""}
    numbers = cells.numbers[cells.filled]
    return bool(np.isin(numbers, (0, 1)).all()) and len(numbers) > len(np.unique(numbers))


def read_mask_sheet(cells: Sheet, name: str) -> Region:
    _refuse_ragged(cells)
    if is_mask_sheet(cells) and (cells.kinds == TEXT).any():
        ticks = [[text.casefold() == "true" for text in cells.texts(row)] for row in range(cells.shape[0])]
        return mask_region(name, np.array(ticks), cells.where)
    return mask_region(name, cells.ticks(), cells.where)


def read_label_sheet(cells: Sheet, labels: Mapping[str, str]) -> list[Region]:
    """`labels` gives the structure for a code. A cell in several structures joins them with +."""
    _refuse_ragged(cells)
    cells.refuse_formulas()
    if not (cells.kinds == TEXT).any():
        whole = (cells.numbers >= 0) & (cells.numbers < 1e12) & (cells.numbers == cells.numbers.round())
        cells.refuse(cells.filled & ~whole, "{} is not a label")
        return _coded(np.nan_to_num(cells.numbers), labels, cells.where)
    found: dict[str, list[int]] = {}
    for row in range(cells.shape[0]):
        for column, text in enumerate(cells.texts(row)):
            if text not in _BACKGROUND and cells.numbers[row, column] != 0:
                for part in filter(None, map(str.strip, text.split("+"))):
                    found.setdefault(labels.get(part, part), []).append(row * cells.shape[1] + column)
    codes = (cells.kinds == NUMBER) & (cells.numbers != 0)
    if codes.sum() >= (cells.kinds == TEXT).sum() and not labels:
        raise cells.not_a_number(*first_true(cells.kinds == TEXT))
    shape = cells.shape if min(cells.shape) > 1 else (cells.kinds.size,)
    return [Region(name, spans_of(np.unique(voxels)), cells.where, shape) for name, voxels in found.items()]


def read_structure_array(
    where: str, name: str, array: Any, labels: Mapping[str, str], first_voxel: int
) -> list[Region]:
    """A mask, a grid of codes, or a vector of voxel numbers."""
    if not isinstance(array, np.ndarray):
        limits.check_matrix_size(where, math.prod(array.shape), 0, 0)
        array = array.toarray()
    if array.dtype.kind not in "biuf":
        raise InputError(f"{where}: it holds {array.dtype.name} values, where a mask has 0 and 1.")
    if not array.size:
        raise empty_structure(where, name)
    if is_mask(array) and (array.size > 2 or array.dtype.kind == "b") and not labels:
        return [mask_region(name, array, where)]
    if not ((array >= 0) & (array < math.inf) & (array == np.floor(array))).all():
        raise InputError(f"{where}: a mask holds only 0 and 1, and labels are whole numbers.")
    if labels or array.size not in array.shape or len(np.unique(array)) < array.size / 2:
        return _coded(array, labels, where)
    numbers = array.ravel().astype(np.float64)
    voxels = checked_numbers("voxel", numbers, lambda _: where, first_voxel, limits.MOST_VOXELS, DECLARE_ZERO)
    return [Region(name, spans_of(np.unique(voxels)), where)]


def _coded(codes: Any, labels: Mapping[str, str], where: str) -> list[Region]:
    present = [int(code) for code in np.unique(codes) if code or "0" in labels]
    limits.check_count(f"{where}: it has", len(present), "labels", limits.MOST_STRUCTURES)
    for code, name in labels.items():
        if code not in map(str, present):
            raise empty_structure(where, name)
    return [mask_region(labels.get(str(code), f"Label {code}"), codes == code, where) for code in present]


def _refuse_ragged(cells: Sheet) -> None:
    """In a text file a missing cell is a slip that would move the labels after it."""
    empty = ~cells.filled
    widths = np.array([cells.typed_width(row) for row in range(cells.shape[0])])
    if cells.name is None and empty.any() and len(set(widths[cells.filled.any(axis=1)])) > 1:
        odd = (widths != np.bincount(widths).argmax()) & cells.filled.any(axis=1)
        raise InputError(f"{cells.place(int(odd.argmax()))}: the row is ragged, unlike the others in length.")
