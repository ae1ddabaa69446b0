"""A case's dose matrix, grid and beams: read from a file, or computed by a dose engine."""

import math
from dataclasses import asdict

import numpy as np

from imrt_model.case import Beam, Case, Grid
from imrt_model.dose import ENGINES, DoseEngine, engine_from
from imrt_model.errors import InputError, about
from imrt_model.files import formats, limits
from imrt_model.files.case.spec import SETTINGS, CaseSpec, MatrixSource, parse_toml
from imrt_model.files.matrix.array import read_dose_array
from imrt_model.files.matrix.clues import Clues, Dose
from imrt_model.files.matrix.table import read_dose_table
from imrt_model.files.sources import Source
from imrt_model.files.structures.regions import Region, structures_from
from imrt_model.files.tables.grids import dimensions
from imrt_model.patient import Patient
from imrt_model.records import dataclass_from


def read_matrix_and_grid(
    spec: CaseSpec, source: Source, regions: list[Region], notes: list[str]
) -> tuple[Case, Dose]:
    """A case without goals, whose only structures are those that the matrix's file brings."""
    with about(SETTINGS):
        grid, engine = _grid(spec), declared_engine(spec, source, notes)
    if (given := spec.dose_matrix) is None:
        return _computed(engine, grid, regions, spec.first_voxel)
    if case := _whole_case(source, given):
        dose = Dose(case.dose_matrix, f"{given.file}, with its structures and beams")
        grid = _amended_grid(case.grid, spec)
    else:
        dose, grid = stored_dose(spec, given, source, grid, regions, notes)
        case = Case(dose.matrix, {})
    if grid and grid.voxel_count != case.voxel_count:
        if spec.grid is None:  # then a picture gave it, and its own error names that file
            structures_from(regions, case.voxel_count, None)
        raise InputError(
            f"{SETTINGS}: the grid {dimensions(grid.shape)} has {grid.voxel_count:,} voxels, but the dose "
            f"matrix has {case.voxel_count:,} and {case.beamlet_count:,} beamlets ({dose.reading})."
        )
    return case.replace(grid=grid), dose


def with_declared_beams(case: Case, spec: CaseSpec, source: Source, notes: list[str]) -> Case:
    """[[beams]] come before an engine's. An engine stays with a stored matrix only if it gives it."""
    with about(SETTINGS):
        if spec.dose_matrix and (engine := declared_engine(spec, source, notes)):
            if own := engine.beams_for(case.patient, case.dose_matrix):
                case = case.replace(beams=own, beam_model=engine)
            else:
                file = spec.dose_matrix.file
                notes.append(f"[{engine.table}] does not give the doses in {file}, so it was left out.")
        beams = [dataclass_from(Beam, beam, f"beams[{number}]") for number, beam in enumerate(spec.beams, 1)]
        return case.replace(beams=beams or case.beams)


def _grid(spec: CaseSpec) -> Grid | None:
    grid = Grid(**spec.grid.model_dump(exclude_none=True)) if spec.grid else None
    limits.check_count("The grid has", grid.voxel_count if grid else 0, "voxels", limits.MOST_VOXELS)
    return grid


def declared_engine(spec: CaseSpec, source: Source, notes: list[str]) -> DoseEngine | None:
    tables = [table for table in ENGINES if table in spec.model_fields_set]
    if len(tables) > 1:
        raise InputError(f"[{tables[0]}] and [{tables[1]}] both compute the dose matrix; remove one.")
    if not tables:
        return None
    settings = getattr(spec, tables[0])
    if isinstance(settings, dict) and isinstance(name := settings.get("machine"), str):
        settings = settings | {"machine": parse_toml(name, source.read(name), notes)}
    return engine_from(tables[0], settings)


def _computed(
    engine: DoseEngine | None, grid: Grid | None, regions: list[Region], first_voxel: int
) -> tuple[Case, Dose]:
    count = grid.voxel_count if grid else 0
    patient = Patient(count, structures_from(regions, count, grid, first_voxel) if grid else {}, grid)
    with about(SETTINGS):
        if engine is None:
            tables = " or ".join(f"[{table}]" for table in ENGINES)
            raise InputError(f"dose_matrix is missing. Name its file, or give a {tables} to compute it.")
        beams, matrix = engine.compute(patient)
    case = Case(matrix, {}, grid=grid, beams=beams, beam_model=engine)
    return case, Dose(matrix, f"computed by the {engine.table.replace('_', ' ')}")


def _whole_case(source: Source, given: MatrixSource) -> Case | None:
    members = source.names(given.file)
    found, _ = formats.case_format(source, members or [given.file], in_folder=bool(members))
    found = found or (formats.CORT if members else None)  # which says what the folder lacks
    return found.case(source, given) if found and found.case else None


def _amended_grid(own: Grid | None, spec: CaseSpec) -> Grid | None:
    """MATLAB numbers voxels down the columns, unless case.toml says otherwise."""
    if spec.grid is None:
        return own
    kept = asdict(own) if own and list(own.shape) == spec.grid.shape else {"column_major": True}
    return Grid(**kept | spec.grid.model_dump(exclude_none=True))


def stored_dose(
    spec: CaseSpec,
    given: MatrixSource,
    source: Source,
    grid: Grid | None,
    regions: list[Region],
    notes: list[str],
) -> tuple[Dose, Grid | None]:
    """Where no grid is declared, a picture of the doses or of a structure gives one."""
    pictured = next((region.laid_out for region in regions if len(region.laid_out or ()) in (2, 3)), None)
    first_voxel = spec.first_voxel if given.first_voxel is None else given.first_voxel
    needed = max((region.voxels_needed for region in regions), default=0)
    clues = Clues(given, first_voxel, grid.shape if grid else pictured, needed, notes)
    if read_arrays := formats.reader("arrays", given.file):
        dose = read_dose_array(given.file, read_arrays(source, given.file, given.variable), clues)
    else:
        dose = read_dose_table(source.sheets(given.file, notes, given.sheet, spec.encoding), clues)
    if grid is None:
        if dose.listed is not None:  # only a declared grid excuses missing rows
            structures_from(regions, len(dose.listed), None)
        return dose, Grid(shape) if (shape := dose.laid_out or pictured) else None
    if dose.laid_out and grid.column_major and math.prod(dose.laid_out) == grid.voxel_count:
        rows = grid.from_array(np.arange(grid.voxel_count).reshape(grid.shape))
        dose = Dose(dose.matrix[rows], dose.reading)
    return dose, grid
