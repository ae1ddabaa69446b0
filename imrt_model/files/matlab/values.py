"""MATLAB's values in Python: how they are built, within the limits on size, and how they are used."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

from imrt_model.arrays import Floats, Indices
from imrt_model.errors import InputError
from imrt_model.files import limits

Kind = Literal["numeric", "sparse", "struct", "cell", "text", "other"]

MOST_PARTS = 500_000  # cells and struct fields in one variable
DEEPEST_NESTING = 32


@dataclass(frozen=True)
class Variable:
    kind: Kind
    shape: tuple[int, ...]


class Allowance:
    """Counts what one variable takes, and refuses before a limit is passed."""

    def __init__(self, where: str) -> None:
        self.where = where
        self._bytes = 0
        self._parts = 0

    def take_bytes(self, count: int) -> None:
        self._bytes += count
        limits.check_unpacked(self.where, self._bytes)

    def take_parts(self, count: int, depth: int) -> None:
        self._parts += count
        if self._parts > MOST_PARTS:
            raise InputError(f"{self.where}: it has more than {MOST_PARTS:,} cells and fields, the limit.")
        if depth >= DEEPEST_NESTING:
            raise InputError(f"{self.where}: it is nested more than {DEEPEST_NESTING} deep, the limit.")


def cell_array(cells: Sequence[Any], shape: tuple[int, ...]) -> NDArray[np.object_]:
    return np.fromiter(cells, dtype=object, count=len(cells)).reshape(shape, order="F")


def struct_array(records: Sequence[dict[str, Any]], shape: tuple[int, ...]) -> Any:
    return records[0] if len(records) == 1 else cell_array(records, shape)


def sparse_matrix(entries: NDArray[Any], rows: NDArray[Any], starts: NDArray[Any], row_count: int) -> Any:
    """Checked in full, since SciPy's compiled code trusts every index."""
    if rows.dtype.kind not in "iu" or starts.dtype.kind not in "iu" or np.any(starts[1:] < starts[:-1]):
        raise ValueError("bad indices")
    count = int(starts[-1])  # MATLAB may store spare room after the entries
    rows = rows[:count]
    if starts[0] != 0 or (count and not 0 <= rows.min() <= rows.max() < row_count):
        raise ValueError("indices out of range")
    return csc_array(
        (entries[:count], rows.astype(np.int32, copy=False), starts.astype(np.int32, copy=False)),
        shape=(row_count, len(starts) - 1),
    )


def field(record: Any, *names: str) -> Any:
    """The first of these fields that a struct has."""
    return next((record[name] for name in names if isinstance(record, dict) and name in record), None)


def first_cell(value: Any) -> Any:
    """What a cell array holds first, or the value itself if it is not one."""
    while isinstance(value, np.ndarray) and value.dtype == object and value.size:
        value = value.flat[0]
    return value


def numbers(value: Any) -> Floats:
    """A numeric array's entries in MATLAB's order, and none for anything else."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return value.astype(np.float64, copy=False).ravel(order="F")
    return np.empty(0)


def voxel_rows(listed: Any, structure: str, voxel_count: int, space: str) -> Indices:
    """MATLAB's voxel numbers, counted from 0. `space` names what they should fit."""
    if not isinstance(listed, np.ndarray):
        raise InputError(f"structure {structure!r} must list its voxels as numbers.")
    voxels = numbers(listed)
    bad = voxels[~((voxels >= 1) & (voxels <= voxel_count) & (voxels == np.floor(voxels)))]
    if bad.size:
        raise InputError(
            f"structure {structure!r} does not fit: it lists voxel {bad[0]:,.15g}, "
            f"but {space} has voxels 1 to {voxel_count:,}."
        )
    return voxels.astype(np.intp) - 1


def check_structures(count: int, voxel_count: int) -> None:
    limits.check_count("The case has", count, "structures", limits.MOST_STRUCTURES)
    limits.check_count("The case has", voxel_count, "voxels in its structures", limits.MOST_LABELS)
