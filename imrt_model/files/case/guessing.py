"""The settings of a case that comes as loose files, with no case.toml."""

import math
import posixpath
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from imrt_model.errors import InputError, abridged
from imrt_model.files import formats
from imrt_model.files.case.spec import CaseSpec, MatrixSource, StructureSource, TableSource
from imrt_model.files.matlab.matfile import MatFile
from imrt_model.files.matrix.array import is_mask, matrices_by_structure
from imrt_model.files.matrix.clues import Clues
from imrt_model.files.matrix.grids import read_sheet_grids
from imrt_model.files.numbering import is_whole
from imrt_model.files.sources import Source
from imrt_model.files.structures.reading import is_prose, structure_sheets
from imrt_model.files.tables.roles import MATRIX_NAME, STRUCTURE_NAME, matrix_rank, sheet_role
from imrt_model.files.tables.sheet import Sheet

_MOST_NAMED = 20
_BEAM_DATA = re.compile(r"angle|gantry|couch|beam|solution|fluence|intensit|weight", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class _Part:
    """A sheet or an array. The part of highest `rank` is the dose matrix."""

    file: str
    rank: tuple[bool, bool, int]  # looks like doses, is named like doses, size
    key: str | None = None  # the name of its sheet or variable, if the file has several
    sheet: Sheet | None = None
    labels: bool = False  # an array that could be structures
    vector: bool = False
    stacked: bool = False  # one of the file's matrices for each structure
    closed: bool = False  # a struct or cell, which is not looked into

    @property
    def settings(self) -> dict[str, Any]:
        return {"file": self.file, "sheet" if self.sheet else "variable": self.key}


def case_file_names(names: list[str]) -> list[str]:
    """The files that could be part of a case, each by itself."""
    return [
        name
        for name in names
        if any(
            (one.sheets or one.arrays or one.case) and not one.in_folder for one in formats.formats_of(name)
        )
        and not posixpath.basename(name).lower().startswith(("readme", "licen"))
    ]


def guess_spec(
    source: Source,
    names: list[str],
    notes: list[str],
    encoding: str | None = None,
    matrix_file: str | None = None,
) -> CaseSpec:
    layout, members = formats.case_format(source, names, in_folder=True)
    usable = [name for name in case_file_names(names) if name not in members]
    parts = [part for name in usable for part in _parts(source, name, notes, encoding)]
    if layout:
        matrix = MatrixSource(file=posixpath.dirname(members[0]) or ".")
    else:
        matrix, parts = _take_matrix(parts, names, matrix_file)
    goals = [part for part in parts if part.sheet and sheet_role(part.sheet) == "goals"][:1]
    structures = _structure_parts(parts, matrix.file)
    unused = [part for part in parts if part not in goals + structures]
    _note_unused(unused, [name for name in names if name not in usable + members], notes)
    return CaseSpec(
        name=source.title or (f"{layout.name} case" if layout else PurePosixPath(matrix.file).stem),
        encoding=encoding,
        dose_matrix=matrix,
        structures=[StructureSource(**part.settings) for part in structures],
        goals_table=TableSource(**goals[0].settings) if goals else None,
    )


def _parts(source: Source, name: str, notes: list[str], encoding: str | None) -> list[_Part]:
    if formats.case_format(source, [name], in_folder=False)[0]:
        return [_Part(name, (True, True, 2**62))]
    stem = PurePosixPath(name).stem
    named = bool(MATRIX_NAME.search(stem))
    labels = bool(STRUCTURE_NAME.search(stem)) and not named
    if read_arrays := formats.reader("arrays", name):
        closed = MatFile(source.data(name), name).containers if name.lower().endswith(".mat") else []
        arrays = _array_parts(name, read_arrays(source, name, None), named, labels)
        return [*arrays, *(_Part(name, (False, False, 0), key, closed=True) for key in closed)]
    sheets, parts = source.sheets(name, notes, None, encoding), []
    for sheet in sheets:
        likely, size = matrix_rank(sheet)
        rank = likely or (named and size > 0), named, 0 if labels and not likely else size
        parts.append(_Part(name, rank, sheet.name if len(sheets) > 1 else None, sheet))
    return parts


def _array_parts(name: str, arrays: dict[str, Any], named: bool, labels: bool) -> Iterator[_Part]:
    stacked = matrices_by_structure(arrays).values()
    for key, array in arrays.items():
        values = array if isinstance(array, np.ndarray) else array.data
        whole = array.dtype.kind in "biuf" and is_whole(values)
        hinted = named or bool(MATRIX_NAME.search(key))
        likely = hinted or not (whole or array.size in array.shape)
        size = values.size if likely or not (labels or is_mask(array)) else 0
        # A vector beside the matrix is more often its angles than a structure.
        pictured = whole and (len(arrays) == 1 or (array.size > 2 and is_mask(array)))
        yield _Part(
            name,
            (likely, hinted, size),
            key if len(arrays) > 1 else None,
            labels=pictured and (labels or not _BEAM_DATA.search(f"{PurePosixPath(name).stem} {key}")),
            vector=math.prod(array.shape) in array.shape,
            stacked=key in stacked,
        )


def _take_matrix(parts: list[_Part], names: list[str], file: str | None) -> tuple[MatrixSource, list[_Part]]:
    """The matrix's settings, and the parts that are left."""
    best = max(
        (part for part in parts if file in (None, part.file)), key=lambda part: part.rank, default=None
    )
    if not (best and (best.rank[2] or file)):
        raise InputError(
            f"Found no dose matrix in {', '.join(names[:8]) or 'the folder'}. Give a table of numbers "
            "(.xlsx, .xls, .csv, .tsv, .txt), an array (.npy, .npz, .mtx, .mat), or a case.toml."
        )
    whole_file = MatrixSource(file=best.file)
    if best.vector and (closed := [str(p.key) for p in parts if p.closed and p.file == best.file]):
        raise InputError(
            f"{best.file}: it holds no plain matrix, and the layout of {', '.join(closed[:8])} is not "
            "one that is read. Save the dose matrix as a variable of its own."
        )
    rest = [part for part in parts if not (part.stacked and part.file == best.file)]
    if best.stacked and not _structure_parts(rest, best.file):
        return whole_file, rest
    sheets = [part.sheet for part in parts if part.sheet and part.file == best.file]
    if len(sheets) > 1 and read_sheet_grids(sheets, Clues(whole_file)):
        return whole_file, [part for part in parts if part.file != best.file or not part.rank[2]]
    return MatrixSource(**best.settings), [part for part in parts if part is not best]


def _note_unused(parts: list[_Part], files: list[str], notes: list[str]) -> None:
    places = [
        part.sheet.where if part.sheet else f"{part.file}, variable {part.key!r}" if part.key else part.file
        for part in parts
    ]
    if left_out := list(dict.fromkeys(places + files)):
        notes.append(f"Not used: {abridged(left_out, _MOST_NAMED, ';')}.")


def _structure_parts(parts: list[_Part], matrix_file: str) -> list[_Part]:
    chosen = []
    for file in dict.fromkeys(part.file for part in parts):
        own = [part for part in parts if part.file == file]
        sheets = [part.sheet for part in own if part.sheet]
        if len(sheets) == 1 and STRUCTURE_NAME.search(file) and file != matrix_file:
            wanted = [sheet for sheet in sheets if sheet_role(sheet) != "goals"]
        else:
            wanted = [
                sheet
                for sheet in structure_sheets(sheets)
                if sheet_role(sheet) != "text" or not is_prose(sheet)
            ]
        chosen += [part for part in own if part.labels or part.sheet in wanted]
    return chosen
