"""From a case's settings and files to a Case."""

import math
import posixpath
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from imrt_model.arrays import Indices, Sparse
from imrt_model.case import Beam, BeamModel, Case, Grid, Preset
from imrt_model.errors import InputError, choose
from imrt_model.files import limits
from imrt_model.files.arrays import is_array_file, matrad_file, read_arrays
from imrt_model.files.case.spec import CaseSpec, MatrixSource
from imrt_model.files.goals.table import read_goal_table
from imrt_model.files.matrix.array import read_dose_array
from imrt_model.files.matrix.clues import Clues, Dose
from imrt_model.files.matrix.table import read_dose_table
from imrt_model.files.modelled import model_matches, model_matrix
from imrt_model.files.schema import goals_from
from imrt_model.files.sources import Source
from imrt_model.files.structures.reading import read_regions
from imrt_model.files.structures.regions import Region, structures_from
from imrt_model.files.tables.grids import dimensions

SETTINGS = "case.toml"


@dataclass(frozen=True)
class Reading:
    """A case, and a line on where its dose matrix was found."""

    case: Case
    matrix: str


def assemble(spec: CaseSpec, source: Source, notes: list[str]) -> Reading:
    with _about(SETTINGS):
        grid, model, beams = _geometry(spec)
        goals = goals_from(spec.goals)
    regions = [region for given in spec.structures for region in read_regions(source, given, spec, notes)]
    whole = read_whole_case(source, spec.dose_matrix) if spec.dose_matrix else None
    if whole and spec.dose_matrix:
        dose, base = Dose(whole.dose_matrix, f"{spec.dose_matrix.file}, with its structures and beams"), whole
        grid = _grid_for(whole, spec, grid)
    else:
        dose = _dose(spec, source, grid, model, regions, notes)
        if dose.listed is not None and grid is None:  # only a declared grid excuses missing rows
            structures_from(regions, len(dose.listed), None)
        grid = grid or _pictured_grid(dose, regions)
        base = Case(_in_voxel_order(dose, grid), {})
    if grid and grid.voxel_count != base.voxel_count:
        if spec.grid is None:  # then a picture gave it, and its own error names that file
            structures_from(regions, base.voxel_count, None)
        raise InputError(
            f"{SETTINGS}: the grid {dimensions(grid.shape)} has {grid.voxel_count:,} voxels, but the dose "
            f"matrix has {base.voxel_count:,} and {base.beamlet_count:,} beamlets ({dose.reading})."
        )
    if model and spec.dose_matrix and not (grid and model_matches(model, grid, base.dose_matrix)):
        notes.append(f"[beam_model] does not give the doses in {spec.dose_matrix.file}, so it was left out.")
        model = None
    added = structures_from(regions, base.voxel_count, grid, spec.first_voxel)
    _require_rows(dose, added, spec.first_voxel, notes)
    structures = {**base.structures, **added}
    presets = {name: Preset(weights) for name, weights in spec.presets.items()}
    if table := spec.goals_table:
        sheets = source.sheets(table.file, notes, table.sheet, spec.encoding)
        listed, columns = read_goal_table(sheets, table.range, list(structures), notes)
        goals, presets = {**listed, **goals}, {**columns, **presets}
    with _about(SETTINGS if spec.goals or not table else table.file):
        for name, description in spec.preset_descriptions.items():
            name = choose("preset", name, presets)
            presets[name] = Preset(presets[name].weights, description)
        case = base.replace(
            structures=structures,
            goals=goals,
            presets=presets,
            name=spec.name or source.title or "Case",
            description=spec.description,
            grid=grid,
            beams=beams or (() if model else base.beams),
            beam_model=model,
            fractions=spec.fractions or base.fractions,
            notes=dict.fromkeys([*base.notes, *notes]),
        )
    with _about(spec.dose_matrix.file if spec.dose_matrix else SETTINGS):
        require_reachable_targets(case)
    return Reading(case, dose.reading)


def require_reachable_targets(case: Case) -> None:
    reached = np.diff(case.dose_matrix.indptr) > 0
    for goal in case.goals.values():
        if not goal.limit.upper and not reached[case.voxels_of(goal)].any():
            raise InputError(
                f"No beamlet reaches the target {goal.region}. "
                "Check its voxel numbers, and which way round the dose matrix lies."
            )


def read_whole_case(source: Source, given: MatrixSource) -> Case | None:
    """A CORT folder or a matRad file, which bring their own structures, grid and beams."""
    is_mat = given.file.lower().endswith(".mat")
    if not is_mat and not source.names(given.file):
        return None
    from imrt_model.files.matlab import cort, matrad

    if not is_mat:
        names = [name for name in source.names(given.file) if cort.is_cort_file(posixpath.basename(name))]
        files = {posixpath.basename(name): source.data(name) for name in names}
        return cort.read_cort(files, source.title if given.file == "." else given.file)
    mat = matrad_file(source, given.file) if given.variable in (None, "dij") else None
    return matrad.read_matrad(mat) if mat else None


@contextmanager
def _about(file_name: str) -> Iterator[None]:
    try:
        yield
    except InputError as cause:
        raise InputError(f"{file_name}: {cause}") from None


def _geometry(spec: CaseSpec) -> tuple[Grid | None, BeamModel | None, list[Beam]]:
    grid = Grid(**spec.grid.model_dump(exclude_none=True)) if spec.grid else None
    if grid and grid.voxel_count > limits.MOST_VOXELS:
        raise InputError(f"The grid has {grid.voxel_count:,} voxels; the limit is {limits.MOST_VOXELS:,}.")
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


def _dose(
    spec: CaseSpec,
    source: Source,
    grid: Grid | None,
    model: BeamModel | None,
    regions: list[Region],
    notes: list[str],
) -> Dose:
    given = spec.dose_matrix
    if given is None:
        with _about(SETTINGS):
            if model is None:
                raise InputError(
                    "dose_matrix is missing. Name its file, or give a [beam_model] to compute it."
                )
            return Dose(model_matrix(model, grid), "computed by the beam model")
    clues = Clues(
        given,
        spec.first_voxel if given.first_voxel is None else given.first_voxel,
        grid.shape if grid else _pictured_shape(regions),
        max((region.voxels_needed for region in regions), default=0),
        notes,
    )
    if is_array_file(given.file):
        return read_dose_array(given.file, read_arrays(source, given.file, given.variable), clues)
    return read_dose_table(source.sheets(given.file, notes, given.sheet, spec.encoding), clues)


def _pictured_shape(regions: list[Region]) -> tuple[int, ...] | None:
    return next((region.laid_out for region in regions if len(region.laid_out or ()) in (2, 3)), None)


def _pictured_grid(dose: Dose, regions: list[Region]) -> Grid | None:
    shape = dose.laid_out or _pictured_shape(regions)
    return Grid(shape) if shape else None


def _in_voxel_order(dose: Dose, grid: Grid | None) -> Sparse:
    if dose.laid_out and grid and grid.column_major and math.prod(dose.laid_out) == grid.voxel_count:
        return dose.matrix[grid.from_array(np.arange(grid.voxel_count).reshape(grid.shape))]
    return dose.matrix


def _grid_for(whole: Case, spec: CaseSpec, declared: Grid | None) -> Grid | None:
    """MATLAB numbers voxels down the columns, unless case.toml says otherwise."""
    if spec.grid is None or declared is None:
        return whole.grid
    own = vars(whole.grid) if whole.grid and whole.grid.shape == declared.shape else {"column_major": True}
    return Grid(**{**own, **spec.grid.model_dump(exclude_none=True)})


def _require_rows(dose: Dose, structures: dict[str, Indices], first_voxel: int, notes: list[str]) -> None:
    if dose.listed is None:
        return
    for name, voxels in structures.items():
        if (missing := np.setdiff1d(voxels, dose.listed)).size:
            raise InputError(f"{dose.reading}: voxel {missing[0] + first_voxel} of {name!r} is missing.")
    notes.append(f"The dose matrix lists {len(dose.listed):,} of the grid's voxels; the others get no dose.")
