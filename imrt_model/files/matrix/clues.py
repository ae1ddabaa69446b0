"""What every reader of a dose matrix takes and gives, and the checks that they share."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from imrt_model.arrays import Floats, Indices, Sparse
from imrt_model.errors import InputError
from imrt_model.files import limits
from imrt_model.files.case.spec import MatrixSource
from imrt_model.files.tables.sheet import BLANK, NUMBER, Sheet, first_true

DECLARE_ZERO = (
    "If this file numbers from 0, declare first_voxel = 0: at the top of case.toml for every file, "
    "or in dose_matrix for the matrix alone."
)


@dataclass(frozen=True)
class Clues:
    """What the rest of the case says about its matrix, and the notes to which a reader adds."""

    source: MatrixSource
    first_voxel: int = 1
    grid_shape: tuple[int, ...] | None = None
    voxels_needed: int = 0  # by the structures' highest voxel
    notes: list[str] = field(default_factory=list)

    @property
    def voxel_count(self) -> int | None:
        return math.prod(self.grid_shape) if self.grid_shape else None


@dataclass(frozen=True)
class Dose:
    """A matrix of voxels by beamlets, and a line on how it was read."""

    matrix: Sparse
    reading: str
    laid_out: tuple[int, ...] | None = None  # the rows run along this shape, last axis fastest
    listed: Indices | None = None  # the voxels that have a row, if some have none
    structures: dict[str, Indices] = field(default_factory=dict)  # where each came with its own matrix


def beamlets_are_rows(where: str, shape: tuple[int, int], clues: Clues, hinted: bool | None = None) -> bool:
    """Which way round a matrix lies. `hinted` is what a corner heading suggests."""
    if clues.source.orientation:
        return clues.source.orientation == "beamlets-as-rows"
    rows, columns = shape
    if clues.voxel_count in shape and rows != columns:
        return columns == clues.voxel_count
    if min(shape) < clues.voxels_needed <= max(shape) and not clues.voxel_count and hinted is not False:
        if columns > rows and not hinted:
            clues.notes.append(
                f"{where}: beamlets were taken as rows, as a structure needs {clues.voxels_needed:,} voxels."
            )
        return columns > rows
    if hinted is not None:
        return hinted
    turned = columns > rows and not (clues.voxels_needed or clues.voxel_count)
    if rows <= columns and not (rows < columns and clues.voxels_needed == rows):
        clues.notes.append(
            f"{where}: nothing says which way round this {rows} x {columns} matrix lies, so beamlets were "
            f"taken as its {'rows' if turned else 'columns'}. Set its orientation if that is wrong."
        )
    return turned


def way_round(turned: bool) -> str:
    return f"beamlets as {'rows' if turned else 'columns'}"


def check_doses(doses: Floats, place: Callable[[int], str]) -> None:
    """`place` takes an index into the flattened doses."""
    bad = ~(np.isfinite(doses) & (doses >= 0))
    if bad.any():
        index = int(bad.argmax())
        cause = "negative" if doses.flat[index] < 0 else "not finite"
        raise InputError(f"{place(index)}: the dose {doses.flat[index]:g} is {cause}.")


def sheet_doses(cells: Sheet, clues: Clues) -> Floats:
    """A block of cells as doses."""
    blank = cells.kinds == BLANK
    bad = (cells.kinds != NUMBER) & ~(blank & clues.source.blank_is_zero)
    if bad.any():
        row, column = first_true(bad)
        short = blank[row, column:].all()
        cause = "the row is ragged, with fewer numbers than the others" if short else "the cell is empty"
        raise cells.not_a_number(row, column, f"{cause}. If an empty cell means 0, set blank_is_zero")
    doses = np.where(blank, 0.0, cells.numbers)
    check_doses(doses, lambda index: cells.place(*divmod(index, cells.shape[1])))
    return doses


def as_sparse(where: str, matrix: Any) -> Sparse:
    entries = int(np.count_nonzero(matrix)) if isinstance(matrix, np.ndarray) else matrix.nnz
    limits.check_matrix_size(where, matrix.shape[0], matrix.shape[1], entries)
    return sparse.csr_array(matrix, dtype=np.float64)
