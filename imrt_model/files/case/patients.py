"""The parts of a case that rest on a patient's CT: the patient itself, and the beams that are aimed at it."""

import dataclasses
from typing import Any

from imrt_model.arrays import csr_array
from imrt_model.case import Beam, Case
from imrt_model.dose import DoseEngine
from imrt_model.errors import InputError, about
from imrt_model.files import limits
from imrt_model.files.case.spec import SETTINGS, CaseSpec
from imrt_model.files.case.stored_beams import stored_beams
from imrt_model.files.matrix.reading import declared_engine, stored_dose, with_declared_beams
from imrt_model.files.patient.folder import Choices, PatientFiles
from imrt_model.files.patient.loading import patient_from
from imrt_model.files.patient.reference import read_reference_dose
from imrt_model.files.sources import Source
from imrt_model.patient import Patient


def without_beams(patient: Patient) -> Case:
    """Goals must be known before beams can be fitted to their targets, so one dark beamlet stands in."""
    beam = Beam(0, 1, layout_mm=((0, 0),))
    return Case(csr_array((patient.voxel_count, 1)), patient, beams=[beam], notes=patient.notes)


def read_case_patient(spec: CaseSpec, source: Source, notes: list[str]) -> Patient:
    assert spec.patient
    with about(SETTINGS):
        engine = declared_engine(spec, source, notes)
        if spec.grid:
            raise InputError("a patient brings its own grid. Remove [grid], and set voxel_mm with the beams.")
        if not (engine or spec.dose_matrix):
            raise InputError("the patient needs beams. Add [photon_beams], with gantry_deg and beamlet_mm.")
    choices = Choices(getattr(engine, "voxel_mm", None), spec.patient.series, spec.patient.structure_set)
    return patient_from(PatientFiles.at(source, spec.patient.path), choices)


def with_beams(case: Case, spec: CaseSpec, source: Source, notes: list[str]) -> tuple[Case, str]:
    """The case with its dose matrix, and a line on where that came from."""
    with about(SETTINGS):
        engine = declared_engine(spec, source, notes)
    engine = engine and _aimed(engine, case)
    if given := spec.dose_matrix:
        beams = (
            stored_beams(given.beams, source.read(given.beams), case.patient, engine) if given.beams else []
        )
        if beams is not None:
            dose, _ = stored_dose(spec, given, source, case.grid, [], notes)
            with about(given.file):
                case = case.replace(
                    dose_matrix=dose.matrix, beams=beams, beam_model=engine if beams else None
                )
            return case if beams else with_declared_beams(case, spec, source, notes), dose.reading
        notes.append(f"The beams or structures have changed since {given.file} was saved, so it is not used.")
    assert engine
    with about(SETTINGS):
        if spec.beams:
            raise InputError(f"[{engine.table}] gives the beams; remove [[beams]].")
        return case.with_beam_model(engine), f"computed from [{engine.table}]"


def with_derived_structures(case: Case, spec: CaseSpec, notes: list[str]) -> Case:
    if not spec.derived_structures:
        return case
    with about(SETTINGS):
        count = len(case.structures) + len(spec.derived_structures)
        limits.check_count("the case has", count, "structures", limits.MOST_STRUCTURES)
        derivations = {}
        for name, record in spec.derived_structures.items():
            with about(f"Derived structure {name!r}"):
                derivations[name] = record.derivation()
        structures = case.patient.with_derived(derivations).structures
    for name, structure in structures.items():
        made = structure.derivation
        grows = made and made.operation == "margin" and len(made.of) == 1 and made.mm[0]
        if made and grows and len(structure.voxels) == len(structures[made.of[0]].voxels):
            notes.append(f"{name} is the same as {made.of[0]}: its margin reaches no other voxel's centre.")
    return case.replace(structures=structures)


def with_reference_dose(case: Case, spec: CaseSpec, source: Source, notes: list[str]) -> Case:
    if spec.reference_dose is None:
        return case
    try:
        content = source.read(spec.reference_dose)
    except InputError:  # whose message has the file's name
        raise InputError(
            f"{SETTINGS}: cannot read the file that reference_dose names. Check its path."
        ) from None
    doses_gy = read_reference_dose(spec.reference_dose, content, case, notes)
    return case.replace(patient=dataclasses.replace(case.patient, reference_dose_gy=doses_gy))


def _aimed(engine: Any, case: Case) -> DoseEngine:
    """An engine that names no targets takes those with a lower limit, or else those that the files mark."""
    if getattr(engine, "targets", None) != ():
        return engine
    marked = [name for name, structure in case.structures.items() if structure.role == "target"]
    return dataclasses.replace(engine, targets=tuple(case.targets or marked))
