"""Changes to a case as people type them: rows of goals, lists of voxels and lists of angles."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from imrt_model.arrays import Indices
from imrt_model.case import Case, Goal, Preset
from imrt_model.dose import DoseEngine
from imrt_model.errors import InputError, about, name_key
from imrt_model.files.case.assembly import require_reachable_targets
from imrt_model.files.goals.table import new_goal_id
from imrt_model.files.structures.regions import structures_from, typed_region
from imrt_model.files.tables.sheet import tidy

Relabelling = Literal["add", "move", "remove"]


@dataclass(frozen=True)
class GoalRow:
    """A goal as a row of a table. A new row has no id. A preset without a weight here uses the goal's own."""

    structure: str
    limit: str
    weight: float = 1.0
    hard: bool = False
    exclude: tuple[str, ...] = ()
    id: str | None = None
    preset_weights: Mapping[str, float] = field(default_factory=dict)


def goal_rows(case: Case) -> list[GoalRow]:
    return [
        GoalRow(
            goal.structure,
            str(goal.limit),
            goal.weight,
            goal.hard,
            goal.exclude,
            key,
            {name: preset.weights[key] for name, preset in case.presets.items() if key in preset.weights},
        )
        for key, goal in case.goals.items()
    ]


def with_goal_rows(case: Case, rows: Iterable[GoalRow]) -> Case:
    goals: dict[str, Goal] = {}
    weights: dict[str, dict[str, float]] = {name: {} for name in case.presets}
    for number, row in enumerate(rows, 1):
        if not (row.structure or row.limit.strip()):
            continue
        with about(f"Row {number}"):
            if not row.structure:
                raise InputError("Choose a structure.")
            goal = Goal(row.structure, row.limit, row.weight, row.hard, row.exclude)
            key = row.id if row.id and row.id not in goals else new_goal_id(goal, {*goals, *case.goals})
            require_reachable_targets(case.replace(goals={goal.label: goal}))
        goals[key] = goal
        for name, weight in row.preset_weights.items():
            weights[name][key] = weight
    presets = {name: Preset(weights[name], preset.description) for name, preset in case.presets.items()}
    return case.replace(goals=goals, presets=presets)


def typed_voxels(case: Case, text: str) -> Indices:
    """Rows of the dose matrix for a list such as `3, 88-94`, counted from 1."""
    region = typed_region("the list", text, 1, "Voxels")
    return structures_from([region], case.voxel_count, None)[region.name]


def relabelled(case: Case, voxels: Indices, structure: str, how: Relabelling) -> Case:
    """Add voxels to a structure, which may be new; move them there from all others; or remove them."""
    name = next((known for known in case.structures if known == structure), None) or next(
        (known for known in case.structures if name_key(known) == name_key(structure)), tidy(structure)
    )
    if not name:
        raise InputError("Choose a structure, or type the name of a new one.")
    if not len(voxels):
        raise InputError("Select some voxels on the map, or type their numbers.")
    labels = {key: found.voxels for key, found in case.structures.items()}
    for key in labels if how == "move" else [name] if how == "remove" and name in labels else []:
        labels[key] = np.setdiff1d(labels[key], voxels, assume_unique=True)
    if how != "remove":
        labels[name] = np.union1d(labels.get(name, voxels), voxels)
    kept = {key: key for key, left in labels.items() if len(left)}
    return _with_structures(case, labels, kept)


def with_structure_names(case: Case, names: Mapping[str, str]) -> Case:
    """Rename structures, in their goals too. One that `names` leaves out is removed."""
    renamed = {old: new if new == old else tidy(new) for old, new in names.items()}
    if not all(renamed.values()):
        raise InputError("Every structure needs a name.")
    keys = [name_key(new) for new in renamed.values()]
    if twice := [new for old, new in renamed.items() if new != old and keys.count(name_key(new)) > 1]:
        raise InputError(f"Two structures are named {twice[0]!r}.")
    return _with_structures(case, {key: found.voxels for key, found in case.structures.items()}, renamed)


def with_prescription_of(case: Case, other: Case) -> Case:
    """Another case's structures, goals and presets on this dose matrix, with its grid if this has no size."""
    return case.replace(
        structures=other.structures,
        goals=other.goals,
        presets=other.presets,
        grid=case.grid if case.grid and case.grid.voxel_mm else other.grid or case.grid,
    )


def with_gaps_filled(case: Case, edited: Case) -> Case:
    """Files read again keep the structures and goals typed in before, where they bring none and these fit."""
    with suppress(InputError):
        if not case.structures and case.voxel_count == edited.voxel_count:
            case = case.replace(structures=edited.structures)
        if not case.goals:
            case = case.replace(goals=edited.goals, presets=edited.presets)
    return case


def typed_angles(text: str) -> tuple[float, ...]:
    try:
        return tuple(float(angle) for angle in re.findall(r"[^,;°\s]+", text.replace("−", "-")))
    except ValueError:
        raise InputError(f"Cannot read the angles {text[:60]!r}. Write them like 0, 72.5, 144.") from None


def with_beams(case: Case, model: DoseEngine) -> Case:
    changed = case.with_beam_model(model)
    require_reachable_targets(changed)
    return changed


def _with_structures(case: Case, labels: Mapping[str, Indices], names: Mapping[str, str]) -> Case:
    goals = {}
    for key, goal in case.goals.items():
        if gone := [name for name in (goal.structure, *goal.exclude) if name not in names]:
            raise InputError(
                f"{gone[0]} would be gone, but the goal {goal.label} needs it. Remove the goal first."
            )
        exclude = tuple(names[name] for name in goal.exclude)
        goals[key] = replace(goal, structure=names[goal.structure], exclude=exclude)
    changed = case.replace(structures={new: labels[old] for old, new in names.items()}, goals=goals)
    require_reachable_targets(changed)
    return changed
