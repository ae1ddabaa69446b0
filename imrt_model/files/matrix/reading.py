"""A case's dose matrix, grid and beams: read from a file, or computed by a dose engine."""

import math
from dataclasses import asdict

import numpy as np

from imrt_model.case import Beam, BeamModel, Case, Grid
from imrt_model.errors import InputError
from imrt_model.files import formats, limits
from imrt_model.files.case.spec import SETTINGS, CaseSpec, MatrixSource
from imrt_model.files.errors import about
from imrt_model.files.matrix.array import read_dose_array
from imrt_model.files.matrix.clues import Clues, Dose
from imrt_model.files.matrix.table import read_dose_table
from imrt_model.files.modelled import model_matches, model_matrix
from imrt_model.files.sources import Source
from imrt_model.files.structures.regions import Region, structures_from
from imrt_model.files.tables.grids import dimensions


def read_matrix_and_geometry(
    spec: CaseSpec, source: Source, regions: list[Region], notes: list[str]
) -> tuple[Case, Dose]:
    """A case without goals, whose only structures are those that the matrix's file brings."""
    with about(SETTINGS):
        grid, model, beams = _declared(spec)
    if (given := spec.dose_matrix) is None:
        with about(SETTINGS):
            if model is None:
                raise InputError(
                    "dose_matrix is missing. Name its file, or give a [beam_model] to compute it."
                )
            dose = Dose(model_matrix(model, grid), "computed by the beam model")
        case = Case(dose.matrix, {})
    elif whole := _whole_case(source, given):
        case, dose = whole, Dose(whole.dose_matrix, f"{given.file}, with its structures and beams")
        grid = _amended_grid(whole.grid, spec)
    else:
        dose, grid = _stored_dose(spec, given, source, grid, regions, notes)
        case = Case(dose.matrix, {})
    if grid and grid.voxel_count != case.voxel_count:
        if spec.grid is None:  # then a picture gave it, and its own error names that file
            structures_from(regions, case.voxel_count, None)
        raise InputError(
            f"{SETTINGS}: the grid {dimensions(grid.shape)} has {grid.voxel_count:,} voxels, but the dose "
            f"matrix has {case.voxel_count:,} and {case.beamlet_count:,} beamlets ({dose.reading})."
        )
    if model and given and not (grid and model_matches(model, grid, case.dose_matrix)):
        notes.append(f"[beam_model] does not give the doses in {given.file}, so it was left out.")
        model = None
    with about(SETTINGS):
        return case.replace(grid=grid, beams=beams or (() if model else case.beams), beam_model=model), dose


def _declared(spec: CaseSpec) -> tuple[Grid | None, BeamModel | None, list[Beam]]:
    grid = Grid(**spec.grid.model_dump(exclude_none=True)) if spec.grid else None
    limits.check_count("The grid has", grid.voxel_count if grid else 0, "voxels", limits.MOST_VOXELS)
    model = None
    if spec.beam_model:
        model = BeamModel(
            tuple(spec.beam_model.gantry_deg), **spec.beam_model.model_dump(exclude={"gantry_deg"})
        )
    beams = []
    for beam in spec.beams:
        layout = tuple((across, along) for across, along in beam.layout_mm) if beam.layout_mm else None
        beams.append(Beam(beam.gantry_deg, beam.beamlets, beam.couch_deg, layout))
    return grid, model, beams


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


def _stored_dose(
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
