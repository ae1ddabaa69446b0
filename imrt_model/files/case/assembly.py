"""From a case's settings and files to a Case."""

from dataclasses import dataclass

import numpy as np

from imrt_model.case import Case
from imrt_model.errors import InputError, about
from imrt_model.files.case.spec import SETTINGS, CaseSpec
from imrt_model.files.goals.reading import with_prescription
from imrt_model.files.matrix.reading import read_matrix_and_grid, with_declared_beams
from imrt_model.files.sources import Source
from imrt_model.files.structures.reading import read_regions, with_regions


@dataclass(frozen=True)
class Reading:
    """A case, and a line on where its dose matrix was found."""

    case: Case
    matrix: str


def assemble(spec: CaseSpec, source: Source, notes: list[str]) -> Reading:
    # Regions come first, since their size and shape help to tell how the matrix lies.
    regions = [region for given in spec.structures for region in read_regions(source, given, spec, notes)]
    case, dose = read_matrix_and_grid(spec, source, regions, notes)
    case = with_regions(case, regions, dose, spec.first_voxel, notes)
    case = with_declared_beams(case, spec, notes)
    case = with_prescription(case, spec, source, notes)
    with about(spec.dose_matrix.file if spec.dose_matrix else SETTINGS):
        require_reachable_targets(case)
    name, all_notes = spec.name or source.title or "Case", dict.fromkeys([*case.notes, *notes])
    return Reading(case.replace(name=name, description=spec.description, notes=all_notes), dose.reading)


def require_reachable_targets(case: Case) -> None:
    reached = np.diff(case.dose_matrix.indptr) > 0
    for goal in case.goals.values():
        if not goal.limit.upper and not reached[case.voxels_of(goal)].any():
            raise InputError(
                f"No beamlet reaches the target {goal.region}. "
                "Check its voxel numbers, and which way round the dose matrix lies."
            )
