"""A plan: one intensity per beamlet, judged against a case's goals."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from imrt_model.arrays import Floats
from imrt_model.beams import FluenceMap
from imrt_model.case import Case, Goal
from imrt_model.case.warnings import dose_warnings
from imrt_model.errors import InputError, NoPlanError, choose
from imrt_model.plan.dvh import DVH
from imrt_model.plan.evaluation import GoalResult, evaluate_goal

OPTIMAL_GAP = 1e-6
_LARGEST_INTENSITY = 1e100  # leaves room for any sum of doses and costs

Status = Literal["optimal", "feasible", "infeasible", "unknown", "evaluated"]

_STATUS_WORDS: dict[Status, str] = {
    "optimal": "Proven optimal",
    "feasible": "Not proven optimal",
    "infeasible": "Infeasible: no plan can meet the hard goals together",
    "unknown": "No plan that meets the hard goals was found",
    "evaluated": "Evaluated, not optimised for these goals",
}


@dataclass(frozen=True)
class SolveRecord:
    """How a plan came about. No plan for the same goals has an objective below `bound`."""

    status: Status = "evaluated"
    solver: str | None = None
    method: str | None = None
    bound: float | None = None
    seconds: float | None = None
    notes: tuple[str, ...] = ()
    settled: bool = False  # the search stopped by itself, and more time would look nowhere new


class Plan:
    """Intensities on a case. Every figure is computed from them, on the full dose matrix.

    A solve that found nothing gives a plan whose `found` is false: it has a status, and asking for its
    figures raises `NoPlanError`.

    Parameters
    ----------
    case : Case
    intensities : array
        One for each beamlet, in the unit that the dose matrix gives Gy for.

    Examples
    --------
    >>> from imrt_model import Case, Plan
    >>> Plan(Case([[1.0, 0.5], [0.4, 0.1]], {"PTV": [0]}), [40, 20]).dvh("PTV").mean_gy
    50.0
    """

    nearest: "Plan | None" = None  # for the status "unknown": the plan that came nearest to the hard goals

    def __init__(
        self, case: Case, intensities: ArrayLike | None, name: str = "Plan", record: SolveRecord | None = None
    ) -> None:
        self.case = case
        self.name = name
        self.record = record or SolveRecord()
        self._intensities = None if intensities is None else _checked(intensities, case.beamlet_count)

    @property
    def found(self) -> bool:
        return self.has_intensities

    @property
    def has_intensities(self) -> bool:
        return self._intensities is not None

    @property
    def intensities(self) -> Floats:
        if self._intensities is None:
            raise NoPlanError(f"{self.status_text}.")
        return self._intensities

    @cached_property
    def dose_gy(self) -> Floats:
        return np.asarray(self.case.dose_matrix @ self.intensities)

    @cached_property
    def goals(self) -> Mapping[str, GoalResult]:
        return {
            key: evaluate_goal(self.case, goal, self.under(goal)) for key, goal in self.case.goals.items()
        }

    def under(self, goal: Goal) -> Floats:
        """What the goal judges: its voxels' doses in Gy or, for monitor units, the intensities."""
        return self.intensities if goal.limit.on_intensities else self.dose_gy[self.case.voxels_of(goal)]

    @property
    def warnings(self) -> list[str]:
        """Sentences on hot and cold spots, which goals can overlook."""
        return dose_warnings(self.case, self.dose_gy) if self.found else []

    @property
    def objective(self) -> float:
        return float(sum(result.cost for result in self.goals.values()))

    @property
    def broken_hard_goals(self) -> list[Goal]:
        return [result.goal for result in self.goals.values() if result.goal.hard and not result.met]

    @property
    def status(self) -> Status:
        return self.record.status

    @property
    def bound(self) -> float | None:
        if self.record.bound is None or not self.found:
            return self.record.bound
        return min(self.record.bound, self.objective)

    @property
    def gap(self) -> float | None:
        """The share of the objective that a better plan might still save."""
        if self.bound is None or not self.found:
            return None
        return (self.objective - self.bound) / self.objective if self.objective > 0 else 0.0

    @property
    def status_text(self) -> str:
        """The status and gap in words."""
        words = _STATUS_WORDS[self.status]
        # A bound of 0 holds for any plan, so its gap of 100% would say nothing of this one.
        if self.gap is None or (self.status == "feasible" and not self.bound):
            return f"Settled, {words.lower()}" if self.record.settled and self.status == "feasible" else words
        return f"{words}, gap {self.gap:.2%}" if self.status == "feasible" else f"{words}, gap 0.00%"

    def dvh(self, structure: str) -> DVH:
        voxels = self.case.structures[choose("structure", structure, self.case.structures)].voxels
        return DVH(self.dose_gy[voxels], self.case.voxel_cc)

    def fluence_map(self, number: int) -> FluenceMap:
        """The intensities of a beam, counted from 0, in its rows and columns of beamlets."""
        beamlets = self.case.beamlets_of(number)
        return self.case.beams[number].fluence_map(self.intensities[beamlets])

    def on(self, case: Case) -> "Plan":
        """The same intensities on another case. A proof holds only for its own dose and goals."""
        same = all(getattr(case, of) == getattr(self.case, of) for of in ("fingerprint", "goals", "voxel_cc"))
        plan = Plan(case, self.intensities, self.name, self.record if same else None)
        if case.fingerprint == self.case.fingerprint:
            vars(plan)["dose_gy"] = self.dose_gy
        return plan

    def renamed(self, name: str) -> "Plan":
        plan = copy.copy(self)
        plan.name = name
        return plan

    def __getstate__(self) -> dict[str, Any]:
        # The dose is quick to compute again, and far larger than the rest.
        return {key: value for key, value in vars(self).items() if key != "dose_gy"}

    def __repr__(self) -> str:
        objective = f", objective {self.objective:.4f}" if self.found else ""
        return f"<Plan {self.name!r}: {self.status}{objective}>"


def _checked(given: ArrayLike, beamlet_count: int) -> Floats:
    try:
        intensities = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError("Intensities must be numbers, one for each beamlet.") from None
    if intensities.shape != (beamlet_count,):
        raise InputError(
            f"The case has {beamlet_count} beamlets, but {intensities.size} intensities were given."
        )
    bad = np.flatnonzero(~((intensities >= 0) & (intensities <= _LARGEST_INTENSITY)))
    if bad.size:
        raise InputError(
            f"Beamlet {bad[0] + 1} has intensity {intensities[bad[0]]:g}; "
            f"it must be a finite number from 0 to {_LARGEST_INTENSITY:g}."
        )
    intensities.setflags(write=False)
    return intensities
