"""A dose matrix given as one row for each entry: voxel, beamlet, dose."""

from functools import partial

import numpy as np
from scipy import sparse

from imrt_model.arrays import Floats
from imrt_model.errors import InputError
from imrt_model.files import limits
from imrt_model.files.matrix.blocks import heading_row, main_run, mostly_fractions
from imrt_model.files.matrix.clues import DECLARE_ZERO, Clues, Dose, sheet_doses
from imrt_model.files.numbering import checked_numbers, refuse_repeats
from imrt_model.files.tables.headings import headers, words
from imrt_model.files.tables.sheet import Sheet

_ROLES = ("voxel", "beamlet", "dose")
_INDEX_HEADINGS = (("i", "j"), ("row", "col"), ("row", "column"))


def read_entries(sheet: Sheet, runs: list[slice], clues: Clues) -> Dose | None:
    """None if the sheet has another layout."""
    run = max(runs, key=lambda run: sheet.numeric[run].sum())
    if not (columns := _columns(sheet, run, clues)):
        if clues.source.layout == "entries":
            raise InputError(f"{sheet.where}: entries need three columns, headed voxel, beamlet and dose.")
        return None
    body = sheet.take(main_run(sheet, runs, clues.notes))
    stray = body.numeric & (body.numeric.mean(axis=0) < 0.5) & ~np.isin(np.arange(body.shape[1]), columns)
    body.refuse(stray, "the row is ragged, with a number too many")
    numbers = [body.column(column).require_numbers("the row is ragged") for column in columns[:2]]
    doses = sheet_doses(body.column(columns[2]), clues)[:, 0]
    voxel_at, beamlet_at = (partial(body.place, column=column) for column in columns[:2])
    most_voxels = clues.voxel_count or limits.MOST_VOXELS
    voxels = checked_numbers("voxel", numbers[0], voxel_at, clues.first_voxel, most_voxels, DECLARE_ZERO)
    first = clues.first_voxel if clues.source.first_beamlet is None else clues.source.first_beamlet
    if_zero = "If they count from 0, declare first_beamlet = 0 in dose_matrix."
    beamlets = checked_numbers("beamlet", numbers[1], beamlet_at, first, limits.MOST_BEAMLETS, if_zero)
    refuse_repeats(
        voxels * limits.MOST_BEAMLETS + beamlets,
        body.place,
        lambda row: f"voxel {numbers[0][row]:.0f} with beamlet {numbers[1][row]:.0f}",
    )
    count = clues.voxel_count or max(int(voxels.max()) + 1, clues.voxels_needed)
    limits.check_matrix_size(sheet.where, count, int(beamlets.max()) + 1, len(doses))
    if not clues.voxel_count and count > voxels.max() + 1:
        clues.notes.append(
            f"{sheet.where}: no entry lies beyond voxel {numbers[0].max():.0f}, "
            "so the structures' higher voxels get no dose."
        )
    matrix = sparse.csr_array((doses, (voxels, beamlets)), shape=(count, int(beamlets.max()) + 1))
    return Dose(matrix, f"{sheet.where}, {len(doses):,} entries of voxel, beamlet and dose")


def _columns(sheet: Sheet, run: slice, clues: Clues) -> list[int] | None:
    """Where the voxels, beamlets and doses are."""
    used = np.flatnonzero(sheet.numeric[run].mean(axis=0) >= 0.5).tolist()
    for _, found in headers(sheet.take(slice(max(run.start - 2, 0), run.start)), "voxel", "beamlet"):
        others = [column for column in used if column not in (found["voxel"], found["beamlet"])]
        if "dose" in found or len(others) == 1:
            return [found["voxel"], found["beamlet"], found.get("dose", others[0] if others else 0)]
    if len(used) != 3:
        return None
    columns = [used[1], used[0], used[2]] if clues.source.orientation == "beamlets-as-rows" else used
    if clues.source.layout == "entries":
        return columns
    if heading := heading_row(sheet, run):
        indexed = tuple(words(heading.text(0, column)) for column in used[:2]) in _INDEX_HEADINGS
        return columns if indexed else None
    return columns if _look_like_entries(sheet.where, sheet.numbers[run][:, columns], clues) else None


def _look_like_entries(where: str, numbers: Floats, clues: Clues) -> bool:
    rows = len(numbers)
    pairs = numbers[np.isfinite(numbers).all(axis=1), :2]
    if len(pairs) < 2 or (pairs != np.floor(pairs)).any() or clues.voxel_count == 3 == rows:
        return False
    distinct = len(np.unique(pairs[:, 0] + 1j * pairs[:, 1]))
    if distinct < 0.9 * len(pairs) - 1 or len(np.unique(pairs[:, 0])) == rows == pairs[:, 0].max():
        return False
    if rows in (clues.voxel_count, clues.voxels_needed) and pairs[:, 0].max() < clues.voxels_needed:
        return False
    if mostly_fractions(numbers[:, 2]) or clues.voxel_count not in (None, rows, 3):
        return True
    if pairs.min() < clues.first_voxel or rows == clues.voxel_count or distinct < len(pairs):
        return False
    raise InputError(
        f"{where}: three columns of whole numbers could be three beamlets, or entries of voxel, beamlet and "
        'dose. Add headings, or set layout to "table" or "entries".'
    )
