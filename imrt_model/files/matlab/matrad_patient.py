"""A patient in a matRad workspace: `ct` and `cst`."""

from typing import Any

import numpy as np

from imrt_model.errors import InputError
from imrt_model.files import limits
from imrt_model.files.matlab.matfile import MatFile
from imrt_model.files.matlab.matrad_grid import GRID_FIELDS, ct_and_dose_grids, matlab_size
from imrt_model.files.matlab.values import check_structures, field, first_cell, numbers, voxel_rows
from imrt_model.files.patient.folder import Choices, PatientFiles
from imrt_model.files.patient.placing import placed
from imrt_model.patient import CT, Grid, Patient
from imrt_model.patient.ct import as_hu
from imrt_model.patient.patient import Role
from imrt_model.patient.sampling import Drawn, Scan
from imrt_model.patient.shapes import Voxels

_NAME = "The matRad file"  # its own may be the patient's
_FIELDS = {"cubeHU", "cube", "hlut", "dicomInfo", "PatientPosition", *GRID_FIELDS}
_ROLES: dict[str, Role] = {"TARGET": "target", "EXTERNAL": "body"}


def own_files(files: PatientFiles) -> list[str]:
    mats = [name for name in files.names if name.lower().endswith(".mat")]
    if len(files.names) == 1:
        return mats  # whose reader says what it lacks
    return [name for name in mats if {"ct", "cst"} <= MatFile(files.data(name), _NAME).variables.keys()]


def is_bare(files: PatientFiles) -> bool:
    return MatFile(files.data(files.names[0]), _NAME).variables.keys() & {"ct", "cst", "dij"} == {"ct", "cst"}


def read_patient(files: PatientFiles, choices: Choices, notes: list[str]) -> Patient:
    if len(files.names) > 1:
        raise InputError(f"There are {len(files.names)} matRad patients here; give the file of one.")
    mat = MatFile(files.data(files.names[0]), _NAME)
    if missing := [name for name in ("ct", "cst") if name not in mat.variables]:
        raise InputError(f"{_NAME} has no {' and no '.join(missing)}. Save the patient with both ct and cst.")
    if "dij" in mat.variables:
        notes.append("The file's own dij is not used. To plan with it, name the file as dose_matrix.")
    ct = _ct(mat.read("ct", _FIELDS), notes)
    return placed(Scan(ct, _drawn(mat.read("cst"), ct.grid, notes)), choices, notes)


def _ct(record: Any, notes: list[str]) -> CT:
    own, _ = ct_and_dose_grids(None, record)
    if not (own and own.voxel_mm):
        raise InputError(f"{_NAME}: ct needs cubeDim and resolution.")
    limits.check_count("The CT has", own.voxel_count, "voxels", limits.MOST_CT_VOXELS)
    # Without x, y and z, matRad puts the first voxel half the CT's size below 0.
    grid = Grid(
        own.shape, own.voxel_mm, own.origin_mm or (-np.multiply(own.shape, own.voxel_mm) / 2).tolist()
    )
    scenarios = field(record, "cubeHU", "cube")
    cube = first_cell(scenarios)
    slices, rows, columns = grid.shape
    if (
        not isinstance(cube, np.ndarray)
        or cube.dtype.kind not in "iuf"
        or np.atleast_3d(cube).shape != (rows, columns, slices)
    ):
        raise InputError(f"{_NAME}: ct needs cubeHU or cube, of {matlab_size(grid)} numbers as cubeDim says.")
    if scenarios is not cube and scenarios.size > 1:
        notes.append(f"ct has {scenarios.size} scenarios. Only the first is used.")
    if field(record, "cubeHU") is None:
        cube = _from_density(cube, numbers(field(record, "hlut")))
        notes.append("ct has no cubeHU, so its densities were turned back into Hounsfield units.")
    position = field(field(record, "dicomInfo"), "PatientPosition")
    if isinstance(position, str) and position.strip() not in ("HFS", ""):
        notes.append("The CT was not taken head first and supine, but is planned as if it were.")
    return CT(as_hu(np.atleast_3d(cube).transpose(2, 0, 1)), grid)


def _from_density(cube: Any, table: Any) -> Any:
    if table.size < 4 or table.size % 2:
        return 1000 * (cube - 1.0)
    hu, density = table.reshape(2, -1)
    density, first = np.unique(density, return_index=True)
    return np.interp(cube, density, hu[first])


def _drawn(cst: Any, ct_grid: Grid, notes: list[str]) -> list[Drawn]:
    if not (isinstance(cst, np.ndarray) and cst.dtype == object and cst.ndim == 2 and cst.shape[1] >= 4):
        raise InputError("cst must be a cell array with a row for each structure: id, name, type, voxels.")
    check_structures(len(cst), 0)
    grid = Grid(ct_grid.shape, ct_grid.voxel_mm, ct_grid.origin_mm, column_major=True)
    drawn = []
    for number, row in enumerate(cst[:, 1:4], 1):
        title, kind, listed = map(first_cell, row)
        name = (title.strip() if isinstance(title, str) else "") or f"Structure {number}"
        voxels = voxel_rows(listed, name, grid.voxel_count, f"the CT ({matlab_size(grid)})")
        if voxels.size:
            drawn.append(Drawn(name, Voxels.of(grid, grid.mask(voxels)), _ROLES.get(str(kind), "")))
        else:
            notes.append(f"{name} has no voxels, and is left out.")
    if cst.shape[1] > 5 and any(map(np.size, cst[:, 5])):
        notes.append("matRad's objectives are not read: goals come from the case.")
    return drawn
