"""A dose matrix from a workbook or a text file, in whichever layout it has."""

import re

import numpy as np
from scipy import sparse

from imrt_model.arrays import Floats, Indices
from imrt_model.errors import InputError
from imrt_model.files.matrix.blocks import (
    Margin,
    Table,
    main_run,
    number_runs,
    split_margins,
    without_comments,
)
from imrt_model.files.matrix.clues import (
    DECLARE_ZERO,
    Clues,
    Dose,
    as_sparse,
    beamlets_are_rows,
    sheet_doses,
    way_round,
)
from imrt_model.files.matrix.entries import read_entries
from imrt_model.files.matrix.grids import read_sheet_grids, read_stacked_grids
from imrt_model.files.numbering import checked_numbers, refuse_repeats
from imrt_model.files.tables.roles import matrix_sheet
from imrt_model.files.tables.sheet import Sheet

_VOXEL = r"voxel|pixel|\bvox"
_BEAMLET = r"beamlet|bixel"


def read_dose_table(sheets: list[Sheet], clues: Clues) -> Dose:
    layout = clues.source.layout
    if len(sheets) > 1 and layout in (None, "grids") and (dose := read_sheet_grids(sheets, clues)):
        return dose
    sheet = without_comments(matrix_sheet(sheets, clues.notes).within(clues.source.range).without_blanks())
    runs = number_runs(sheet)
    if layout in (None, "entries") and (dose := read_entries(sheet, runs, clues)):
        return dose
    if layout in (None, "grids") and (dose := read_stacked_grids(sheet, runs, clues)):
        return dose
    table = split_margins(sheet, main_run(sheet, runs, clues.notes), clues)
    if not table.values.kinds.size:
        raise InputError(f"{sheet.where}: found labels but no doses.")
    doses = sheet_doses(table.values, clues)
    turned = _is_turned(table, clues)
    voxels, beamlets = (table.headings, table.labels) if turned else (table.labels, table.headings)
    doses = doses.T if turned else doses
    if beamlets and beamlets.numbered:
        doses = doses[:, _beamlet_order(beamlets, clues)]
    reading = f"{sheet.where}, {table.values.extent}, with {way_round(turned)}"
    if not (voxels and voxels.numbered):
        return Dose(as_sparse(sheet.where, doses), reading)
    rows, count = _voxel_rows(voxels, clues)
    found = as_sparse(sheet.where, doses).tocoo()
    matrix = sparse.csr_array((found.data, (rows[found.row], found.col)), shape=(count, doses.shape[1]))
    return Dose(matrix, f"{reading}, matched by voxel number", listed=rows if len(rows) < count else None)


def _is_turned(table: Table, clues: Clues) -> bool:
    if not clues.source.orientation:
        for margin, across, down in ((table.headings, _VOXEL, _BEAMLET), (table.labels, _BEAMLET, _VOXEL)):
            if margin and margin.mentions(across) != margin.mentions(down):
                return margin.mentions(across)
    # A corner names the rows first: "Voxel/Beamlet".
    named = re.search(f"({_BEAMLET})|{_VOXEL}", table.corner, re.IGNORECASE)
    return beamlets_are_rows(table.values.where, table.values.shape, clues, bool(named[1]) if named else None)


def _numbers(margin: Margin, noun: str) -> Floats:
    if np.isnan(margin.numbers).any():
        index = int(np.isnan(margin.numbers).argmax())
        found = f"{margin.texts[index][:60]!r} is not" if margin.texts[index] else "an empty cell stands for"
        raise InputError(f"{margin.place(index)}: {found} a {noun} number like the others.")
    return margin.numbers


def _voxel_rows(margin: Margin, clues: Clues) -> tuple[Indices, int]:
    numbers = _numbers(margin, "voxel")
    # Only a grid can show that rows were left out on purpose.
    count = max(clues.voxel_count or 0, len(numbers))
    refuse_repeats(numbers, margin.place, lambda index: f"voxel {numbers[index]:.12g}")
    return checked_numbers("voxel", numbers, margin.place, clues.first_voxel, count, DECLARE_ZERO), count


def _beamlet_order(margin: Margin, clues: Clues) -> Indices:
    numbers = _numbers(margin, "beamlet")
    steps = np.diff(numbers)
    by_beam = (
        len(np.unique(numbers)) <= len(numbers) / 2 and ((steps == 1) | (numbers[1:] == numbers[0])).all()
    )
    if by_beam and len(np.unique(numbers)) > 1:
        order = np.arange(len(numbers))
    else:
        refuse_repeats(numbers, margin.place, lambda index: f"beamlet {numbers[index]:.12g}")
        order = np.argsort(numbers)
    if (numbers[order] != np.arange(len(numbers)) + 1).any():
        clues.notes.append(
            f"{margin.cells.where}: the beamlets are not numbered 1 to {len(numbers)}. Plans number them so, "
            f"starting with the file's beamlet {numbers[order[0]]:.12g}."
        )
    return order
