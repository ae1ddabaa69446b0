"""The CORT data set's layout: a folder with a file for each beam and for each structure."""

import posixpath
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from scipy import sparse

from imrt_model.arrays import Indices, Sparse
from imrt_model.case import Beam, Case, Grid
from imrt_model.errors import InputError, about
from imrt_model.files import limits
from imrt_model.files.case.spec import MatrixSource
from imrt_model.files.matlab.cort_grid import read_voxel_info
from imrt_model.files.matlab.matfile import MatFile
from imrt_model.files.matlab.values import check_structures, numbers, voxel_rows
from imrt_model.files.sources import Source

_ANGLES = r"Gantry(-?\d{1,4}(?:\.\d+)?)_Couch(-?\d{1,4}(?:\.\d+)?)"
_DOSE = re.compile(rf"{_ANGLES}_D\.mat", re.IGNORECASE)
_BEAM_INFO = re.compile(rf"{_ANGLES}_BEAMINFO\.mat", re.IGNORECASE)
# Not the `._` twins that macOS leaves beside copied files.
_STRUCTURE = re.compile(r"(?!\._)(.+)_VOILIST\.mat", re.IGNORECASE)
_VOXEL_INFO = re.compile(r"CTVOXEL_INFO\w*\.txt", re.IGNORECASE)
_MM_PER_CM = 10

Files = Mapping[str, Path | bytes]


def is_part(_: Source, file_name: str) -> bool:
    name = posixpath.basename(file_name)
    return any(kind.fullmatch(name) for kind in (_DOSE, _BEAM_INFO, _STRUCTURE, _VOXEL_INFO))


def read_folder(source: Source, given: MatrixSource) -> Case:
    files = {
        posixpath.basename(name): source.data(name)
        for name in source.names(given.file)
        if is_part(source, name)
    }
    return read_cort(files, source.title if given.file == "." else given.file)


def read_cort(files: Files, name: str) -> Case:
    """A folder's files as a case without goals. Voxels keep CORT's numbers; beams join in order of angle."""
    notes: list[str] = []
    matrix, beams = _matrix_and_beams(files, name, notes)
    structures = _structures(files, name, matrix.shape[0], notes)
    grid = _grid(files, matrix.shape[0], notes)
    return Case(matrix, structures, name=name, grid=grid, beams=beams, notes=notes)


def _matching(files: Files, kind: re.Pattern[str]) -> list[tuple[str, re.Match[str]]]:
    return [(key, match) for key in sorted(files) if (match := kind.fullmatch(key))]


def _by_angles(files: Files, kind: re.Pattern[str]) -> dict[tuple[float, float], MatFile]:
    found: dict[tuple[float, float], MatFile] = {}
    for key, match in _matching(files, kind):
        angles = (float(match[1]), float(match[2]))
        if angles in found:
            raise InputError(f"{found[angles].name} and {key} are for the same beam; remove one.")
        found[angles] = MatFile(files[key], key)
    return dict(sorted(found.items()))


def _matrix_and_beams(files: Files, name: str, notes: list[str]) -> tuple[Sparse, list[Beam]]:
    doses, infos = _by_angles(files, _DOSE), _by_angles(files, _BEAM_INFO)
    if not doses:
        raise InputError(f"{name} has no beam in CORT's layout, a file such as Gantry0_Couch0_D.mat.")
    first = next(iter(doses.values()))
    blocks, beams = [], []
    for (gantry_deg, couch_deg), mat in doses.items():
        blocks.append(sparse.csc_array(mat.matrix("D")))
        voxel_count, beamlets = blocks[-1].shape
        if voxel_count != blocks[0].shape[0]:
            raise InputError(
                f"{mat.name} has {voxel_count:,} voxels, but {first.name} has {blocks[0].shape[0]:,}."
            )
        info = infos.get((gantry_deg, couch_deg))
        beams.append(Beam(gantry_deg, beamlets, couch_deg, _layout_mm(info, beamlets) if info else None))
        total = sum(beam.beamlets for beam in beams)
        limits.check_matrix_size(name, voxel_count, total, sum(block.nnz for block in blocks))
    if any(beam.layout_mm for beam in beams):
        notes.append("BEAMINFO's x and y are taken as cm across the beam and along the patient.")
    joined = sparse.hstack(blocks, format="csc")
    blocks.clear()  # or three copies would be held at once
    return sparse.csr_array(joined), beams


def _layout_mm(info: MatFile, beamlets: int) -> tuple[tuple[float, float], ...]:
    across, along = (_MM_PER_CM * numbers(info.read(axis)) for axis in "xy")
    if not len(across) == len(along) == beamlets or not np.isfinite([across, along]).all():
        raise InputError(f"{info.name}: x and y must each place the beam's {beamlets:,} beamlets.")
    return tuple(zip(across.tolist(), along.tolist(), strict=True))


def _structures(files: Files, name: str, voxel_count: int, notes: list[str]) -> dict[str, Indices]:
    listed = _matching(files, _STRUCTURE)
    check_structures(len(listed), 0)
    structures: dict[str, Indices] = {}
    for key, match in listed:
        given = MatFile(files[key], key).read("v")
        with about(key):
            voxels = voxel_rows(given, match[1], voxel_count, "the dose matrix")
        if match[1] in structures:
            raise InputError(f"{name} has two files for the structure {match[1]!r}; remove one.")
        if voxels.size:
            structures[match[1]] = voxels
        else:
            notes.append(f"{match[1]} has no voxels, and is left out.")
        check_structures(len(structures), sum(map(len, structures.values())))
    return structures


def _grid(files: Files, voxel_count: int, notes: list[str]) -> Grid | None:
    keys = [key for key, _ in _matching(files, _VOXEL_INFO)]
    if not keys:
        return None
    grid, *others = (_voxel_info(key, files[key], notes) for key in keys)
    for key, other in zip(keys[1:], others, strict=True):
        if other != grid:
            raise InputError(f"{keys[0]} and {key} both describe the grid, and differ; remove one.")
    if grid.voxel_count != voxel_count:
        raise InputError(
            f"{keys[0]} describes {grid.voxel_count:,} voxels, but the dose matrix has {voxel_count:,}."
        )
    return grid


def _voxel_info(file_name: str, data: Path | bytes, notes: list[str]) -> Grid:
    size = len(data) if isinstance(data, bytes) else data.stat().st_size
    limits.check_file_size(file_name, size, limits.MIB)
    return read_voxel_info(file_name, data if isinstance(data, bytes) else data.read_bytes(), notes)
