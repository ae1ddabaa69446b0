"""A dose matrix given as one grid for each beamlet: stacked in one sheet, or one to a sheet."""

import math
import re
from collections import Counter
from itertools import pairwise

import numpy as np

from imrt_model.errors import InputError
from imrt_model.files.matrix.blocks import heading_row, main_run, number_runs
from imrt_model.files.matrix.clues import Clues, Dose, as_sparse, sheet_doses
from imrt_model.files.tables.grids import dimensions, fits, without_rulers
from imrt_model.files.tables.roles import sheet_role
from imrt_model.files.tables.sheet import Sheet, first_true

_TITLE = re.compile(r"(?:beamlet|bixel|beam|^b)\W*_?(\d{1,9})(?!\d)", re.IGNORECASE)


def read_stacked_grids(sheet: Sheet, runs: list[slice], clues: Clues) -> Dose | None:
    """None if the sheet has another layout."""
    declared = clues.source.layout == "grids"
    parts = [part for run in runs for part in _between_gaps(sheet, run)]
    if _are_titled(_titles(sheet, runs)) or all(part.stop - part.start == 1 for part in parts):
        parts = runs  # blank rows then mean nothing
    if len(parts) == 1:
        return _unbroken(sheet, parts[0], clues)
    if len(parts) > sheet.shape[0] / 2 + 1 and not declared:
        return None
    titles = _titles(sheet, parts)
    grids = [without_rulers(sheet.take(part).without_blanks(), clues.grid_shape) for part in parts]
    if not (declared or _are_titled(titles)):
        if not _are_grids(sheet, runs, grids, clues):
            return None
        clues.notes.append(f"{sheet.where}: each of {len(grids)} blocks was taken as one beamlet's grid.")
    return _stacked(grids, titles, f"{sheet.where}, one grid for each beamlet", clues)


def read_sheet_grids(sheets: list[Sheet], clues: Clues) -> Dose | None:
    """None unless the workbook spreads its beamlets over sheets."""
    numeric = [sheet for sheet in sheets if sheet_role(sheet) in ("doses", "whole numbers")]
    titled = [sheet for sheet in numeric if _TITLE.search(sheet.name or "")]
    chosen = titled if len(titled) > 1 else numeric
    declared = clues.source.layout == "grids"
    if len(chosen) < 2:
        return None
    try:
        grids = [_sheet_grid(sheet, clues) for sheet in chosen]
    except InputError:
        if declared or chosen is titled:
            raise
        return None
    shape, count = Counter(grid.shape for grid in grids).most_common(1)[0]
    if not (declared or chosen is titled):
        headed = any(re.search("voxel|beamlet.*beamlet", "".join(s.lines[:3]), re.IGNORECASE) for s in chosen)
        if count <= len(grids) / 2 or headed:
            return None
        if not (fits(shape, clues.grid_shape) if clues.grid_shape else shape[0] == shape[1] or count > 2):
            return None
    names = [sheet.name or "" for sheet in chosen]
    return _stacked(grids, names, f"{sheets[0].file_name}, one sheet for each beamlet", clues)


def _are_grids(sheet: Sheet, runs: list[slice], blocks: list[Sheet], clues: Clues) -> bool:
    """Whether untitled blocks are beamlets, rather than one table with blank rows in it."""
    shape, count = Counter(block.shape for block in blocks).most_common(1)[0]
    if clues.grid_shape:
        return fits(shape, clues.grid_shape) and count > len(blocks) / 2
    if count < len(blocks) or clues.source.orientation or _has_table_marks(sheet, runs, blocks):
        return False
    if clues.voxels_needed > math.prod(shape) or clues.voxels_needed == shape[0] * count != math.prod(shape):
        return False
    if shape[0] != shape[1] and clues.voxels_needed <= shape[0] * count:
        raise InputError(
            f"{sheet.where}: these {count} blocks of {dimensions(shape)} could be one grid for each "
            'beamlet, or one table. Set layout to "grids" or "table".'
        )
    return True


def _between_gaps(sheet: Sheet, run: slice) -> list[slice]:
    gaps = np.flatnonzero(np.diff(sheet.rows[run]) > 1) + run.start + 1
    return [slice(start, stop) for start, stop in pairwise([run.start, *gaps.tolist(), run.stop])]


def _sheet_grid(sheet: Sheet, clues: Clues) -> Sheet:
    sheet = sheet.within(clues.source.range).without_blanks()
    run = main_run(sheet, number_runs(sheet), [])
    return without_rulers(sheet.take(run).without_blanks(), clues.grid_shape)


def _titles(sheet: Sheet, parts: list[slice]) -> list[str]:
    return [_title(sheet, above.stop, part.start) for above, part in pairwise([slice(0), *parts])]


def _are_titled(titles: list[str]) -> bool:
    return len(set(titles) - {""}) > max(len(titles) / 2, 1)


def _title(sheet: Sheet, start: int, stop: int) -> str:
    lines = (
        " ".join(filter(None, sheet.texts(row))) for row in range(stop - 1, max(start, stop - 3) - 1, -1)
    )
    return next((line for line in lines if len(_TITLE.findall(line)) in (1, 2) and len(line) < 80), "")


def _has_table_marks(sheet: Sheet, runs: list[slice], grids: list[Sheet]) -> bool:
    """Whether headings, or labels that run on from block to block, show that this is one table."""
    first = np.concatenate([grid.numbers[:, 0] for grid in grids])
    return heading_row(sheet, runs[0]) is not None or bool((np.diff(first[1:]) == 1).all())


def _unbroken(sheet: Sheet, run: slice, clues: Clues) -> Dose | None:
    """Grids stacked with nothing between them, which only the grid's shape can reveal."""
    body, declared = sheet.take(run).without_blanks(), clues.source.layout == "grids"
    rows, columns = body.shape
    shape = clues.grid_shape or ((columns, columns) if declared else None)
    height = math.prod(shape[:-1]) if shape else 1
    if shape is None or columns != shape[-1] or rows % height:
        if declared:
            raise InputError(
                f"{sheet.where}: {dimensions(body.shape)} numbers do not divide into grids. "
                "Put a blank line between the beamlets, or check the grid's shape."
            )
        return None
    if not declared and (clues.voxel_count in (rows, rows - 1, columns) or heading_row(sheet, run)):
        return None
    grids = [body.take(slice(start, start + height)) for start in range(0, rows, height)]
    clues.notes.append(f"{sheet.where}: every {height} rows were taken as one beamlet's grid.")
    return _stacked(grids, [], f"{sheet.where}, one grid for each beamlet", clues)


def _stacked(grids: list[Sheet], titles: list[str], reading: str, clues: Clues) -> Dose:
    usual = Counter(grid.shape for grid in grids).most_common(1)[0][0]
    shape = clues.grid_shape or usual
    columns = []
    for grid in grids:
        if grid.shape[1] > shape[-1] and grid.filled[:, shape[-1] :].mean() < 0.5:
            row, _ = first_true(grid.filled[:, shape[-1] :])
            raise InputError(f"{grid.place(row)}: the row is ragged, with more numbers than the others.")
        columns.append(sheet_doses(grid, clues).ravel())
        if not fits(grid.shape, shape):
            raise InputError(
                f"{grid.place(0)}: this beamlet's grid is {dimensions(grid.shape)}, "
                f"but {'the case' if clues.grid_shape else 'each other one'} is {dimensions(shape)}."
            )
    numbers = [int(found[0]) for title in titles if len(found := _TITLE.findall(title)) == 1]
    if len(set(numbers)) == len(grids):
        columns = [columns[index] for index in np.argsort(numbers)]
    return Dose(as_sparse(grids[0].file_name, np.column_stack(columns)), reading, laid_out=shape)
