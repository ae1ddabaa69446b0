"""A choice of beams as the object that `imrt angles --json` prints."""

import math
from collections.abc import Sequence
from typing import Any

from imrt_model.analysis.angles import AngleChoice, AngleProgress, Direction
from imrt_model.analysis.angles.candidates import directions_of


def angles_json(choice: AngleChoice) -> dict[str, Any]:
    even = choice.even
    return {
        **_angles(choice.beams),
        "objective": choice.objective if choice.found else None,
        "status": choice.status,
        "bound": choice.bound,
        "gain": choice.gain if choice.found else None,
        "even": {**_angles(directions_of(even.case)), "objective": even.objective if even.found else None},
        "candidates": len(choice.candidates),
        "missed": [_finite(rise) for rise in choice.missed],
        "by_count": [
            {"beams": len(other.beams), **_angles(other.beams), "objective": _finite(other.objective)}
            for other in choice.by_count
        ],
        "estimated": choice.estimated,
        "seconds": choice.seconds,
        "notes": list(choice.notes),
    }


def interrupted_json(latest: AngleProgress) -> dict[str, Any]:
    status = "unknown" if latest.objective is None else "feasible"
    return {**_angles(latest.beams), "objective": latest.objective, "status": status, "bound": None}


def _angles(beams: Sequence[Direction]) -> dict[str, list[float]]:
    return {
        "gantry_deg": [beam.gantry_deg for beam in beams],
        "couch_deg": [beam.couch_deg for beam in beams],
    }


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None
