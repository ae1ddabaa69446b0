"""A step-and-shoot RT Plan, as intensities on a case's beams.

Each beamlet gets a segment's monitor units in proportion to how much of it the leaves and jaws leave open.
"""

import io
import warnings
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pydicom
import shapely
from pydicom.dataset import Dataset
from shapely import affinity

from imrt_model.arrays import Floats
from imrt_model.case import Case
from imrt_model.delivery import Collimator, Segment, SequencedPlan
from imrt_model.delivery.segments import collimators_of
from imrt_model.errors import InputError, about
from imrt_model.files import limits
from imrt_model.files.errors import unreadable_as
from imrt_model.plan import Plan, SolveRecord

MOST_CONTROL_POINTS = 20_000
_SAME_DEG, _SAME_ISOCENTRE_MM, _STILL_MM = 0.1, 1.0, 0.01
_ROUNDING = 1e-6  # as a share of a beamlet
# Of a beam's fluence, this much may fall beside the case's beamlets: closed leaves leave a small gap.
_MOST_STRAY = 0.01
_FAR_MM = 1e4
_ACCESSORIES = {"Wedges": "a wedge", "Compensators": "a compensator", "Boli": "a bolus", "Blocks": "a block"}
_ANGLES = ("GantryAngle", "PatientSupportAngle", "BeamLimitingDeviceAngle")

Setting = dict[str, Any]  # a control point's values, with those that it inherits


def read_rt_plan(file_name: str, content: bytes, case: Case) -> Plan:
    """The plan has segments too if its leaves stop only at the edges of the case's beamlets."""
    collimators = collimators_of(case)
    with unreadable_as(file_name, "an RT Plan"), warnings.catch_warnings(action="ignore"), about(file_name):
        dataset = pydicom.dcmread(io.BytesIO(content), force=True)
        if "BeamSequence" not in dataset:
            found = (
                "ion beams" if "IonBeamSequence" in dataset else f"modality {dataset.get('Modality', 'none')}"
            )
            raise InputError(f"this is not an RT Plan of photon beams ({found}).")
        points = sum(len(beam.ControlPointSequence) for beam in dataset.BeamSequence)
        limits.check_count("it has", points, "control points", MOST_CONTROL_POINTS)
        notes: list[str] = []
        beams = _treatment_beams(dataset, case, notes)
        if refused := [f"beam {beam.BeamNumber} {cause}" for beam, _ in beams if (cause := _refusal(beam))]:
            raise InputError(
                f"only step-and-shoot photon beams can be evaluated, but {'; '.join(refused[:8])}."
            )
        _check_position(dataset, case)
        openings: list[tuple[int, float, Floats]] = []
        for beam, total_mu in beams:
            with about(f"beam {beam.BeamNumber}"):
                number = _matching_beam(beam, case)
                openings += [
                    (number, *each) for each in _openings(beam, total_mu, collimators[number], notes)
                ]
            if (energy := float(beam.ControlPointSequence[0].get("NominalBeamEnergy") or 6)) != 6:
                notes.append(f"A beam of {energy:g} MV was given the dose of the case's own beam.")
        return _plan(case, collimators, openings, SolveRecord(notes=tuple(dict.fromkeys(notes))))


def _treatment_beams(dataset: Dataset, case: Case, notes: list[str]) -> list[tuple[Dataset, float]]:
    """Each with its monitor units over all fractions."""
    totals_mu: dict[int, float] = {}
    for group in dataset.get("FractionGroupSequence", []):
        fractions = int(group.get("NumberOfFractionsPlanned") or case.fractions)
        if fractions != case.fractions:
            notes.append(
                f"The dose is that of the RT Plan's {fractions} fractions, not the case's {case.fractions}."
            )
        for listed in group.get("ReferencedBeamSequence", []):
            if listed.get("BeamMeterset") is not None:
                number = int(listed.ReferencedBeamNumber)
                totals_mu[number] = totals_mu.get(number, 0.0) + fractions * float(listed.BeamMeterset)
    beams = [
        beam for beam in dataset.BeamSequence if beam.get("TreatmentDeliveryType") in (None, "", "TREATMENT")
    ]
    if others := len(dataset.BeamSequence) - len(beams):
        notes.append(f"Beams for setup or imaging were left out: {others}.")
    if not beams:
        raise InputError("it has no treatment beams.")
    return [(beam, totals_mu.get(int(beam.BeamNumber), np.nan)) for beam in beams]


def _refusal(beam: Dataset) -> str | None:
    if (radiation := beam.get("RadiationType") or "PHOTON") != "PHOTON":
        return f"is of {radiation.lower()}s"
    if found := [name for kind, name in _ACCESSORIES.items() if beam.get(f"NumberOf{kind}")]:
        return f"has {' and '.join(found)}"
    if beam.get("PrimaryDosimeterUnit") not in (None, "", "MU"):
        return "is not counted in monitor units"
    settings = list(_settings(beam))
    for angle, motion in zip(_ANGLES[:2], ("is an arc", "turns the couch"), strict=True):
        if any(_apart_deg(each[angle], settings[0][angle]) > _SAME_DEG for each in settings):
            return motion
    if beam.ControlPointSequence[0].get("GantryRotationDirection") in ("CW", "CC") and len(settings) == 2:
        return "is an arc"  # a full turn, which ends where it began
    for before, after in pairwise(settings):
        moved = any(
            np.abs(after["devices"][key] - mm).max() > _STILL_MM for key, mm in before["devices"].items()
        )
        if after["weight"] > before["weight"] and (moved or before[_ANGLES[2]] != after[_ANGLES[2]]):
            return "moves its leaves while it is on (sliding window)"
    return None


def _settings(beam: Dataset) -> Iterator[Setting]:
    """A control point gives only what changes."""
    setting: Setting = {"devices": {}, "weight": 0.0, **dict.fromkeys(_ANGLES, 0.0)}
    for point in beam.ControlPointSequence:
        moved = {
            device.RTBeamLimitingDeviceType: np.array(device.LeafJawPositions, dtype=float).reshape(2, -1)
            for device in point.get("BeamLimitingDevicePositionSequence", [])
        }
        setting = setting | {
            angle: float(point.get(angle)) for angle in _ANGLES if point.get(angle) is not None
        }
        setting |= {
            "devices": setting["devices"] | moved,
            "weight": float(point.CumulativeMetersetWeight or 0),
        }
        yield setting


def _check_position(dataset: Dataset, case: Case) -> None:
    own = case.patient.ct.position if case.patient.ct else "HFS"
    for setup in dataset.get("PatientSetupSequence", []):
        if (position := setup.get("PatientPosition") or own) != own:
            raise InputError(f"its patient lies {position}, but the case's lies {own}.")


def _matching_beam(beam: Dataset, case: Case) -> int:
    first = next(_settings(beam))
    gantry_deg, couch_deg = first["GantryAngle"], first["PatientSupportAngle"]
    alike = [
        number
        for number, own in enumerate(case.beams)
        if max(_apart_deg(own.gantry_deg, gantry_deg), _apart_deg(own.couch_deg, couch_deg)) <= _SAME_DEG
    ]
    if not alike:
        raise InputError(f"the case has no beam at gantry {gantry_deg:g}° and couch {couch_deg:g}°.")
    number = int(beam.BeamNumber) - 1 if int(beam.BeamNumber) - 1 in alike else alike[0]
    given_mm, own_mm = beam.ControlPointSequence[0].get("IsocenterPosition"), case.beams[number].isocentre_mm
    if given_mm and own_mm and np.abs(np.subtract(given_mm, own_mm)).max() > _SAME_ISOCENTRE_MM:
        wanted = ", ".join(f"{float(mm):.1f}" for mm in given_mm)
        raise InputError(f"the case has no beam with its isocentre: set isocentre_mm = [{wanted}].")
    return number


def _openings(
    beam: Dataset, total_mu: float, collimator: Collimator, notes: list[str]
) -> list[tuple[float, Floats]]:
    """Each segment's monitor units, and the share that it opens of each of the collimator's cells."""
    settings = list(_settings(beam))
    weights = np.array([setting["weight"] for setting in settings])
    if not 0 <= total_mu < np.inf:
        raise InputError("the plan does not give its monitor units.")
    if total_mu and not (weights[-1] > weights[0] and (np.diff(weights) >= 0).all()):
        raise InputError("its cumulative meterset weights do not rise.")
    x_mm, y_mm = -collimator.across_edges_mm, collimator.along_edges_mm[:, None]
    cells = shapely.box(x_mm[1:], y_mm[:-1], x_mm[:-1], y_mm[1:])
    cell_mm2, openings, given, stray = 100 * collimator.beamlet_cm2, [], 0.0, 0.0
    for setting, step in zip(settings, np.diff(weights), strict=False):
        if step > 0 and total_mu:
            aperture, monitor_units = _aperture(beam, setting), total_mu * step / (weights[-1] - weights[0])
            shares = (
                shapely.area(shapely.intersection(cells, aperture)) / cell_mm2 * (collimator.beamlets >= 0)
            )
            openings.append((float(monitor_units), shares))
            given += monitor_units * aperture.area
            stray += monitor_units * (aperture.area - shares.sum() * cell_mm2)
    if stray > _MOST_STRAY * given:
        raise InputError(
            f"{stray / given:.0%} of its fluence falls where the case's beam has no beamlets. "
            "Give [photon_beams] a field_mm that holds its field."
        )
    if stray > _ROUNDING * given:
        notes.append(
            f"Up to {_MOST_STRAY:.0%} of a beam's fluence falls beside the case's beamlets, and is left out."
        )
    return openings


def _aperture(beam: Dataset, setting: Setting) -> Any:
    """What every jaw and leaf bank leaves open, in the frame of a collimator at 0°."""
    aperture = shapely.box(-_FAR_MM, -_FAR_MM, _FAR_MM, _FAR_MM)
    for device in beam.BeamLimitingDeviceSequence:
        kind = device.RTBeamLimitingDeviceType
        low_mm, high_mm = setting["devices"][kind]
        sides_mm = np.array(device.get("LeafPositionBoundaries") or [-_FAR_MM, _FAR_MM], dtype=float)
        corners = (low_mm, sides_mm[:-1], high_mm, sides_mm[1:])
        if "Y" in kind.removeprefix("ASYM"):
            corners = (sides_mm[:-1], low_mm, sides_mm[1:], high_mm)
        aperture &= shapely.union_all(shapely.box(*corners)[high_mm > low_mm])
    # IEC 61217 turns the collimator anticlockwise, as seen from the source.
    return affinity.rotate(aperture, setting["BeamLimitingDeviceAngle"], origin=(0, 0))


def _plan(
    case: Case,
    collimators: tuple[Collimator, ...],
    openings: list[tuple[int, float, Floats]],
    record: SolveRecord,
) -> Plan:
    intensities, segments = np.zeros(case.beamlet_count + 1), []
    for number, monitor_units, shares in openings:
        intensities[collimators[number].beamlets] += monitor_units * shares
        whole = shares > 0.5
        first, width = whole.argmax(axis=1), whole.sum(axis=1)
        if (
            np.abs(shares - whole).max() < _ROUNDING
            and (np.diff(whole, prepend=False).sum(axis=1) <= 2).all()
        ):
            segments.append(
                Segment(
                    number, monitor_units, tuple(zip(first.tolist(), (first + width).tolist(), strict=True))
                )
            )
    if len(segments) == len(openings):
        return SequencedPlan(case, segments, "RT Plan", record)
    return Plan(case, intensities[:-1], "RT Plan", record)


def _apart_deg(one: float, other: float) -> float:
    return abs((one - other + 180) % 360 - 180)
