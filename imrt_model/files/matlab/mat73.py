"""MATLAB 7.3 files: HDF5, with every array's axes reversed."""

import math
from collections.abc import Container
from typing import Any, BinaryIO

import h5py
import numpy as np

from imrt_model.errors import InputError
from imrt_model.files import limits
from imrt_model.files.matlab.values import Allowance, Kind, Variable, cell_array, sparse_matrix, struct_array

_KINDS: dict[str, Kind] = {"cell": "cell", "struct": "struct", "char": "text"}
_NUMERIC_CLASSES = {"double", "single", "logical"} | {
    f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)
}


def list_variables(file: BinaryIO, where: str) -> dict[str, Variable]:
    with _open(file) as root:
        limits.check_variables(where, len(root))
        parser = _Parser(root, None, Allowance(where))
        return {name: parser.describe(parser.child(root, name)) for name in root if not name.startswith("#")}


def read_variable(file: BinaryIO, name: str, fields: Container[str] | None, allowance: Allowance) -> Any:
    with _open(file) as root:
        parser = _Parser(root, fields, allowance)
        return parser.value(parser.child(root, name), 0)


def _open(file: BinaryIO) -> Any:
    try:
        return h5py.File(file, "r")
    except OSError as cause:
        # The HDF5 signature follows MATLAB's header, at byte 512.
        if "truncated" in str(cause) or file.seek(0, 2) < 1024:
            raise EOFError from None
        raise


def _class_of(node: Any) -> str:
    name = node.attrs.get("MATLAB_class", "")
    return name.decode("latin-1") if isinstance(name, bytes) else str(name)


class _Parser:
    def __init__(self, root: Any, fields: Container[str] | None, allowance: Allowance) -> None:
        self._root, self._fields, self._allowance = root, fields, allowance

    def child(self, group: Any, name: str) -> Any:
        if not isinstance(group.get(name, getlink=True), h5py.HardLink | None):
            raise self._points_outside()
        return group[name]

    def describe(self, node: Any) -> Variable:
        matlab_class = _class_of(node)
        kind = "numeric" if matlab_class in _NUMERIC_CLASSES else _KINDS.get(matlab_class, "other")
        if isinstance(node, h5py.Group):
            if "MATLAB_sparse" in node.attrs:
                return Variable("sparse", (int(node.attrs["MATLAB_sparse"]), self.child(node, "jc").size - 1))
            return Variable("struct" if kind == "struct" else "other", (1, 1))
        if node.attrs.get("MATLAB_empty"):
            return Variable(kind, (0, 0))
        return Variable("other" if node.dtype.names else kind, node.shape[::-1])

    def value(self, node: Any, depth: int) -> Any:
        variable = self.describe(node)
        if variable.kind == "sparse":
            return self._sparse(node, variable.shape)
        if variable.kind == "other":
            return None
        if 0 in variable.shape:
            return {"text": "", "numeric": np.empty(variable.shape)}.get(
                variable.kind, cell_array([], (0, 0))
            )
        match variable.kind:
            case "struct":
                return self._struct(node, depth)
            case "cell":
                return cell_array(self._referenced(node, depth), variable.shape)
            case "text":
                return self._array(node).astype("<u2").tobytes().decode("utf-16-le", "replace")
        return self._array(node, "biuf").T

    def _array(self, dataset: Any, kinds: str = "iu") -> Any:
        if dataset.external or dataset.is_virtual:
            raise self._points_outside()
        if dataset.dtype.kind not in kinds:
            raise ValueError("an array does not hold what its class says")
        # HDF5 unpacks a whole chunk at once, and a chunk can be larger than its array.
        count = max(math.prod(dataset.shape), math.prod(dataset.chunks or ()))
        self._allowance.take_bytes(count * dataset.dtype.itemsize)
        return np.asarray(dataset[()])

    def _referenced(self, dataset: Any, depth: int) -> list[Any]:
        self._allowance.take_parts(math.prod(dataset.shape), depth)
        if h5py.check_ref_dtype(dataset.dtype) is not h5py.Reference:
            raise ValueError("a cell array holds no references")
        return [self.value(self._root[target], depth + 1) for target in self._array(dataset, "O").flat]

    def _struct(self, group: Any, depth: int) -> Any:
        self._allowance.take_parts(len(group), depth)
        nodes = {name: self.child(group, name) for name in group}
        wanted = [name for name in nodes if self._fields is None or name in self._fields]
        # In an array of structs, each field is a classless array of references.
        first = next(iter(nodes.values()), None)
        if not isinstance(first, h5py.Dataset) or first.dtype != object or _class_of(first):
            return {name: self.value(nodes[name], depth + 1) for name in wanted}
        count = math.prod(first.shape)
        self._allowance.take_parts(count, depth)
        columns = {name: self._referenced(nodes[name], depth) for name in wanted}
        records = [{name: column[index] for name, column in columns.items()} for index in range(count)]
        return struct_array(records, first.shape[::-1])

    def _sparse(self, group: Any, shape: tuple[int, ...]) -> Any:
        row_count, column_count = shape
        filled = "ir" in group  # a matrix of zeros has no entries at all
        room = self.child(group, "ir").size if filled else 0
        limits.check_matrix_size(self._allowance.where, row_count, column_count, room)
        if filled and self.child(group, "data").dtype.names:
            return None
        rows = self._array(self.child(group, "ir")).ravel() if filled else np.empty(0, np.int32)
        entries = self._array(self.child(group, "data"), "biuf").ravel() if filled else np.empty(0)
        starts = self._array(self.child(group, "jc")).ravel()
        return sparse_matrix(entries.astype(np.float64, copy=False), rows, starts, row_count)

    def _points_outside(self) -> InputError:
        return InputError(f"{self._allowance.where}: it links to other data, which MATLAB's files never do.")
