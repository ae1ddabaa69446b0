"""From a case's settings and files to a Case."""

from dataclasses import dataclass

import numpy as np

from imrt_model.case import Case
from imrt_model.errors import InputError, about
from imrt_model.files.case.patients import (
    read_case_patient,
    with_beams,
    with_derived_structures,
    with_reference_dose,
    without_beams,
)
from imrt_model.files.case.spec import SETTINGS, CaseSpec
from imrt_model.files.goals.reading import with_prescription
from imrt_model.files.matrix.clues import Dose
from imrt_model.files.matrix.reading import read_matrix_and_grid, with_declared_beams
from imrt_model.files.sources import Source
from imrt_model.files.structures.reading import read_regions, with_regions


@dataclass(frozen=True)
class Reading:
    """A case, and a line on where its dose matrix was found."""

    case: Case
    matrix: str


def assemble(spec: CaseSpec, source: Source, notes: list[str]) -> Reading:
    source.holds_patient = spec.patient is not None
    # Regions come first, since their size and shape help to tell how the matrix lies.
    regions = [region for given in spec.structures for region in read_regions(source, given, spec, notes)]
    if spec.patient:
        case = without_beams(read_case_patient(spec, source, notes))
        dose = Dose(case.dose_matrix, "")
    else:
        case, dose = read_matrix_and_grid(spec, source, regions, notes)
    case = with_regions(case, regions, dose, spec.first_voxel, notes)
    case = case if spec.patient else with_declared_beams(case, spec, source, notes)
    case = with_derived_structures(case, spec, notes)
    case = with_reference_dose(case, spec, source, notes)
    case = with_prescription(case.replace(prescription_gy=spec.prescription_gy), spec, source, notes)
    case, reading = with_beams(case, spec, source, notes) if spec.patient else (case, dose.reading)
    with about(spec.dose_matrix.file if spec.dose_matrix else SETTINGS):
        require_reachable_targets(case)
    # A patient's folder or zip may well be named after the patient.
    name = spec.name or (f"{case.patient.source_format} patient" if spec.patient else source.title or "Case")
    all_notes = dict.fromkeys([*case.notes, *notes])
    return Reading(case.replace(name=name, description=spec.description, notes=all_notes), reading)


def require_reachable_targets(case: Case) -> None:
    reached = np.diff(case.dose_matrix.indptr) > 0
    for goal in case.goals.values():
        if not goal.limit.upper and not reached[case.voxels_of(goal)].any():
            advice = (
                "Check that it lies within the CT, the body and the beams' fields."
                if case.patient.ct
                else "Check its voxel numbers, and which way round the dose matrix lies."
            )
            raise InputError(f"No beamlet reaches the target {goal.region}. {advice}")
