"""Changes to a case as people type them: goals, lists of voxels and lists of angles."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Literal

import numpy as np
from scipy.sparse import csr_array

from imrt_model.arrays import Indices
from imrt_model.case import Case, Goal, Preset, parse_limit
from imrt_model.dose import DoseEngine, PhotonBeams
from imrt_model.errors import InputError, name_key
from imrt_model.files.case.assembly import require_reachable_targets
from imrt_model.files.goals.table import new_goal_id
from imrt_model.files.structures.regions import structures_from, typed_region
from imrt_model.files.tables.sheet import tidy
from imrt_model.patient import Derivation, Structure

Relabelling = Literal["add", "move", "remove"]


def fitted_goal(case: Case, goal: Goal) -> Goal:
    """The goal as the case would hold it, with a relative dose resolved. Refuses one that does not fit."""
    alone = case.replace(goals={goal.structure or "MU": goal})
    require_reachable_targets(alone)
    return next(iter(alone.goals.values()))


def with_limit(goal: Goal, text: str) -> Goal:
    """The goal under another limit. A pricing that the new kind lacks gives way to its usual one."""
    limit = parse_limit(text)
    return replace(goal, limit=limit, pricing=goal.pricing if goal.pricing in limit.pricings else None)


def with_goal(case: Case, structure: str, text: str) -> Case:
    """One more goal, priced as the case's others of its kind are."""
    limit = parse_limit(text)
    if not (structure or limit.on_intensities):
        raise InputError("Choose the structure that the limit is on.")
    alike = [goal.pricing for goal in case.goals.values() if type(goal.limit) is type(limit)]
    goal = Goal("" if limit.on_intensities else structure, limit, pricing=next(iter(alike), None))
    return case.with_goals({**case.goals, new_goal_id(goal, case.goals): fitted_goal(case, goal)})


def with_preset(case: Case, goals: Mapping[str, Goal], name: str) -> Case:
    """The case under these goals, whose weights become a preset. Goals that it had keep their own weight."""
    known = (key for key in case.presets if name_key(key) == name_key(name))
    if not (name := next(known, tidy(name))):
        raise InputError("A preset needs a name.")
    changed = case.with_goals(
        {key: replace(goal, weight=case.goals.get(key, goal).weight) for key, goal in goals.items()}
    )
    description = case.presets[name].description if name in case.presets else ""
    preset = Preset({key: goal.weight for key, goal in goals.items()}, description)
    return changed.replace(presets={**changed.presets, name: preset})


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
    if derivation := case.patient.derivations.get(name):
        raise InputError(f"{name} is {derivation}. Relabel what it is made from.")
    drawn = {key: found for key, found in case.structures.items() if not found.derivation}
    labels = {key: found.voxels for key, found in drawn.items()}
    for key in labels if how == "move" else [name] if how == "remove" and name in labels else []:
        labels[key] = np.setdiff1d(labels[key], voxels, assume_unique=True)
    if how != "remove":
        labels[name] = np.union1d(labels.get(name, voxels), voxels)
    structures = dict(case.structures)
    for key, left in labels.items():
        if key not in drawn or not np.array_equal(left, drawn[key].voxels):  # no longer as it was drawn
            structures[key] = Structure(key, left, role=drawn[key].role if key in drawn else "")
    kept = {key: key for key, found in structures.items() if len(found.voxels)}
    return _with_structures(case, structures, kept)


def with_derived(case: Case, name: str, derivation: Derivation) -> Case:
    """One more derived structure, or a new recipe for the one of that name."""
    patient = case.patient.with_derived({**case.patient.derivations, tidy(name): derivation})
    return case.replace(structures=patient.structures)


def with_structure_names(case: Case, names: Mapping[str, str]) -> Case:
    """Rename structures, in their goals too. One that `names` leaves out is removed."""
    renamed = {old: new if new == old else tidy(new) for old, new in names.items()}
    if not all(renamed.values()):
        raise InputError("Every structure needs a name.")
    keys = [name_key(new) for new in renamed.values()]
    if twice := [new for old, new in renamed.items() if new != old and keys.count(name_key(new)) > 1]:
        raise InputError(f"Two structures are named {twice[0]!r}.")
    return _with_structures(case, case.structures, renamed)


def with_prescription_of(case: Case, other: Case) -> Case:
    """Another case's structures, goals and presets on this dose matrix, with its grid if this has no size."""
    return case.replace(
        structures=other.structures,
        goals=other.goals,
        presets=other.presets,
        prescription_gy=other.prescription_gy,
        grid=case.grid if case.grid and case.grid.voxel_mm else other.grid or case.grid,
    )


def with_gaps_filled(case: Case, edited: Case) -> Case:
    """Files read again keep the structures and goals typed in before, where they bring none and these fit."""
    with suppress(InputError):
        if not case.structures and case.voxel_count == edited.voxel_count:
            case = case.replace(structures=edited.structures)
        if not case.goals:
            case = case.replace(
                goals=edited.goals, presets=edited.presets, prescription_gy=edited.prescription_gy
            )
    return case


def with_protocol_of(case: Case, other: Case) -> Case:
    """The goals, presets, prescription and fractions of another case with the same structures."""
    changed = case.replace(**vars(other.prescription))
    require_reachable_targets(changed)
    return changed


def without_matrix(case: Case) -> Case:
    """The case with no dose, which is quick to send to a worker that needs none."""
    return case.replace(dose_matrix=csr_array(case.dose_matrix.shape))


def typed_aliases(text: str) -> dict[str, str]:
    """From lines such as `Lt Parotid = Parotid_L`."""
    aliases = {}
    for line in filter(str.strip, text.splitlines()):
        alias, _, name = (part.strip(' "') for part in line.replace("\t", "=").rpartition("="))
        if not (alias and name):
            raise InputError(f"Cannot read {line[:60]!r}. Write the sheet's name, =, and the patient's name.")
        aliases[alias] = name
    return aliases


def typed_angles(text: str) -> tuple[float, ...]:
    try:
        return tuple(float(angle) for angle in re.findall(r"[^,;°\s]+", text.replace("−", "-")))
    except ValueError:
        raise InputError(f"Cannot read the angles {text[:60]!r}. Write them like 0, 72.5, 144.") from None


def with_beams(case: Case, model: DoseEngine) -> Case:
    changed = case.with_beam_model(model)
    require_reachable_targets(changed)
    return changed


def _with_structures(case: Case, structures: Mapping[str, Structure], names: Mapping[str, str]) -> Case:
    """`names` gives the new name of each structure that stays."""

    def renamed(old: Sequence[str], user: str) -> list[str]:
        if gone := [name for name in old if name and name not in names]:
            raise InputError(f"{gone[0]} would be gone, but {user} needs it. Remove that first.")
        return [name and names[name] for name in old]

    goals = {}
    for key, goal in case.goals.items():
        structure, *exclude = renamed((goal.structure, *goal.exclude), f"the goal {goal.label}")
        goals[key] = replace(goal, structure=structure, exclude=tuple(exclude))
    derivations = {
        names[old]: replace(derivation, of=tuple(renamed(derivation.of, f"the structure {old}")))
        for old, derivation in case.patient.derivations.items()
        if old in names
    }
    patient = replace(case.patient, structures={new: structures[old] for old, new in names.items()})
    model = case.beam_model
    if isinstance(model, PhotonBeams):
        model = replace(model, targets=tuple(renamed(model.targets, "the beams' aim")))
    changed = case.replace(patient=patient.with_derived(derivations), goals=goals, beam_model=model)
    require_reachable_targets(changed)
    return changed
