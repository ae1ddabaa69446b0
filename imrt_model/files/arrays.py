"""NumPy, SciPy and Matrix Market files. Sizes are read from headers first, and nothing is unpickled."""

import io
import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from imrt_model.errors import InputError, choose
from imrt_model.files import limits
from imrt_model.files.archive import open_zip, read_member, unreadable_as
from imrt_model.files.sources import Source
from imrt_model.files.text import decode

if TYPE_CHECKING:
    from imrt_model.files.matlab.matfile import MatFile

SUFFIXES = (".npy", ".npz", ".mtx", ".mm", ".mat")


def is_array_file(file_name: str) -> bool:
    return file_name.lower().endswith(SUFFIXES)


def read_arrays(source: Source, file_name: str, variable: str | None) -> dict[str, Any]:
    """The named array, or every one, dense or sparse. A file's only array has the name ''."""
    suffix = Path(file_name).suffix.lower()
    if suffix == ".mat":
        return _read_mat(file_name, source.data(file_name), variable)
    content = source.read(file_name)
    if content.startswith(b"PK"):
        return _read_npz(file_name, content, variable)
    if variable is not None:
        raise InputError(f"{file_name}: it holds a single array, so it has no variable {variable!r}.")
    return {"": _read_npy(file_name, content) if suffix.startswith(".np") else _read_mtx(file_name, content)}


def matrad_file(source: Source, file_name: str) -> "MatFile | None":
    """The opened .mat file, if it is in matRad's layout."""
    from imrt_model.files.matlab import matfile, matrad

    mat = matfile.MatFile(source.data(file_name), file_name)
    # A plain matrix may be called dij too, and saved beside a ct.
    plain = any(
        found.kind == "sparse" or (name == "dij" and found.kind == "numeric")
        for name, found in mat.variables.items()
    )
    return mat if matrad.is_matrad(mat) and not plain else None


def _chosen(file_name: str, variable: str | None, names: list[str]) -> list[str]:
    try:
        return names if variable is None else [choose("variable", variable, names)]
    except InputError as cause:
        raise InputError(f"{file_name}: {cause}") from None


def _read_mat(file_name: str, data: Path | bytes, variable: str | None) -> dict[str, Any]:
    from imrt_model.files.matlab.matfile import MatFile

    mat = MatFile(data, file_name)
    names = [name for name, found in mat.variables.items() if found.kind in ("numeric", "sparse")]
    arrays = {name: mat.read(name) for name in _chosen(file_name, variable, names)}
    # MATLAB's arrays have two axes at least, even where a reader drops one.
    return {
        name: found if sparse.issparse(found) else np.reshape(found, mat.variables[name].shape)
        for name, found in arrays.items()
    }


def _read_npy(where: str, content: bytes) -> Any:
    stream = io.BytesIO(content)
    with unreadable_as(where, "a NumPy array"):
        version = npy.read_magic(stream)
        read_header = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
        shape, by_column, dtype = read_header(stream)
        if dtype.hasobject:
            raise InputError(
                f"{where}: it holds pickled Python objects, which are never opened. "
                "Save a plain array, or a sparse matrix with scipy.sparse.save_npz."
            )
        count = math.prod(shape)
        if count > limits.MOST_ENTRIES:
            raise InputError(
                f"{where}: the array has {count:,} entries; the limit is {limits.MOST_ENTRIES:,}."
            )
        flat = np.frombuffer(content, dtype, count, stream.tell())
        return flat.reshape(shape, order="F" if by_column else "C")


def _read_npz(file_name: str, content: bytes, variable: str | None) -> dict[str, Any]:
    archive = open_zip(file_name, content)
    names = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]

    def read(name: str) -> Any:
        return _read_npy(f"{file_name}, {name}", read_member(archive, f"{name}.npy"))

    with unreadable_as(file_name, "a NumPy archive"):
        if not ({"data", "shape"} <= set(names) and {"format", "indptr", "row"} & set(names)):
            return {name: read(name) for name in _chosen(file_name, variable, names)}
        rows, columns = shape = tuple(read("shape").tolist())
        limits.check_matrix_size(file_name, max(shape), min(shape), 0)
        kind = read("format").item() if "format" in names else "csr" if "indptr" in names else "coo"
        kind = kind.decode() if isinstance(kind, bytes) else kind
        if kind == "coo":
            positions = tuple(read("coords")) if "coords" in names else (read("row"), read("col"))
            return {"": sparse.coo_array((read("data"), positions), shape=(rows, columns))}
        if kind == "dia":
            return {"": sparse.dia_array((read("data"), read("offsets")), shape=(rows, columns))}
        build = {"csr": sparse.csr_array, "csc": sparse.csc_array, "bsr": sparse.bsr_array}[kind]
        matrix = build((read("data"), read("indices"), read("indptr")), shape=(rows, columns), copy=True)
        # SciPy's compiled code trusts the indices, and would crash on bad ones.
        matrix.check_format(full_check=True)
        return {"": matrix}


def _read_mtx(file_name: str, content: bytes) -> Any:
    from scipy.io import mminfo, mmread

    # SciPy's reader takes the leading digits of "1,5" or "2x" without a word.
    text = decode(file_name, content, []).strip() + "\n"
    _check_mtx_numbers(file_name, text)
    content = text.encode()
    with unreadable_as(file_name, "Matrix Market"):
        rows, columns, entries = mminfo(io.BytesIO(content))[:3]
        limits.check_matrix_size(file_name, max(rows, columns), min(rows, columns), entries)
        if not entries or entries > len(content):
            raise InputError(f"{file_name}: it declares {entries:,} entries, which it does not hold.")
        return mmread(io.BytesIO(content), spmatrix=False)


def _check_mtx_numbers(file_name: str, text: str) -> None:
    if stray := re.search(r"^(?!%)[-+.\deE \t]*+[^\n]", text, re.MULTILINE):
        line = text.count("\n", 0, stray.start()) + 1
        found = text[stray.start() : text.index("\n", stray.start())][:60]
        raise InputError(f"{file_name}, line {line}: {found!r} holds something other than finite numbers.")
