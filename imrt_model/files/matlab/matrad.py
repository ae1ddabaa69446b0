"""matRad's and pyRadPlan's workspaces: `dij`, and if they are there `cst`, `ct`, `pln` and `stf`."""

from typing import Any

import numpy as np
from scipy import sparse

from imrt_model.arrays import Floats, Indices
from imrt_model.case import Beam, Case, Grid
from imrt_model.errors import InputError, about
from imrt_model.files import limits
from imrt_model.files.case.spec import MatrixSource
from imrt_model.files.matlab.matfile import MatFile
from imrt_model.files.matlab.matrad_grid import GRID_FIELDS, ct_and_dose_grids, matlab_size, nearest_ct_voxels
from imrt_model.files.matlab.values import (
    cell_array,
    check_structures,
    field,
    first_cell,
    numbers,
    voxel_rows,
)
from imrt_model.files.sources import Source

_FIELDS = {
    "dij": {"physicalDose", "doseGrid", "ctGrid", "beamNum", "rayNum", *GRID_FIELDS},
    "ct": GRID_FIELDS,
    "cst": set(),
    "pln": {"numOfFractions", "radiationMode", "propStf"}
    | {"gantryAngles", "couchAngles", "gantry_angles", "couch_angles"},
    "stf": {"gantryAngle", "couchAngle", "ray", "rayPos_bev"},
}


def is_workspace(source: Source, file_name: str) -> bool:
    """Whether the file is meant as a matRad workspace, even if it lacks `dij`."""
    kinds = {name: found.kind for name, found in MatFile(source.data(file_name), file_name).variables.items()}
    # A plain matrix may be called dij too, and saved beside a ct.
    plain = "sparse" in kinds.values() or kinds.get("dij") == "numeric"
    return not plain and any(kinds.get(name) in ("struct", "cell") for name in (*_FIELDS, "resultGUI"))


def read_workspace(source: Source, given: MatrixSource) -> Case | None:
    """None if another of its variables is to be the dose matrix."""
    return (
        read_matrad(MatFile(source.data(given.file), given.file)) if given.variable in (None, "dij") else None
    )


def read_matrad(mat: MatFile) -> Case:
    """The workspace as a case without goals. Voxels and beamlets keep matRad's order."""
    if "dij" not in mat.variables:
        raise InputError(
            f"{mat.name} has no dij, matRad's dose matrix; it holds {mat.contents}. "
            "Calculate the dose influence in matRad, and save dij with cst, ct, pln and stf."
        )
    saved = {name: mat.read(name, fields) for name, fields in _FIELDS.items() if name in mat.variables}
    with about(mat.name):
        return _case(saved, mat.name.replace("\\", "/").rpartition("/")[2].removesuffix(".mat"))


def _case(saved: dict[str, Any], name: str) -> Case:
    notes: list[str] = []
    dij, pln = saved["dij"], saved.get("pln")
    matrix = _matrix(dij, notes)
    ct_grid, grid = ct_and_dose_grids(dij, saved.get("ct"))
    if grid is None:
        notes.append("The file has no dose grid, so there are no dose maps.")
    elif grid.voxel_count != matrix.shape[0]:
        raise InputError(
            f"dij.physicalDose has {matrix.shape[0]:,} rows, but its grid has {grid.voxel_count:,} voxels."
        )
    structures = _structures(saved.get("cst"), ct_grid, grid, matrix.shape[0], notes)
    beams = _beams(dij, saved.get("stf"), pln, matrix.shape[1], notes)
    fractions = _fractions(pln, notes)
    if isinstance(mode := field(pln, "radiationMode"), str) and mode != "photons":
        notes.append(f"The radiation is {mode}. Doses are physical: no biological weighting is applied.")
    return Case(matrix, structures, name=name, grid=grid, beams=beams, notes=notes, fractions=fractions)


def _matrix(dij: Any, notes: list[str]) -> Any:
    scenarios = field(dij, "physicalDose")
    matrix = first_cell(scenarios)
    if not sparse.issparse(matrix) and not (numbers(matrix).size and matrix.ndim == 2):
        raise InputError("dij has no physicalDose, the matrix of voxels by beamlets.")
    limits.check_matrix_size("dij.physicalDose", matrix.shape[0], matrix.shape[1], matrix.size)
    if scenarios is not matrix and (count := sum(map(sparse.issparse, scenarios.flat))) > 1:
        notes.append(f"dij has {count} scenarios. Only the first, the nominal one, is used.")
    return matrix


def _structures(
    cst: Any, ct_grid: Grid | None, grid: Grid | None, row_count: int, notes: list[str]
) -> dict[str, Indices]:
    if cst is None or not np.size(cst):
        notes.append("The file has no cst, so it brings no structures.")
        return {}
    if not (isinstance(cst, np.ndarray) and cst.dtype == object and cst.ndim == 2 and cst.shape[1] >= 4):
        raise InputError("cst must be a cell array with a row for each structure: id, name, type, voxels.")
    check_structures(len(cst), 0)
    nearest = None
    if ct_grid is None:
        notes.append("The file does not describe its CT, so cst's voxels are taken as rows of the matrix.")
    elif grid and ct_grid != grid:
        nearest = nearest_ct_voxels(ct_grid, grid)
        notes.append(
            "Structures were moved from the CT's grid to the dose grid by nearest neighbour. "
            "A dose voxel midway between two CT voxels takes the one with the higher index."
        )
    structures: dict[str, Indices] = {}
    for number, (title, listed) in enumerate(cst[:, [1, 3]], start=1):
        title = first_cell(title)
        name = (title.strip() if isinstance(title, str) else "") or f"Structure {number}"
        if name in structures:
            notes.append(f"Two structures are named {name}. The later one is now {name} ({number}).")
            name = f"{name} ({number})"
        space = f"the CT ({matlab_size(ct_grid)})" if ct_grid else "the dose matrix"
        voxels = voxel_rows(first_cell(listed), name, ct_grid.voxel_count if ct_grid else row_count, space)
        if nearest is not None and voxels.size:
            voxels = np.flatnonzero(np.isin(nearest, voxels, kind="table"))
        if voxels.size:
            structures[name] = voxels
        else:
            notes.append(f"{name} has no voxel on the dose grid, and is left out.")
        check_structures(len(structures), sum(map(len, structures.values())))
    return structures


def _beams(dij: Any, stf: Any, pln: Any, beamlet_count: int, notes: list[str]) -> list[Beam]:
    owners, rays = numbers(field(dij, "beamNum")), numbers(field(dij, "rayNum"))
    steering = _records(stf)
    gantry, couch = _angles(steering, field(pln, "propStf") or pln)
    first = 0 if 0 in owners else 1  # pyRadPlan counts from 0, and matRad from 1
    owners, rays = owners - first, rays - first
    known = np.isin(owners, np.arange(len(gantry)))
    if len(owners) != beamlet_count or not known.all() or np.any(np.diff(owners) < 0):
        notes.append("The beams are unknown: they need dij.beamNum, in order, and angles in stf or pln.")
        return []
    beams = []
    for index in np.unique(owners).astype(int):
        own = owners == index
        layout = _layout_mm(steering[index], rays[own]) if steering and len(rays) == len(own) else None
        beams.append(Beam(float(gantry[index]), int(own.sum()), float(couch[index]), layout))
    if not all(beam.layout_mm for beam in beams):
        notes.append("There are no fluence maps: they need matRad's stf, with one beamlet on each ray.")
    return beams


def _records(structs: Any) -> list[dict[str, Any]]:
    listed = structs if isinstance(structs, np.ndarray) else cell_array([structs], (1,))
    return [record for record in listed.ravel(order="F") if isinstance(record, dict)]


def _angles(steering: list[dict[str, Any]], settings: Any) -> tuple[Floats, Floats]:
    if steering:
        gantry, couch = (
            np.concatenate([numbers(beam.get(name)) for beam in steering])
            for name in ("gantryAngle", "couchAngle")
        )
        if len(gantry) != len(steering):
            gantry = gantry[:0]
    else:
        gantry = numbers(field(settings, "gantryAngles", "gantry_angles"))
        couch = numbers(field(settings, "couchAngles", "couch_angles"))
    return gantry, couch if len(couch) == len(gantry) else np.zeros_like(gantry)


def _layout_mm(beam: dict[str, Any], rays: Floats) -> tuple[tuple[float, float], ...] | None:
    places = [numbers(ray.get("rayPos_bev")) for ray in _records(beam.get("ray"))]
    # Particle beams have several energies on one ray, which no flat map can show.
    if len(set(rays)) < len(rays) or not np.isin(rays, np.arange(len(places))).all():
        return None
    if any(place.size != 3 or not np.isfinite(place).all() for place in places):
        return None
    # matRad's x grows to the patient's left, which is the right of a section.
    return tuple((0.0 - float(places[ray][0]), float(places[ray][2])) for ray in rays.astype(int))


def _fractions(pln: Any, notes: list[str]) -> int:
    given = numbers(field(pln, "numOfFractions"))
    if not given.size:
        notes.append("The file has no pln.numOfFractions, so one fraction is assumed.")
        return 1
    if given.size != 1 or not (given[0] >= 1 and given[0].is_integer()):
        raise InputError("pln.numOfFractions must be one whole number, 1 or more.")
    if given[0] > 1:
        notes.append(
            f"Doses and intensities are totals over {given[0]:g} fractions; matRad's are per fraction."
        )
    return int(given[0])
