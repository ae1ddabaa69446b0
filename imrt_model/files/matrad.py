"""matRad's and pyRadPlan's workspaces: `dij`, and if they are there `cst`, `ct`, `pln` and `stf`."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from imrt_model.arrays import Floats, Indices
from imrt_model.case import Beam, Case, Grid
from imrt_model.errors import InputError
from imrt_model.files import limits
from imrt_model.files.mat_values import cell_array, check_structures, first_cell, numbers, voxel_rows
from imrt_model.files.matfile import MatFile

_VARIABLES = ("dij", "cst", "ct", "pln", "stf", "resultGUI")
_GRID_FIELDS = {"x", "y", "z", "resolution", "dimensions", "cubeDim", "direction"}
_FIELDS = {
    "dij": {"physicalDose", "doseGrid", "ctGrid", "beamNum", "rayNum", *_GRID_FIELDS},
    "ct": _GRID_FIELDS,
    "cst": set(),
    "pln": {"numOfFractions", "radiationMode", "propStf"}
    | {"gantryAngles", "couchAngles", "gantry_angles", "couch_angles"},
    "stf": {"gantryAngle", "couchAngle", "ray", "rayPos_bev"},
}
_ON_A_BORDER = 1e-6  # of a voxel
_MOST_CT_VOXELS = 2**30


def is_matrad(mat: MatFile) -> bool:
    """Whether the file is meant as a matRad workspace, even if it lacks `dij`."""
    kinds = {name: mat.variables[name].kind for name in _VARIABLES if name in mat.variables}
    return any(kind in ("struct", "cell") for kind in kinds.values())


def read_matrad(mat: MatFile) -> Case:
    """The workspace as a case without goals. Voxels and beamlets keep matRad's order."""
    if "dij" not in mat.variables:
        raise InputError(
            f"{mat.name} has no dij, matRad's dose matrix; it holds {mat.contents}. "
            "Calculate the dose influence in matRad, and save dij with cst, ct, pln and stf."
        )
    saved = {name: mat.read(name, fields) for name, fields in _FIELDS.items() if name in mat.variables}
    try:
        return _case(saved, mat.name.replace("\\", "/").rpartition("/")[2].removesuffix(".mat"))
    except InputError as cause:
        raise InputError(f"{mat.name}: {cause}") from None


def _case(saved: dict[str, Any], name: str) -> Case:
    notes: list[str] = []
    dij, pln = saved["dij"], saved.get("pln")
    matrix = _matrix(dij, notes)
    ct_grid = _grid(_field(dij, "ctGrid"), "dij.ctGrid") or _grid(saved.get("ct"), "ct")
    # Before version 2.10, matRad calculated the dose on the CT's own grid.
    grid = _grid(_field(dij, "doseGrid"), "dij.doseGrid") or _grid(dij, "dij") or ct_grid
    if grid and ct_grid and (grid.shape, grid.origin_mm) == (ct_grid.shape, None):
        grid = ct_grid
    if grid is None:
        notes.append("The file has no dose grid, so there are no dose maps.")
    elif grid.voxel_count != matrix.shape[0]:
        raise InputError(
            f"dij.physicalDose has {matrix.shape[0]:,} rows, but its grid has {grid.voxel_count:,} voxels."
        )
    if (own := _grid(saved.get("ct"), "ct")) and ct_grid and own.shape != ct_grid.shape:
        raise InputError(
            f"the structures do not fit the matrix: ct is {_size(own)} voxels, "
            f"but dij was calculated for a CT of {_size(ct_grid)}."
        )
    structures = _structures(saved.get("cst"), ct_grid or grid, grid, matrix.shape[0], notes)
    beams = _beams(dij, saved.get("stf"), pln, matrix.shape[1], notes)
    fractions = _fractions(pln, notes)
    if isinstance(mode := _field(pln, "radiationMode"), str) and mode != "photons":
        notes.append(f"The radiation is {mode}. Doses are physical: no biological weighting is applied.")
    case = Case(matrix, structures, name=name, grid=grid, beams=beams, notes=notes)
    case.fractions = fractions
    return case


def _field(record: Any, *names: str) -> Any:
    """The first of these fields that a struct has."""
    return next((record[name] for name in names if isinstance(record, dict) and name in record), None)


def _size(grid: Grid) -> str:
    slices, rows, columns = grid.shape
    return f"{rows} x {columns} x {slices}"


def _matrix(dij: Any, notes: list[str]) -> Any:
    scenarios = _field(dij, "physicalDose")
    matrix = first_cell(scenarios)
    if not sparse.issparse(matrix) and not (numbers(matrix).size and matrix.ndim == 2):
        raise InputError("dij has no physicalDose, the matrix of voxels by beamlets.")
    limits.check_matrix_size("dij.physicalDose", *matrix.shape, matrix.size)
    if scenarios is not matrix and (count := sum(map(sparse.issparse, scenarios.flat))) > 1:
        notes.append(f"dij has {count} scenarios. Only the first, the nominal one, is used.")
    return matrix


def _grid(record: Any, where: str) -> Grid | None:
    lengths = numbers(_field(record, "dimensions", "cubeDim"))
    if not lengths.size:
        return None
    if lengths.size != 3 or not np.all((lengths >= 1) & (lengths == np.round(lengths)) & (lengths < 2**31)):
        raise InputError(f"the dimensions of {where} must be three positive whole numbers.")
    rows, columns, slices = (int(length) for length in lengths)
    shape = (slices, rows, columns)
    if math.prod(shape) > _MOST_CT_VOXELS:
        raise InputError(f"{where} has {math.prod(shape):,} voxels; the limit is {_MOST_CT_VOXELS:,}.")
    direction = numbers(_field(record, "direction"))
    if direction.size == 9 and not np.allclose(direction, np.eye(3).ravel(), atol=1e-4):
        raise InputError(f"{where} is turned against the patient's axes; resample it to head first, supine.")
    centres = [numbers(_field(record, axis)) for axis in "zyx"]
    sizes = np.concatenate([numbers(_field(_field(record, "resolution"), axis))[:1] for axis in "zyx"])
    if sizes.size != 3:
        return Grid(shape, column_major=True)
    if not all(axis.size for axis in centres):
        return Grid(shape, sizes.tolist(), column_major=True)
    for letter, axis, length, size in zip("zyx", centres, shape, sizes, strict=True):
        if axis.size != length:
            raise InputError(f"{where}.{letter} has {axis.size} positions, but its dimensions say {length}.")
        if not np.allclose(axis, axis[0] + size * np.arange(length), rtol=0, atol=abs(size) / 10):
            raise InputError(f"{where}.{letter} does not rise in even steps of its resolution, {size:g} mm.")
    return Grid(shape, sizes.tolist(), [float(axis[0]) for axis in centres], column_major=True)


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
    if ct_grid and grid and ct_grid != grid:
        nearest = _nearest_ct_voxels(ct_grid, grid)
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
        space = f"the CT ({_size(ct_grid)})" if ct_grid else "the dose matrix"
        voxels = voxel_rows(first_cell(listed), name, ct_grid.voxel_count if ct_grid else row_count, space)
        if nearest is not None and voxels.size:
            voxels = np.flatnonzero(np.isin(nearest, voxels, kind="table"))
        if voxels.size:
            structures[name] = voxels
        else:
            notes.append(f"{name} has no voxel on the dose grid, and is left out.")
        check_structures(len(structures), sum(map(len, structures.values())))
    return structures


def _nearest_ct_voxels(ct_grid: Grid, grid: Grid) -> Indices:
    """For each dose voxel, the CT voxel that holds its centre, or -1 outside the CT."""
    if not (ct_grid.voxel_mm and grid.voxel_mm):
        raise InputError("the CT and the dose have different grids, and one has no resolution.")
    placed = ct_grid.origin_mm and grid.origin_mm
    _, ct_rows, ct_columns = ct_grid.shape
    strides = (ct_rows * ct_columns, 1, ct_rows)
    nearest = np.zeros((1, 1, 1), dtype=np.intp)
    for axis, length in enumerate(grid.shape):
        # Without positions, matRad starts both grids at the same voxel centre.
        shift_mm = grid.origin_mm[axis] - ct_grid.origin_mm[axis] if placed else 0.0  # type: ignore[index]
        along = (shift_mm + grid.voxel_mm[axis] * np.arange(length)) / ct_grid.voxel_mm[axis]
        index = np.floor(along + 0.5 + _ON_A_BORDER)
        inside = (index >= 0) & (index < ct_grid.shape[axis])
        offsets = np.where(inside, index * strides[axis], -ct_grid.voxel_count).astype(np.intp)
        nearest = nearest + offsets.reshape([-1 if other == axis else 1 for other in range(3)])
    return np.maximum(grid.from_array(nearest), -1)


def _beams(dij: Any, stf: Any, pln: Any, beamlet_count: int, notes: list[str]) -> list[Beam]:
    owners, rays = numbers(_field(dij, "beamNum")), numbers(_field(dij, "rayNum"))
    steering = _records(stf)
    gantry, couch = _angles(steering, _field(pln, "propStf") or pln)
    first = 0 if 0 in owners else 1  # pyRadPlan counts from 0, and matRad from 1
    owners, rays = owners - first, rays - first
    known = np.isin(owners, np.arange(len(gantry)))
    if len(owners) != beamlet_count or not known.all() or np.any(np.diff(owners) < 0):
        notes.append("The beams are unknown: that takes dij.beamNum, in order, and angles in stf or pln.")
        return []
    beams = []
    for index in np.unique(owners).astype(int):
        own = owners == index
        layout = _layout_mm(steering[index], rays[own]) if steering and len(rays) == len(own) else None
        beams.append(Beam(float(gantry[index]), int(own.sum()), float(couch[index]), layout))
    if not all(beam.layout_mm for beam in beams):
        notes.append("There are no fluence maps: they take stf, with one beamlet on each ray.")
    return beams


def _records(structs: Any) -> list[dict[str, Any]]:
    listed = structs if isinstance(structs, np.ndarray) else cell_array([structs], (1,))
    return [record for record in listed.ravel(order="F") if isinstance(record, dict)]


def _angles(steering: list[dict[str, Any]], settings: Any) -> tuple[Floats, Floats]:
    if steering:
        gantry, couch = (
            np.concatenate([numbers(beam.get(field)) for beam in steering])
            for field in ("gantryAngle", "couchAngle")
        )
        if len(gantry) != len(steering):
            gantry = gantry[:0]
    else:
        gantry = numbers(_field(settings, "gantryAngles", "gantry_angles"))
        couch = numbers(_field(settings, "couchAngles", "couch_angles"))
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
    given = numbers(_field(pln, "numOfFractions"))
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
