"""A planning case."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from imrt_model.arrays import Indices, Sparse
from imrt_model.beams import Beam
from imrt_model.dose import DoseEngine, DoseMatrix
from imrt_model.errors import InputError, about, choose
from imrt_model.frozen import freeze
from imrt_model.goals import Goal, Limit, Prescription, Preset, Region
from imrt_model.goals.dose_volume import DoseVolume
from imrt_model.goals.terms import Term
from imrt_model.patient import Grid, Patient, Structure

_KEPT = ("goals", "name", "description", "beams", "beam_model", "fractions", "prescription_gy", "notes")


class Case:
    """A patient, beams, their dose-influence matrix and a prescription. It never changes.

    Parameters
    ----------
    dose_matrix : array or SciPy sparse array
        Gy per unit intensity, voxels by beamlets. It is copied.
    structures : mapping
        Each name's rows of the matrix, counted from 0.
    goals, presets : mapping, optional
        Each `Goal` by its id; sets of weights by their name.
    grid, beams, beam_model : optional
        Where the voxels lie; the beams that own the columns, in order; the engine that gave the matrix.
    fractions : int
        Every dose is the total over this many.
    prescription_gy : float, optional
        What 100% means in a limit.
    name, description, notes : optional
        `notes` says what was assumed while reading the case's files.

    Examples
    --------
    >>> from imrt_model import Case, Goal
    >>> Case([[1.0, 0.5], [0.4, 0.1]], {"PTV": [0], "Cord": [1]}, {"cover": Goal("PTV", "min >= 60 Gy")})
    <Case 'Case': 2 voxels, 2 beamlets, 2 structures, 1 goals>
    """

    name: str
    description: str
    notes: tuple[str, ...]
    patient: Patient
    structures: Mapping[str, Structure]
    grid: Grid | None
    beams: tuple[Beam, ...]
    beam_model: DoseEngine | None
    prescription: Prescription
    goals: Mapping[str, Goal]
    presets: Mapping[str, Preset]
    fractions: int
    prescription_gy: float | None
    _matrix: DoseMatrix
    _goal_voxels: dict[tuple[str, tuple[str, ...]], Indices]

    def __init__(
        self,
        dose_matrix: Any,
        structures: Mapping[str, Structure | ArrayLike] | Patient,
        goals: Mapping[str, Goal] | None = None,
        *,
        name: str = "Case",
        description: str = "",
        presets: Mapping[str, Preset] | None = None,
        grid: Grid | None = None,
        beams: Iterable[Beam] = (),
        beam_model: DoseEngine | None = None,
        fractions: int = 1,
        prescription_gy: float | None = None,
        notes: Iterable[str] = (),
    ) -> None:
        matrix = dose_matrix if isinstance(dose_matrix, DoseMatrix) else DoseMatrix(dose_matrix)
        voxel_count, beamlet_count = matrix.shape
        patient = structures if isinstance(structures, Patient) else Patient(voxel_count, structures, grid)
        if patient.voxel_count != voxel_count:  # checks its grid and structures against the matrix
            patient = dataclasses.replace(patient, voxel_count=voxel_count)
        beams = tuple(beams) or getattr(beam_model, "beams", ())
        if beams and (total := sum(beam.beamlets for beam in beams)) != beamlet_count:
            raise InputError(f"The beams have {total:,} beamlets, but the dose matrix has {beamlet_count:,}.")
        own = vars(self)
        own.update(name=name, description=description, notes=tuple(notes), _matrix=matrix, _goal_voxels={})
        own.update(patient=patient, structures=patient.structures, grid=patient.grid)
        own.update(beams=beams, beam_model=beam_model)
        goals = {key: self._with_known_names(key, goal) for key, goal in (goals or {}).items()}
        prescription = Prescription(goals, presets or {}, fractions, prescription_gy)
        own.update(vars(prescription), prescription=prescription)
        for key, goal in self.goals.items():
            with about(f"Goal {key!r}"):
                self.terms(goal)  # refuses a limit that does not fit its region

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A case never changes: make another with `replace({name}=…)`.")

    @property
    def dose_matrix(self) -> Sparse:
        return self._matrix.entries

    @property
    def voxel_count(self) -> int:
        return self._matrix.shape[0]

    @property
    def beamlet_count(self) -> int:
        return self._matrix.shape[1]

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
        freeze(unlabelled := np.flatnonzero(~labelled))
        return unlabelled

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the matrix and the structures. Goals and names of the case do not enter it."""
        return self.patient.hash_after(self._matrix.digest)

    def voxels_of(self, goal: Goal) -> Indices:
        """The goal's structure less those it excludes. A limit on the whole plan has none."""
        if goal.limit.on_intensities:
            return np.zeros(0, dtype=np.intp)
        key = (goal.structure, goal.exclude)
        if key not in self._goal_voxels:
            voxels = self.structures[goal.structure].voxels
            for name in goal.exclude:
                voxels = voxels[~np.isin(voxels, self.structures[name].voxels, kind="table")]
            self._goal_voxels[key] = voxels
        freeze(self._goal_voxels[key])
        return self._goal_voxels[key]

    def region_of(self, goal: Goal) -> Region:
        return Region(goal.region, len(self.voxels_of(goal)), self.voxel_cc, self.beams, self.fractions)

    def terms(self, goal: Goal) -> tuple[Term, ...]:
        return goal.limit.terms(self.region_of(goal))

    def level_terms(self, goal: Goal) -> tuple[Term, ...]:
        return goal.limit.level_terms(self.region_of(goal))

    def limit_in_voxels(self, goal: Goal) -> float:
        """A dose-volume goal's volume as a number of voxels, not always a whole one."""
        return goal.limit.in_voxels(self.region_of(goal)) if isinstance(goal.limit, DoseVolume) else 0.0

    def beamlets_of(self, number: int) -> slice:
        """The columns of a beam, counted from 0."""
        if not 0 <= number < len(self.beams):
            raise InputError(f"There is no beam {number} (counting from 0): the case has {len(self.beams)}.")
        first = sum(beam.beamlets for beam in self.beams[:number])
        return slice(first, first + self.beams[number].beamlets)

    def of_beams(self, numbers: Sequence[int]) -> "Case":
        """The same patient and goals under some of the beams, counted from 0."""
        if not len(numbers):
            raise InputError("A case needs at least one beam.")
        columns = np.concatenate([np.r_[self.beamlets_of(number)] for number in numbers])
        return self.replace(
            dose_matrix=DoseMatrix(self.dose_matrix[:, columns], copy=False),
            beams=[self.beams[number] for number in numbers],
            beam_model=self.beam_model.of_beams(numbers) if self.beam_model else None,
        )

    def replace(self, **changes: Any) -> "Case":
        """A copy with some of the constructor's arguments changed. Presets forget goals that are gone."""
        given = {"dose_matrix": self._matrix, **{key: getattr(self, key) for key in _KEPT}, **changes}
        patient = given.pop("patient", self.patient)
        if anatomy := {key: given.pop(key) for key in ("structures", "grid") if key in changes}:
            patient = dataclasses.replace(patient, voxel_count=np.shape(given["dose_matrix"])[0], **anatomy)
        presets = {
            name: Preset({key: w for key, w in old.weights.items() if key in given["goals"]}, old.description)
            for name, old in self.presets.items()
        }
        return Case(**{"structures": patient, "presets": presets, **given})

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
        return self.with_goals(self.prescription.chosen_goals(preset, weights or {}, hard, limits or {}))

    def with_beam_model(self, model: DoseEngine) -> "Case":
        """The same patient and goals under the beams and dose matrix that a dose engine gives."""
        beams, matrix = model.compute(self.patient)
        return self.replace(dose_matrix=DoseMatrix(matrix, copy=False), beam_model=model, beams=beams)

    def __repr__(self) -> str:
        return (
            f"<Case {self.name!r}: {self.voxel_count} voxels, {self.beamlet_count} beamlets, "
            f"{len(self.structures)} structures, {len(self.goals)} goals>"
        )

    def _with_known_names(self, key: str, goal: Goal) -> Goal:
        if goal.limit.on_intensities:
            return goal
        with about(f"Goal {key!r}"):
            names = [choose("structure", name, self.structures) for name in (goal.structure, *goal.exclude)]
            goal = dataclasses.replace(goal, structure=names[0], exclude=tuple(names[1:]))
            if not len(self.voxels_of(goal)):
                raise InputError(f"{goal.region} has no voxels.")
        return goal
