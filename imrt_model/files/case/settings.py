"""A case's settings as the text of a case.toml."""

import json
import re
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from imrt_model.case import Case
from imrt_model.files.schema import FORMAT, goal_fields
from imrt_model.patient import Derivation

_GOAL_DEFAULTS: Mapping[str, object] = {"hard": False, "exclude": []}

_GOALS_HELP = """\
# Limits: max <= 45 Gy, min >= 50 Gy, mean <= 40 Gy, V65Gy <= 10%, D95% >= 50 Gy, D2cc <= 70 Gy.
# A goal also takes hard = true, and exclude = ["another structure"]."""
_MODEL_HELP = "# This model gave the dose matrix. To plan with other beams, edit it and remove dose_matrix."
_BEAMS_HELP = "# Edit these to plan with other beams. Their dose is computed when the case is opened."


def settings_text(case: Case, files: Mapping[str, object], derivations: Mapping[str, Derivation]) -> str:
    """`files` has the keys that name the case's other files."""
    top = {
        "format": FORMAT,
        "name": case.name,
        "description": case.description or None,
        "fractions": case.fractions if case.fractions != 1 else None,
        "prescription_gy": case.prescription_gy,
        **files,
    }
    sections = [_section("# Paths are relative to this file, and voxels count from 1.", top)]
    has_ct = case.patient.ct is not None  # then other files hold the grid and the beams
    if case.grid and not has_ct:
        grid = {key: value or None for key, value in asdict(case.grid).items()}
        sections.append(_section("[grid]  # rows, columns; or slices, rows, columns", grid))
    if engine := case.beam_model:
        advice = _BEAMS_HELP if has_ct else _MODEL_HELP
        sections.append(_section(f"{advice}\n[{engine.table}]", asdict(engine)))
    if not has_ct and (not engine or case.beams != engine.beams_for(case.patient, case.dose_matrix)):
        sections += [_section("[[beams]]", asdict(beam)) for beam in case.beams]
    if derivations:
        sections.append(
            _section("[derived_structures]", {name: _derived(one) for name, one in derivations.items()})
        )
    goals = {
        key: {
            field: value for field, value in goal_fields(goal).items() if _GOAL_DEFAULTS.get(field) != value
        }
        for key, goal in case.goals.items()
    }
    sections.append(_section(f"{_GOALS_HELP}\n[goals]", goals))
    sections += [_section(f"[presets.{_key(name)}]", preset.weights) for name, preset in case.presets.items()]
    if described := {name: preset.description for name, preset in case.presets.items() if preset.description}:
        sections.append(_section("[preset_descriptions]", described))
    return "\n\n".join(sections) + "\n"


def _derived(derivation: Derivation) -> dict[str, object]:
    names, sizes_mm = (values[0] if len(values) == 1 else values for values in (derivation.of, derivation.mm))
    return {derivation.operation: names, "mm": sizes_mm if derivation.mm else None}


# TOML libraries write neither comments nor one goal to a line, and this file is meant to be edited.
def _section(heading: str, entries: Mapping[str, Any]) -> str:
    return "\n".join([heading, *_entries(entries)])


def _entries(entries: Mapping[str, Any]) -> list[str]:
    return [f"{_key(key)} = {_value(value)}" for key, value in entries.items() if value is not None]


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_entries(value))} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return repr(float(value)).removesuffix(".0")
