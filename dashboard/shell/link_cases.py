"""A case in a link: one that the server already has, and the visitor's changes to it."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from typing import Any, cast
from weakref import WeakKeyDictionary

import numpy as np

from imrt_model import Case, Goal, InputError
from imrt_model.workbench import (
    BeamModel,
    Derivation,
    Indices,
    PhotonBeams,
    Preset,
    bundled_cases,
    engine_from,
)
from shell.link_format import LinkedCase, LinkedDerivation, LinkedGoal, LinkedPreset
from shell.server import example, in_a_worker, opened_examples

# A link makes the server compute its matrix before anybody can press Cancel.
_MOST_MODEL_ENTRIES = 2_000_000
_MOST_PHOTON_BEAMS = 36
_MOST_LABELS = 10_000_000
_FINGERPRINT_DIGITS = 16

_described: WeakKeyDictionary[Case, LinkedCase | None] = WeakKeyDictionary()


def describe_goals(goals: Mapping[str, Goal], usual: Mapping[str, Goal]) -> dict[str, LinkedGoal] | None:
    if list(goals.items()) == list(usual.items()):
        return None
    return {key: LinkedGoal(**{**vars(goal), "limit": str(goal.limit)}) for key, goal in goals.items()}


def restore_goals(linked: Mapping[str, LinkedGoal] | None, usual: Mapping[str, Goal]) -> dict[str, Goal]:
    return dict(usual) if linked is None else {key: Goal(**dict(goal)) for key, goal in linked.items()}


def describe_case(case: Case, home: Case) -> LinkedCase | None:
    """None if the case's dose matrix or geometry is nowhere on this server."""
    if case is home:
        return LinkedCase(base=_home_name(home))
    if case not in _described:
        found = (_changes(case, name, base) for name, base in _bases(home))
        _described[case] = next(filter(None, found), None)
    return _described[case]


def restore_case(linked: LinkedCase, home: Case) -> Case:
    if linked.base in bundled_cases():
        return _changed(example(linked.base), linked)
    if linked.base != home.fingerprint[:_FINGERPRINT_DIGITS]:
        raise InputError("This link was made for a case that this server does not have.")
    return _changed(home, linked)


def _home_name(home: Case) -> str:
    return "study" if home is opened_examples.get("study") else home.fingerprint[:_FINGERPRINT_DIGITS]


def _bases(home: Case) -> Iterator[tuple[str, Case]]:
    yield _home_name(home), home
    yield from list(opened_examples.items())


def _changes(case: Case, base_name: str, base: Case) -> LinkedCase | None:
    if (case.grid, case.voxel_count) != (base.grid, base.voxel_count):
        return None
    runs = {
        name: None if _same_voxels(case, base, name) else _runs(structure.voxels)
        for name, structure in case.structures.items()
        if not structure.derivation
    }
    derivations = case.patient.derivations
    relabelled = list(case.structures) != list(base.structures) or any(runs.values())
    relabelled |= derivations != base.patient.derivations
    model = case.beam_model if case.beam_model != base.beam_model else None
    try:
        presets = {
            name: LinkedPreset(weights=dict(preset.weights), description=preset.description)
            for name, preset in case.presets.items()
        }
        derived = {
            name: LinkedDerivation(operation=made.operation, of=list(made.of), mm=list(made.mm))
            for name, made in derivations.items()
        }
        linked = LinkedCase(
            base=base_name,
            name=None if case.name == base.name else case.name,
            description=None if case.description == base.description else case.description,
            goals=describe_goals(case.goals, base.goals),
            presets=None if list(case.presets.items()) == list(base.presets.items()) else presets,
            structures=runs if relabelled else None,
            derived=derived if relabelled and derived else None,
            beam_model=asdict(model) if isinstance(model, BeamModel) else None,
            beams=None if model or case.beams == base.beams else list(map(base.beams.index, case.beams)),
            prescription_gy=None
            if case.prescription_gy == base.prescription_gy
            else case.prescription_gy or 0.0,
            fractions=None if case.fractions == base.fractions else case.fractions,
        )
        again = _changed(base, linked)
        if isinstance(model, PhotonBeams):  # checked on a sample of voxels, since the matrix takes seconds
            same = (
                again.patient.fingerprint == case.patient.fingerprint
                and len(case.beams) <= _MOST_PHOTON_BEAMS
            )
            same = same and model.beams_for(again.patient, case.dose_matrix) == case.beams
            return linked.model_copy(update={"photon_beams": asdict(model)}) if same else None
    except ValueError:  # beyond what a link may hold
        return None
    return linked if (again.fingerprint, again.beams) == (case.fingerprint, case.beams) else None


def _same_voxels(case: Case, base: Case, name: str) -> bool:
    return name in base.structures and np.array_equal(
        case.structures[name].voxels, base.structures[name].voxels
    )


def _changed(base: Case, linked: LinkedCase) -> Case:
    changes: dict[str, Any] = linked.model_dump(
        include={"name", "description", "fractions"}, exclude_none=True
    )
    if linked.prescription_gy is not None:
        changes["prescription_gy"] = linked.prescription_gy or None
    if linked.goals is not None:
        changes["goals"] = restore_goals(linked.goals, {})
    if linked.presets is not None:
        changes["presets"] = {name: Preset(**dict(preset)) for name, preset in linked.presets.items()}
    if linked.structures is not None:
        drawn = replace(base.patient, structures=_structures(linked.structures, base))
        derivations = {name: Derivation(**dict(made)) for name, made in (linked.derived or {}).items()}
        changes["structures"] = drawn.with_derived(derivations).structures
    case = base.replace(**changes) if changes else base
    if linked.beams is not None:
        if len(set(linked.beams)) < len(linked.beams):
            raise InputError("This link has a beam twice.")
        return case.of_beams(linked.beams)
    if linked.photon_beams is not None:
        return _with_photon_beams(case, linked.photon_beams)
    if linked.beam_model is None:
        return case
    model = cast(BeamModel, engine_from(BeamModel.table, linked.beam_model))
    if len(model.gantry_deg) * model.beamlets * model.rows * base.voxel_count > _MOST_MODEL_ENTRIES:
        raise InputError("This link's beam model is too large.")
    return case.with_beam_model(model)


def _with_photon_beams(case: Case, settings: dict[str, Any]) -> Case:
    from imrt_model.workbench.files import with_beams, without_matrix  # the readers are slow to import

    model = cast(PhotonBeams, engine_from(PhotonBeams.table, settings))
    if len(model.gantry_deg) > _MOST_PHOTON_BEAMS:
        raise InputError("This link has too many beams.")
    return in_a_worker(with_beams, without_matrix(case), model)


def _runs(voxels: Indices) -> list[tuple[int, int]]:
    starts = np.flatnonzero(np.diff(voxels, prepend=-2) != 1)
    return list(zip(voxels[starts].tolist(), np.diff(starts, append=len(voxels)).tolist(), strict=True))


def _structures(linked: Mapping[str, list[tuple[int, int]] | None], base: Case) -> dict[str, Any]:
    every_run = [run for runs in linked.values() for run in runs or []]
    if (
        any(runs is None and name not in base.structures for name, runs in linked.items())
        or not all(0 <= first < first + count <= base.voxel_count for first, count in every_run)
        or sum(count for _, count in every_run) > _MOST_LABELS
    ):
        raise InputError("This link's structures do not fit the case.")
    return {
        name: base.structures[name]
        if runs is None
        else np.concatenate([np.arange(first, first + count) for first, count in runs or [(0, 0)]])
        for name, runs in linked.items()
    }
