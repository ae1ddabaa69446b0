"""MATLAB's .mat files, versions 5 to 7.3.

Values come as NumPy arrays in MATLAB's shape, CSC matrices, `str`, object arrays for cells, and `dict` for
a struct (an object array of them for several). Objects, functions and complex numbers come as None.
"""

import io
import math
import struct
import zlib
from collections.abc import Container, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from scipy import sparse

from imrt_model.errors import InputError, about, choose
from imrt_model.files import limits
from imrt_model.files.errors import named_or_all
from imrt_model.files.matlab import mat5
from imrt_model.files.matlab.values import Allowance, Variable
from imrt_model.files.sources import Source

_ARRAYS = ("numeric", "sparse")
_OTHER_LAYOUTS = {"TROTS": {"data", "problem"}, "CERR": {"planC"}}
_BYTE_ORDERS = {b"IM": "<", b"MI": ">"}
_VERSION_5, _VERSION_73 = 0x0100, 0x0200
# What NumPy, zlib and HDF5 raise when they are handed nonsense.
_DAMAGE = (
    ValueError, LookupError, TypeError, AttributeError, OverflowError, OSError, RuntimeError,
    struct.error, zlib.error,
)  # fmt: skip


class MatFile:
    """A .mat file on disk or in memory. `name` is what messages call it."""

    def __init__(self, data: Path | bytes, name: str) -> None:
        self.name = name
        self._data = data
        self._starts: dict[str, int] | None = None
        limits.check_file_size(name, len(data) if isinstance(data, bytes) else data.stat().st_size)
        with self._opened() as file:
            self._order, version = self._read_header(file)
            if version == _VERSION_73:
                from imrt_model.files.matlab import mat73  # h5py is slow to import

                self.variables: dict[str, Variable] = mat73.list_variables(file, name)
            else:
                found = mat5.list_variables(file, self._order, name)
                self.variables = {key: variable for key, (variable, _) in found.items()}
                self._starts = {key: start for key, (_, start) in found.items()}

    @property
    def contents(self) -> str:
        """The variables' names, for a message."""
        names = list(self.variables)
        return ", ".join(names[:12] + ["…"] * (len(names) > 12)) or "no variables"

    @property
    def containers(self) -> list[str]:
        """The structs and cells, whose arrays only a reader that knows their layout can use."""
        return [name for name, found in self.variables.items() if found.kind in ("struct", "cell")]

    def read(self, variable: str, fields: Container[str] | None = None) -> Any:
        """One variable. With `fields`, its structs keep only the fields named, at any depth."""
        variable = self._known(variable)
        allowance = Allowance(f"{self.name}, variable {variable}")
        with self._opened() as file:
            if self._starts is not None:
                return mat5.read_variable(file, self._order, self._starts[variable], fields, allowance)
            from imrt_model.files.matlab import mat73

            return mat73.read_variable(file, variable, fields, allowance)

    def matrix(self, variable: str) -> Any:
        """A dense or sparse matrix."""
        variable = self._known(variable)
        described = self.variables[variable]
        if described.kind == "numeric":
            limits.check_matrix_size(self.name, 0, 0, math.prod(described.shape))
        filled = described.kind in _ARRAYS and len(described.shape) == 2 and 0 not in described.shape
        if not filled or (matrix := self.read(variable)) is None:
            raise InputError(f"{self.name}: the variable {variable} is not a matrix of real numbers.")
        return matrix

    def _known(self, variable: str) -> str:
        with about(self.name):
            return choose("variable", variable, self.variables)

    def _read_header(self, file: BinaryIO) -> tuple[str, int]:
        header = file.read(mat5.HEADER_BYTES)
        if not header:
            raise InputError(f"{self.name}: the file is empty.")
        if len(header) < mat5.HEADER_BYTES and b"MATLAB".startswith(header[:6]):
            raise EOFError
        order = _BYTE_ORDERS.get(header[126:], "")
        version = struct.unpack(f"{order}H", header[124:126])[0] if order else None
        if version not in (_VERSION_5, _VERSION_73):
            raise InputError(
                f"{self.name}: this is not a MATLAB 5 or 7.3 file. In MATLAB or Octave, save it with -v7."
            )
        return order, version

    @contextmanager
    def _opened(self) -> Iterator[BinaryIO]:
        with io.BytesIO(self._data) if isinstance(self._data, bytes) else self._data.open("rb") as file:
            try:
                yield file
            except InputError:
                raise
            except EOFError:
                raise InputError(
                    f"{self.name}: the file is truncated: it ends before its data do. Copy or save it again."
                ) from None
            except _DAMAGE as cause:
                raise InputError(f"{self.name}: the file is damaged. Copy or save it again.") from cause


def read_arrays(source: Source, file_name: str, variable: str | None) -> dict[str, Any]:
    """The named array, or every one, dense or sparse."""
    mat = MatFile(source.data(file_name), file_name)
    for layout, needed in _OTHER_LAYOUTS.items():
        if variable is None and needed <= set(mat.containers):
            raise InputError(
                f"{file_name}: it is in {layout}'s layout, which is not read. Save its dose matrices as "
                "plain variables: one for all voxels, or one for each structure, such as A_PTV and A_Cord."
            )
    shapes = {name: found.shape for name, found in mat.variables.items() if found.kind in _ARRAYS}
    arrays = {name: mat.read(name) for name in named_or_all(file_name, "variable", variable, shapes)}
    # MATLAB's arrays have two axes at least, even where a reader drops one.
    return {
        name: found if sparse.issparse(found) else np.reshape(found, shapes[name])
        for name, found in arrays.items()
    }
