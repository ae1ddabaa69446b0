"""A planning case. It never changes: each `with_…` method returns a new one."""

import hashlib
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from imrt_model.arrays import Indices, Sparse
from imrt_model.case.beams import Beam, BeamModel
from imrt_model.dose.matrix import DoseMatrix
from imrt_model.errors import InputError, choose
from imrt_model.goals.goal import Goal, checked_weight
from imrt_model.goals.limit import Limit
from imrt_model.patient.grid import Grid


@dataclass(frozen=True, eq=False)
class Structure:
    """A named set of voxels: sorted rows of the dose matrix, counted from 0."""

    name: str
    voxels: Indices


@dataclass(frozen=True)
class Preset:
    """Weights that override the goals' own, and a line on when to choose them."""

    weights: Mapping[str, float]
    description: str = ""


class Case:
    """A dose matrix (voxels by beamlets, Gy per unit intensity), its structures and a prescription.

    `structures` maps each name to rows of the matrix, counted from 0. Doses are totals over all
    `fractions`. `notes` says what was assumed while reading the case's files.
    """

    def __init__(
        self,
        dose_matrix: Any,
        structures: Mapping[str, Structure | ArrayLike],
        goals: Mapping[str, Goal] | None = None,
        *,
        name: str = "Case",
        description: str = "",
        presets: Mapping[str, Preset] | None = None,
        grid: Grid | None = None,
        beams: Iterable[Beam] = (),
        beam_model: BeamModel | None = None,
        fractions: int = 1,
        notes: Iterable[str] = (),
    ) -> None:
        self._matrix = dose_matrix if isinstance(dose_matrix, DoseMatrix) else DoseMatrix(dose_matrix)
        self.name = name
        self.description = description
        self.grid = grid
        self.beam_model = beam_model
        self.beams = tuple(beams) or (beam_model.beams if beam_model else ())
        self.notes = tuple(notes)
        if not 1 <= fractions < math.inf or fractions != int(fractions):
            raise InputError(f"The number of fractions must be a whole number from 1, not {fractions}.")
        self.fractions = int(fractions)
        self._check_geometry()
        self.structures: Mapping[str, Structure] = {
            key: self._checked_structure(key, voxels) for key, voxels in structures.items()
        }
        self._goal_voxels: dict[tuple[str, tuple[str, ...]], Indices] = {}
        self.goals: Mapping[str, Goal] = {
            key: self._checked_goal(key, goal) for key, goal in (goals or {}).items()
        }
        self.presets: Mapping[str, Preset] = {
            key: self._checked_preset(key, preset) for key, preset in (presets or {}).items()
        }

    @property
    def dose_matrix(self) -> Sparse:
        return self._matrix.entries

    @property
    def voxel_count(self) -> int:
        return self.dose_matrix.shape[0]

    @property
    def beamlet_count(self) -> int:
        return self.dose_matrix.shape[1]

    @property
    def voxel_cc(self) -> float | None:
        return self.grid.voxel_cc if self.grid else None

    @property
    def targets(self) -> list[str]:
        """The structures with a lower limit."""
        return list(dict.fromkeys(goal.structure for goal in self.goals.values() if not goal.limit.upper))

    @cached_property
    def unlabelled_voxels(self) -> Indices:
        labelled = np.zeros(self.voxel_count, dtype=bool)
        for structure in self.structures.values():
            labelled[structure.voxels] = True
        return np.flatnonzero(~labelled)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the matrix and the structures. Goals and names of the case do not enter it."""
        digest = hashlib.sha256(self._matrix.digest)
        for name in sorted(self.structures):
            voxels = self.structures[name].voxels
            digest.update(f"{name!a}:{len(voxels)}".encode() + voxels.astype("<i8").tobytes())
        return digest.hexdigest()

    def voxels_of(self, goal: Goal) -> Indices:
        """The goal's structure less those it excludes."""
        key = (goal.structure, goal.exclude)
        if key not in self._goal_voxels:
            voxels = self.structures[goal.structure].voxels
            for name in goal.exclude:
                voxels = voxels[~np.isin(voxels, self.structures[name].voxels, kind="table")]
            self._goal_voxels[key] = voxels
        return self._goal_voxels[key]

    def limit_in_voxels(self, goal: Goal) -> float:
        """A dose-volume goal's volume as a number of voxels, not always a whole one."""
        per_unit = len(self.voxels_of(goal)) / 100
        if goal.limit.volume_unit == "cc":
            assert self.voxel_cc is not None  # checked when the goal joined the case
            per_unit = 1 / self.voxel_cc
        # Rounded, or 7% of 100 voxels would be a hair more than 7.
        return round(goal.limit.volume * per_unit, 9)

    def replace(self, **changes: Any) -> "Case":
        """A copy with some of the constructor's arguments changed. Presets forget goals that are gone."""
        kept = (
            "structures",
            "goals",
            "name",
            "description",
            "grid",
            "beams",
            "beam_model",
            "fractions",
            "notes",
        )
        arguments = {"dose_matrix": self._matrix, **{key: getattr(self, key) for key in kept}, **changes}
        presets = {
            name: replace(
                preset, weights={k: w for k, w in preset.weights.items() if k in arguments["goals"]}
            )
            for name, preset in self.presets.items()
        }
        return Case(**{"presets": presets, **arguments})

    def with_goals(self, goals: Mapping[str, Goal]) -> "Case":
        """The same patient under another prescription."""
        return self.replace(goals=goals)

    def with_choices(
        self,
        preset: str | None = None,
        weights: Mapping[str, float] | None = None,
        *,
        hard: Iterable[str] = (),
        limits: Mapping[str, Limit | str] | None = None,
    ) -> "Case":
        """Apply a preset, then other weights, hard goals and limits, each by goal id."""
        changes: dict[str, dict[str, Any]] = {key: {} for key in self.goals}
        chosen = self.presets[choose("preset", preset, self.presets)].weights if preset is not None else {}
        for key, weight in [*chosen.items(), *(weights or {}).items()]:
            changes[choose("goal", key, self.goals)]["weight"] = checked_weight(weight, key)
        for key in [hard] if isinstance(hard, str) else hard:
            changes[choose("goal", key, self.goals)]["hard"] = True
        for key, limit in (limits or {}).items():
            changes[choose("goal", key, self.goals)]["limit"] = limit
        return self.with_goals({key: replace(goal, **changes[key]) for key, goal in self.goals.items()})

    def with_beam_model(self, model: BeamModel) -> "Case":
        """The same structures and goals under the dose matrix that `model` gives."""
        if self.grid is None:
            raise InputError("The beam model needs a grid: add [grid] with shape and voxel_mm.")
        return self.replace(dose_matrix=model.dose_matrix(self.grid), beam_model=model, beams=model.beams)

    def __repr__(self) -> str:
        return (
            f"<Case {self.name!r}: {self.voxel_count} voxels, {self.beamlet_count} beamlets, "
            f"{len(self.structures)} structures, {len(self.goals)} goals>"
        )

    def _check_geometry(self) -> None:
        if self.grid and self.grid.voxel_count != self.voxel_count:
            raise InputError(
                f"The grid {' x '.join(map(str, self.grid.shape))} has {self.grid.voxel_count:,} voxels, "
                f"but the dose matrix has {self.voxel_count:,}."
            )
        beamlets = sum(beam.beamlets for beam in self.beams)
        if self.beams and beamlets != self.beamlet_count:
            raise InputError(
                f"The beams have {beamlets:,} beamlets, but the dose matrix has {self.beamlet_count:,}."
            )

    def _checked_structure(self, name: str, given: Structure | ArrayLike) -> Structure:
        voxels = given.voxels if isinstance(given, Structure) else np.asarray(given).ravel()
        if not voxels.size:
            raise InputError(f"Structure {name!r} has no voxels.")
        if voxels.dtype.kind not in "iu":
            raise InputError(f"Structure {name!r} must list its voxels as whole numbers.")
        if not isinstance(given, Structure):
            voxels = np.unique(voxels).astype(np.intp)
        if voxels[0] < 0 or voxels[-1] >= self.voxel_count:
            outside = voxels[0] if voxels[0] < 0 else voxels[-1]
            raise InputError(
                f"Structure {name!r} has voxel {outside + 1} (counting from 1), "
                f"but the dose matrix has voxels 1 to {self.voxel_count}."
            )
        return Structure(name, voxels)

    def _checked_goal(self, key: str, goal: Goal) -> Goal:
        try:
            names = [choose("structure", name, self.structures) for name in (goal.structure, *goal.exclude)]
            goal = replace(goal, structure=names[0], exclude=tuple(names[1:]))
            voxel_count = len(self.voxels_of(goal))
            if not voxel_count:
                raise InputError(f"{goal.region} has no voxels.")
            if goal.limit.volume_unit == "cc" and self.voxel_cc is None:
                raise InputError(
                    "A volume in cc needs the voxel's size: add voxel_mm under [grid], "
                    "with three axes unless the voxels are square."
                )
            if not goal.limit.upper and self.limit_in_voxels(goal) > voxel_count:
                raise InputError(f"{goal.region} is smaller than {goal.limit.volume:g} cc.")
        except InputError as cause:
            raise InputError(f"Goal {key!r}: {cause}") from None
        return goal

    def _checked_preset(self, name: str, preset: Preset) -> Preset:
        try:
            weights = {
                choose("goal", key, self.goals): checked_weight(weight, key)
                for key, weight in preset.weights.items()
            }
        except InputError as cause:
            raise InputError(f"Preset {name!r}: {cause}") from None
        return replace(preset, weights=weights)
