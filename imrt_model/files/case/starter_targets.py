"""Which of a patient's structures are targets, and to what dose, as far as their names say."""

import re

from imrt_model.patient import Patient

USUAL_PRESCRIPTION_GY = 60.0

# The first kind that a patient has is the one to plan on.
_KINDS = tuple(
    re.compile(pattern, re.IGNORECASE)
    for pattern in (r"^\W*ptv", r"^\W*itv", r"^\W*ctv", r"target|tumou?r(?!.*bed)|^\W*gtv", r"tumou?r")
)
_AID = re.compile(r"ring|shell|avoid|minus|eval|opt|\bnot?\b|[-!]\s*[pcg]tv|^[z_]", re.IGNORECASE)
# TG-263 writes PTV_5040 in cGy, or PTV_50.4Gy; many write PTV70. PTV2 is a count, and PTV_10mm a margin.
_DOSE = re.compile(r"(?<![\d.,])(\d+(?:[.,]\d+)?)(?![.,]?\d|\s*(?:mm|cm|x|%))\s*(c?gy)?", re.IGNORECASE)


def likely_targets(patient: Patient) -> list[str]:
    """The structures that look most like planning targets, by their names or else by their files' word."""
    drawn = {name: one.role for name, one in patient.structures.items() if not one.derivation}
    names = [name for name, role in drawn.items() if role in ("", "target") and not _AID.search(name)]
    kinds = ([name for name in names if kind.search(name)] for kind in _KINDS)
    return next(filter(None, kinds), [name for name, role in drawn.items() if role == "target"])


def evident_targets(patient: Patient) -> list[str]:
    """The only likely target, or several whose names each give a dose. Empty where the user must choose."""
    likely = likely_targets(patient)
    if len(likely) == 1 or all(map(dose_in_name_gy, likely)):
        return likely
    return [name for name in likely if name.strip().upper() == "PTV"]


def dose_in_name_gy(name: str) -> float | None:
    for number, unit in _DOSE.findall(name):
        value = float(number.replace(",", "."))
        dose_gy = value / 100 if unit.lower() == "cgy" or (not unit and value >= 1000) else value
        if (1 if unit else 20) <= dose_gy <= 100:
            return dose_gy
    return None


def is_organ(patient: Patient, name: str) -> bool:
    """Whether a structure is worth sparing: it is no target of any kind, planning aid, couch or outline."""
    one = patient.structures[name]
    return not (one.role or one.derivation or _AID.search(name) or any(kind.search(name) for kind in _KINDS))
