"""A case to start from, for a patient with a CT: even beams and a first prescription."""

import dataclasses
from collections.abc import Mapping, Sequence

from imrt_model.case import Case
from imrt_model.dose import PhotonBeams
from imrt_model.dose.pencil_beam.photon_beams import MOST_BEAMS
from imrt_model.errors import InputError, choose
from imrt_model.files.case.patients import without_beams
from imrt_model.files.case.starter_goals import Starter
from imrt_model.files.case.starter_targets import (
    USUAL_PRESCRIPTION_GY,
    dose_in_name_gy,
    evident_targets,
    likely_targets,
)
from imrt_model.patient import Patient, Structure

_GY_PER_FRACTION = 2.0
_MOST_GY = 1000


def starter_case(
    patient: Patient,
    targets: Mapping[str, float | None] | None = None,
    *,
    fractions: int | None = None,
    beams: int | Sequence[float] | None = None,
    beamlet_mm: float = 10.0,
) -> Case:
    """A case that gives a sensible plan as it stands. An OpenKBP patient gets that data set's criteria.

    Parameters
    ----------
    patient
        With a CT, as `load_patient` gives.
    targets
        Each target's prescription in Gy, or None for the dose in its name or else 60 Gy. By default, the
        evident targets. `case.notes` says what was assumed.
    fractions
        By default, as many as give about 2 Gy each.
    beams, beamlet_mm
        A number of even beams from 0°, or their gantry angles: by default 7, and 9 for OpenKBP.

    Examples
    --------
    >>> from imrt_model import load_case, starter_case
    >>> starter_case(load_case("thorax").patient, {"PTV": 66}, beams=3).fractions
    33
    """
    case = starter_outline(patient, targets, fractions=fractions, beams=beams, beamlet_mm=beamlet_mm)
    assert case.beam_model
    return case.with_beam_model(case.beam_model)


def starter_outline(
    patient: Patient,
    targets: Mapping[str, float | None] | None = None,
    *,
    fractions: int | None = None,
    beams: int | Sequence[float] | None = None,
    beamlet_mm: float = 10.0,
) -> Case:
    """As `starter_case`, but its dose is not yet computed: to be saved without a matrix."""
    if not patient.ct:
        raise InputError("A starter case needs a patient with a CT.")
    notes: list[str] = []
    doses_gy = _doses_gy(patient, targets or dict.fromkeys(default_targets(patient, notes)), notes)
    starter = Starter(_with_body(patient), doses_gy)
    if fractions is None:
        fractions = max(round(starter.prescription_gy / _GY_PER_FRACTION), 1)
    if beams is None:
        beams = 9 if patient.source_format == "OpenKBP" else 7
    engine = PhotonBeams(_gantry_deg(beams), beamlet_mm, targets=tuple(starter.targets))
    return without_beams(starter.patient.with_derived(starter.derivations)).replace(
        name=f"{patient.source_format} patient".strip(),
        goals=starter.goals,
        fractions=fractions,
        prescription_gy=starter.prescription_gy,
        beam_model=engine,
        notes=(*patient.notes, *notes),
    )


def default_targets(patient: Patient, notes: list[str]) -> list[str]:
    if not (names := evident_targets(patient)):
        choices = likely_targets(patient) or list(patient.structures)
        listed = ", ".join(choices[:30]) + (", …" if len(choices) > 30 else "")
        raise InputError(f"It is not evident which structure is the target. Name it, from: {listed}.")
    notes.append(f"No target was named, so the plan is for {' and '.join(names)}.")
    return names


def _doses_gy(patient: Patient, targets: Mapping[str, float | None], notes: list[str]) -> dict[str, float]:
    doses_gy = {}
    for given, dose_gy in targets.items():
        name = choose("target", given, patient.structures)
        if dose_gy is None:
            dose_gy = (named_gy := dose_in_name_gy(name)) or USUAL_PRESCRIPTION_GY
            why = "as its name says" if named_gy else "since no prescription was given"
            notes.append(f"{name} gets {dose_gy:g} Gy, {why}.")
        if not 0 < dose_gy <= _MOST_GY:
            raise InputError(
                f"{name}'s prescription must be above 0 and at most {_MOST_GY} Gy, not {dose_gy:g}."
            )
        doses_gy[name] = float(dose_gy)
    return doses_gy


def _with_body(patient: Patient) -> Patient:
    """A patient that was read from files has one already."""
    if any(structure.role == "body" for structure in patient.structures.values()):
        return patient
    name = "Body"
    while name.casefold() in map(str.casefold, patient.structures):
        name += "+"
    body = Structure(name, patient.body, role="body")
    return dataclasses.replace(patient, structures={**patient.structures, name: body})


def _gantry_deg(beams: int | Sequence[float]) -> tuple[float, ...]:
    if not isinstance(beams, int):
        return tuple(beams)
    if not 1 <= beams <= MOST_BEAMS:
        raise InputError(f"The number of beams must be from 1 to {MOST_BEAMS}, not {beams:,}.")
    return tuple(float(round(360 * number / beams)) for number in range(beams))
