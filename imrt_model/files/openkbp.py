"""A patient of OpenKBP (Babier et al. 2021): a folder of sparse CSV files over a 128 x 128 x 128 array."""

import posixpath

import numpy as np

from imrt_model.arrays import Floats, Indices
from imrt_model.case import Case
from imrt_model.errors import InputError
from imrt_model.files import limits
from imrt_model.files.patient.folder import Choices, PatientFiles
from imrt_model.files.tables.delimited import read_delimited
from imrt_model.files.tables.sheet import NUMBER, Sheet
from imrt_model.files.text import decode
from imrt_model.patient import CT, Grid, Patient, Structure
from imrt_model.patient.ct import AIR_HU, as_hu
from imrt_model.patient.grid import distinct

SHAPE = (128, 128, 128)
BODY = "Body"
_CT, _SIZES, _BODY, _DOSE = "ct.csv", "voxel_dimensions.csv", "possible_dose_mask.csv", "dose.csv"
_ORGANS = ("Brainstem", "SpinalCord", "RightParotid", "LeftParotid", "Esophagus", "Larynx", "Mandible")
_SPELLINGS = {name.lower(): name for name in ("PTV70", "PTV63", "PTV56", *_ORGANS)}
_MOST_FILE_BYTES = 64 * limits.MIB  # every voxel, with a long number


def own_files(files: PatientFiles) -> list[str]:
    folders = {posixpath.dirname(name) for name in files.names if _key(name) in (_SIZES, _BODY)}
    return [
        name for name in files.names if posixpath.dirname(name) in folders and _key(name).endswith(".csv")
    ]


def read_patient(files: PatientFiles, choices: Choices, notes: list[str]) -> Patient:
    if (count := len(set(map(posixpath.dirname, files.names)))) > 1:
        raise InputError(f"There are {count} OpenKBP patients here; give the folder of one.")
    limits.check_count("The patient has", len(files.names) - 3, "structures", limits.MOST_STRUCTURES)
    paths = {_key(name): name for name in files.names}
    if missing := [key for key in (_CT, _SIZES, _BODY) if key not in paths]:
        raise InputError(f"The OpenKBP patient lacks {' and '.join(missing)}.")

    def sheet(key: str) -> Sheet:
        return _sheet(posixpath.basename(paths[key]), files.read(paths[key]), notes)

    grid = _grid(sheet(_SIZES))
    assert grid.voxel_mm
    if choices.voxel_mm is not None:
        notes.append("An OpenKBP patient keeps its own grid, so voxel_mm is not used.")
    ct = CT(as_hu(_values(sheet(_CT)) + AIR_HU).reshape(SHAPE), grid)
    structures = {}
    others = sorted(paths.keys() - {_CT, _SIZES, _BODY, _DOSE})
    known = [key for name in _SPELLINGS if (key := f"{name}.csv") in others]
    for key in dict.fromkeys(known + others):
        table, name = sheet(key), _SPELLINGS.get(key[:-4], posixpath.basename(paths[key])[:-4])
        if key not in known and not (table.shape[0] and table.texts(0) == ["", "data"]):
            notes.append("A CSV file that is not headed as OpenKBP's are was not read as a structure.")
        elif len(voxels := _mask(table)):
            structures[name] = Structure(name, voxels, role="target" if key.startswith("ptv") else "")
        else:
            notes.append(f"{name} has no voxels, and is left out.")
    body = _mask(sheet(_BODY))
    structures[BODY] = Structure(BODY, body, role="body")
    notes.append(f"{BODY} is the data set's possible_dose_mask.")
    doses_gy = _values(sheet(_DOSE)) if _DOSE in paths else None
    return Patient(grid.voxel_count, structures, grid, ct, body, doses_gy)


def read_dose(content: bytes, case: Case, notes: list[str]) -> Floats:
    if not (case.grid and case.patient.source_format == "OpenKBP" and case.grid.shape == SHAPE):
        raise InputError("A reference dose in CSV is OpenKBP's dose.csv, and needs an OpenKBP patient.")
    doses_gy = _values(_sheet(_DOSE, content, notes))
    if np.count_nonzero(doses_gy[case.patient.body]) < 0.99 * np.count_nonzero(doses_gy):
        raise InputError(f"{_DOSE} has dose outside this patient's possible_dose_mask: is it another's?")
    return doses_gy


def _key(path: str) -> str:
    return posixpath.basename(path).lower()


def _sheet(file_name: str, content: bytes, notes: list[str]) -> Sheet:
    limits.check_file_size(file_name, len(content), _MOST_FILE_BYTES)
    return read_delimited(file_name, decode(file_name, content, notes)).without_blanks()


def _grid(sheet: Sheet) -> Grid:
    sizes_mm = sheet.numbers[sheet.filled]
    if (
        len(sizes_mm) != 3
        or (sheet.kinds[sheet.filled] != NUMBER).any()
        or not 0.1 <= min(sizes_mm) <= max(sizes_mm) <= 50
    ):
        raise InputError(f"{sheet.where}: it must hold three voxel sizes in mm, and nothing else.")
    front_mm, side_mm, slice_mm = sizes_mm.tolist()
    return Grid(SHAPE, (slice_mm, front_mm, side_mm), (-(SHAPE[0] - 1) * slice_mm, 0, 0))


def _rows(sheet: Sheet) -> Sheet:
    headed = sheet.shape[0] and sheet.kinds[0, 0] != NUMBER
    rows = sheet.take(slice(int(headed), None))
    if headed and sheet.text(0, 0).lower() == "data":  # the index has no heading, so it was moved
        rows = rows.take(slice(None), slice(None, None, -1))
    if rows.shape[1] > 2:
        raise InputError(f"{sheet.where}: it has {rows.shape[1]} columns, not a voxel's index and its value.")
    return rows


def _numbers(rows: Sheet, column: int) -> Floats:
    numbers = rows.numbers[:, column]
    if (bad := np.flatnonzero((rows.kinds[:, column] != NUMBER) | ~(numbers >= 0) | np.isinf(numbers))).size:
        raise InputError(
            f"{rows.place(bad[0], column)}: {rows.quoted(bad[0], column)} is not a number from 0."
        )
    return numbers


def _voxels(rows: Sheet) -> Indices:
    """The file's axes run front to back, right to left, and head to feet."""
    listed = _numbers(rows, 0)
    if (bad := np.flatnonzero((listed % 1 != 0) | (listed >= np.prod(SHAPE)))).size:
        raise InputError(f"{rows.place(bad[0], 0)}: {rows.quoted(bad[0], 0)} is no voxel of 128 x 128 x 128.")
    row, column, from_head = np.unravel_index(listed.astype(np.intp), SHAPE)
    return np.asarray(np.ravel_multi_index((SHAPE[0] - 1 - from_head, row, column), SHAPE))


def _mask(sheet: Sheet) -> Indices:
    rows = _rows(sheet)
    return distinct(_voxels(rows)) if rows.shape[0] else np.empty(0, dtype=np.intp)


def _values(sheet: Sheet) -> Floats:
    """A voxel that is not listed has 0."""
    rows = _rows(sheet)
    if rows.shape[1] < 2 or not rows.shape[0]:
        raise InputError(f"{sheet.where}: each line needs a voxel's index and its value.")
    voxels, given, values = _voxels(rows), _numbers(rows, 1), np.zeros(np.prod(SHAPE))
    values[voxels] = given
    if (bad := np.flatnonzero(values[voxels] != given)).size:
        raise InputError(f"{rows.place(bad[0])}: this voxel is listed again later, with another value.")
    return values
