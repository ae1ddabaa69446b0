"""A dose matrix from an array, dense or sparse."""

import math
import re
from typing import Any

import numpy as np
from scipy import sparse

from imrt_model.errors import InputError
from imrt_model.files.matrix.clues import Clues, Dose, as_sparse, beamlets_are_rows, check_doses, way_round
from imrt_model.files.numbering import refuse_repeats
from imrt_model.files.tables.grids import dimensions

_STEM = r"(?P<stem>(?i:dose|dij|matrix|influence|[adm]))"
_NAMED_MATRIX = (
    rf"{_STEM}(?:_|(?=[A-Z]))(?P<name>[A-Za-z]\w*)",
    rf"(?P<name>[A-Za-z]\w*?)(?:_|(?=[A-Z][a-z])){_STEM}",
    r"(?P<stem>[ADad])(?P<name>[a-z]{3,})",
)


def read_dose_array(file_name: str, arrays: dict[str, Any], clues: Clues) -> Dose:
    if not clues.voxels_needed and (variables := matrices_by_structure(arrays)):
        return _stacked(file_name, {name: (key, arrays[key]) for name, key in variables.items()}, clues)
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


def matrices_by_structure(arrays: dict[str, Any]) -> dict[str, str]:
    """Each structure's variable, where they are named alike, such as A_tumour and A_other.

    They share their beamlets and differ in their voxels. Matrices of one shape are rather beams or scenarios.
    """
    tables = {key: array for key, array in arrays.items() if array.ndim == 2 and array.shape[1] > 1}
    for pattern in _NAMED_MATRIX:
        found = {key: match for key in tables if (match := re.fullmatch(pattern, key))}
        heights, widths = ({tables[key].shape[axis] for key in found} for axis in (0, 1))
        if len(heights) > 1 and len(widths) == len({match["stem"] for match in found.values()}) == 1:
            return {match["name"]: key for key, match in found.items()}
    return {}


def _stacked(file_name: str, matrices: dict[str, tuple[str, Any]], clues: Clues) -> Dose:
    upright = Clues(clues.source.model_copy(update={"orientation": "beamlets-as-columns"}))
    blocks = [read_dose_array(file_name, {key: array}, upright).matrix for key, array in matrices.values()]
    ends = np.cumsum([0, *(block.shape[0] for block in blocks)])
    structures = {name: np.arange(ends[place], ends[place + 1]) for place, name in enumerate(matrices)}
    listed = ", ".join(key for key, _ in matrices.values())
    clues.notes.append(f"{file_name}: {listed} were each taken as a structure's rows, in this order.")
    where = f"{file_name}, one matrix for each structure"
    return Dose(as_sparse(where, sparse.vstack(blocks, format="csr")), where, structures=structures)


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
