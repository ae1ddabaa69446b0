"""A dose matrix from an array, dense or sparse."""

import math
from typing import Any

import numpy as np

from imrt_model.errors import InputError
from imrt_model.files.matrix.clues import Clues, Dose, as_sparse, beamlets_are_rows, check_doses, way_round
from imrt_model.files.numbering import refuse_repeats
from imrt_model.files.tables.grids import dimensions


def read_dose_array(file_name: str, arrays: dict[str, Any], clues: Clues) -> Dose:
    name, array = _only_matrix(file_name, arrays)
    where = f"{file_name}, variable {name!r}" if name else file_name
    if array.dtype.kind not in "biuf":
        raise InputError(f"{where}: it holds {array.dtype.name} values, where doses are real numbers.")
    if array.ndim < 2 or 0 in array.shape:
        raise InputError(f"{where}: a dose matrix needs rows and columns, but its shape is {array.shape}.")
    if array.ndim > 2:
        return _from_grids(where, array, clues)

    def place(row: int, column: int) -> str:
        return f"{where}, row {row + 1}, column {column + 1}"

    if not isinstance(array, np.ndarray):
        if array.format == "coo":
            keys = array.row.astype(np.int64) * array.shape[1] + array.col
            refuse_repeats(
                keys, lambda index: place(array.row[index], array.col[index]), lambda _: "the entry"
            )
        elif array.format not in ("csr", "csc"):
            array = array.tocsr()
        check_doses(array.data, lambda index: place(*(axis[index] for axis in array.tocoo().coords)))
    else:
        check_doses(array, lambda index: place(*divmod(index, array.shape[1])))
        array = array.astype(np.float64, copy=False)
    turned = beamlets_are_rows(where, array.shape, clues)
    return Dose(as_sparse(where, array.T if turned else array), f"{where}, with {way_round(turned)}")


def _only_matrix(file_name: str, arrays: dict[str, Any]) -> tuple[str, Any]:
    matrices = {name: array for name, array in arrays.items() if sum(size > 1 for size in array.shape) > 1}
    graded = {name: array for name, array in matrices.items() if not is_mask(array)}
    found = graded or matrices or arrays
    if len(found) != 1:
        listed = ", ".join(f"{name} ({dimensions(array.shape)})" for name, array in found.items())
        cause = f"it holds several arrays. Name the variable: {listed}" if found else "it holds no matrix"
        raise InputError(f"{file_name}: {cause}.")
    return next(iter(found.items()))


def is_mask(array: Any) -> bool:
    values = array if isinstance(array, np.ndarray) else array.data
    return array.dtype.kind in "biuf" and bool(((values == 0) | (values == 1)).all())


def _from_grids(where: str, array: Any, clues: Clues) -> Dose:
    """One grid for each beamlet, along the first axis or the last."""
    first, last = array.shape[1:], array.shape[:-1]
    if clues.source.orientation:
        leading = clues.source.orientation == "beamlets-as-rows"
    elif (first == clues.grid_shape) != (last == clues.grid_shape):
        leading = first == clues.grid_shape
    elif not clues.grid_shape and (len(set(first)) == 1) != (len(set(last)) == 1):
        leading = len(set(first)) == 1
    else:
        raise InputError(
            f"{where}: cannot tell which axis of {dimensions(array.shape)} runs over the beamlets. "
            'Give the grid, or set orientation: "beamlets-as-rows" for the first axis, or else the last.'
        )
    shape = first if leading else last
    check_doses(
        array, lambda index: f"{where}, at {[int(i) + 1 for i in np.unravel_index(index, array.shape)]}"
    )
    doses = (np.moveaxis(array, 0, -1) if leading else array).reshape(math.prod(shape), -1)
    return Dose(as_sparse(where, doses.astype(np.float64)), f"{where}, one grid for each beamlet", shape)
