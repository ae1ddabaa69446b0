"""The settings of a case that comes as loose files, with no case.toml."""

import posixpath
from dataclasses import dataclass
from pathlib import PurePosixPath

import numpy as np

from imrt_model.errors import InputError
from imrt_model.files.arrays import is_array_file, matrad_file, read_arrays
from imrt_model.files.case.spec import CaseSpec, MatrixSource, StructureSource, TableSource
from imrt_model.files.matrix.array import is_mask
from imrt_model.files.matrix.clues import Clues
from imrt_model.files.matrix.grids import read_sheet_grids
from imrt_model.files.sources import Source
from imrt_model.files.structures.reading import is_prose, structure_sheets
from imrt_model.files.tables.roles import MATRIX_NAME, STRUCTURE_NAME, matrix_rank, sheet_role
from imrt_model.files.tables.sheet import Sheet

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls")


@dataclass(frozen=True)
class _Part:
    """A sheet or an array. The part of highest `rank` is the dose matrix."""

    file: str
    rank: tuple[bool, bool, int]  # looks like doses, is named like doses, size
    sheet: Sheet | None = None
    variable: str | None = None
    labels: bool = False  # an array that could be structures


def case_file_names(names: list[str]) -> list[str]:
    """The files that could be part of a case."""
    return [
        name
        for name in names
        if (is_array_file(name) or name.lower().endswith(TABLE_SUFFIXES))
        and not posixpath.basename(name).lower().startswith(("readme", "licen"))
    ]


def guess_spec(
    source: Source,
    names: list[str],
    notes: list[str],
    encoding: str | None = None,
    matrix_file: str | None = None,
) -> CaseSpec:
    from imrt_model.files.matlab.cort import is_cort_file

    cort = [name for name in names if is_cort_file(posixpath.basename(name))]
    usable = [name for name in case_file_names(names) if name not in cort]
    parts = [part for name in usable for part in _parts(source, name, notes, encoding)]
    best = max(
        (part for part in parts if matrix_file in (None, part.file)), key=lambda p: p.rank, default=None
    )
    if cort:
        matrix = MatrixSource(file=posixpath.dirname(cort[0]) or ".")
    elif best and (best.rank[2] or matrix_file):
        matrix, taken = _matrix_source(best, parts)
        parts = [part for part in parts if not any(part is used for used in taken)]
    else:
        raise InputError(
            f"Found no dose matrix in {', '.join(names[:8]) or 'the folder'}. Give a table of numbers "
            "(.xlsx, .xls, .csv, .tsv, .txt), an array (.npy, .npz, .mtx, .mat), or a case.toml."
        )
    goals = [part for part in parts if part.sheet and sheet_role(part.sheet) == "goals"][:1]
    structures = _structure_parts(parts, matrix.file)
    unused = [part for part in parts if not any(part is used for used in (*goals, *structures))]
    left_out = [
        part.sheet.where if part.sheet else part.file
        for part in unused
        if part.sheet or part.file != matrix.file
    ]
    if left_out := left_out + [name for name in names if name not in usable and name not in cort]:
        notes.append(f"Not used: {'; '.join(list(dict.fromkeys(left_out))[:8])}.")

    def sheet_name(part: _Part) -> str | None:
        several = part.sheet and len(source.sheets(part.file, [], None, encoding)) > 1
        return part.sheet.name if part.sheet and several else None

    return CaseSpec(
        name=source.title or (PurePosixPath(matrix.file).stem if not cort else "CORT case"),
        encoding=encoding,
        dose_matrix=matrix,
        structures=[
            StructureSource(file=part.file, sheet=sheet_name(part), variable=part.variable)
            for part in structures
        ],
        goals_table=TableSource(file=goals[0].file, sheet=sheet_name(goals[0])) if goals else None,
    )


def _parts(source: Source, name: str, notes: list[str], encoding: str | None) -> list[_Part]:
    stem = PurePosixPath(name).stem
    named = bool(MATRIX_NAME.search(stem))
    labels = bool(STRUCTURE_NAME.search(stem)) and not named
    if not is_array_file(name):
        ranked = [(sheet, *matrix_rank(sheet)) for sheet in source.sheets(name, notes, None, encoding)]
        return [
            _Part(name, (likely or (named and size > 0), named, 0 if labels and not likely else size), sheet)
            for sheet, likely, size in ranked
        ]
    if name.lower().endswith(".mat") and matrad_file(source, name):
        return [_Part(name, (True, True, 2**62))]
    arrays = read_arrays(source, name, None)
    parts = []
    for key, array in arrays.items():
        values = array if isinstance(array, np.ndarray) else array.data
        whole = array.dtype.kind in "biuf" and bool((values == np.floor(values)).all())
        hinted = named or bool(MATRIX_NAME.search(key))
        likely = hinted or not (whole or array.size in array.shape)
        size = values.size if likely or not (labels or is_mask(array)) else 0
        variable = key if len(arrays) > 1 else None
        # A vector beside the matrix is more often its angles than a structure.
        pictured = whole and (variable is None or (array.size > 2 and is_mask(array)))
        parts.append(_Part(name, (likely, hinted, size), None, variable, pictured))
    return parts


def _matrix_source(best: _Part, parts: list[_Part]) -> tuple[MatrixSource, list[_Part]]:
    """The matrix's settings, and the parts that it takes up."""
    whole_file = MatrixSource(file=best.file)
    siblings = [part for part in parts if part.file == best.file]
    if best.sheet is None or len(siblings) == 1:
        return MatrixSource(file=best.file, variable=best.variable), [best]
    if read_sheet_grids([part.sheet for part in siblings if part.sheet], Clues(whole_file)):
        return whole_file, [part for part in siblings if part.rank[2]]
    return MatrixSource(file=best.file, sheet=best.sheet.name), [best]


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
