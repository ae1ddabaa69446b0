"""The MILP's LP relaxation: each counted voxel is open, held to its limit, or exempt."""

import gc
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from imrt_model.arrays import Floats, Indices
from imrt_model.optimize.milp.formulation import SMALLEST_ENTRY, BigM, Formulation
from imrt_model.optimize.milp.glpk import GlpkLP
from imrt_model.optimize.milp.tangents import Cut, cut_at
from imrt_model.optimize.problem import ON_LIMIT, Problem, RowTerm
from imrt_model.optimize.tracker import Tracker
from imrt_model.plan import OPTIMAL_GAP

OPEN, HELD, EXEMPT = -1, 0, 1
Choices: TypeAlias = NDArray[np.int8]  # one of the three for each counted voxel

_MARGINS = (ON_LIMIT / 100, ON_LIMIT)
_BUILD_SHARE = 0.5  # of the time left; loading the model into GLPK takes as long again
_MOST_CUT_ROUNDS = 3_000
_CUT_SCALE = 100.0  # GLPK would take a cut that is broken by 1e-7 for met
_FINEST_CUT = ON_LIMIT / 100
EXACT_GAP, ROUGH_GAP = OPTIMAL_GAP / 20, 1e-3


@dataclass(frozen=True)
class Count:
    """A dose-volume term and the places of its counted voxels."""

    term: RowTerm
    voxels: Indices
    free: int  # how many may be exempt at no cost


class LPRelaxation:
    """After a finite `solve`, `x`, `exempt` and `excess` describe its solution."""

    def __init__(self, problem: Problem, big_m: BigM, tracker: Tracker, cuts: Iterable[Cut] = ()) -> None:
        self.problem, self.tracker, self.cuts = problem, tracker, list(cuts)
        with _no_collection():
            self.formulation = Formulation(problem, big_m, self.cuts, _BUILD_SHARE * tracker.seconds_left)
            self.lp = GlpkLP(self.formulation.model, lambda: tracker.seconds_left)
        self.counted = counted = self.formulation.counted
        self.counts = [
            Count(term, np.flatnonzero([voxel.term is term for voxel in counted]), math.floor(term.allowed))
            for term in problem.terms
            if term.allowed is not None
        ]
        self.x = np.zeros(len(problem.beamlets))
        self.exempt = self.excess = np.zeros(len(counted))

        self._unit = self.formulation.cost_unit
        self._x = self.lp.columns(self.formulation.model.x.values())
        self._exempt = self.lp.columns(voxel.exempt for voxel in counted)
        self._overflow = self.lp.columns(voxel.overflow for voxel in counted)
        self._give = self.lp.columns(voxel.give for voxel in counted)
        self._power_mean_slacks = self.lp.columns(self.formulation.power_mean_slacks)
        self._steps = np.array([voxel.step for voxel in counted])
        signs = np.array([voxel.term.sign for voxel in counted])
        self._rows = signs[:, None] * problem.matrix[[voxel.row for voxel in counted]].toarray()
        self._doses = signs * np.array([voxel.term.dose for voxel in counted])
        self._choices = self.all_open()
        self._holders = dict.fromkeys(self._overflow.tolist(), 0)  # voxels may share an overflow

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.lp.close()

    def all_open(self) -> Choices:
        return np.full(len(self.counted), OPEN, dtype=np.int8)

    def excess_of(self, x: Floats) -> Floats:
        return self._rows @ x - self._doses

    def solve(self, choices: Choices, cutoff: float = math.inf, gap: float = EXACT_GAP) -> float:
        """The least objective under `choices`, or infinity if there is none below `cutoff`.

        It may understate the gEUDs' errors by `gap`, relatively.
        """
        self.choose(choices)
        return self._optimise(gap, cutoff / self._unit) * self._unit

    def solve_least_dose(self, choices: Choices, ceiling: float) -> bool:
        """Solve for the least total dose at an objective of at most `ceiling`, which stays in force."""
        self.choose(choices)
        self.lp.add_row(self.lp.costs, ceiling / self._unit)
        costs = np.zeros(len(self.lp.costs) + 1)
        costs[self._x] = self.problem.total_dose / self.problem.total_dose.min().clip(min=1.0)
        return self._optimise(0.0, costs=costs[:-1]) < math.inf

    def solve_reweighted(self, choices: Choices, prices: Floats) -> bool:
        """Solve with a further price on each counted voxel's excess. Says whether there is a solution."""
        self.choose(choices)
        costs = np.append(self.lp.costs, 0.0)
        np.add.at(costs, self._exempt, prices * self._steps / self._unit)
        np.add.at(costs, self._overflow, prices / self._unit)
        return self._optimise(ROUGH_GAP, costs=costs[:-1]) < math.inf

    def greatest_excess(self, voxel: int) -> float:
        """Over the whole relaxation. Minus infinity says that it is empty."""
        costs = np.zeros(len(self.lp.costs) + 1)
        costs[self._x] = -self._rows[voxel]
        costs[self._give[voxel]] = 1.0
        return -self.lp.solve(costs=costs[:-1]) - self._doses[voxel]

    def multiplier(self, voxel: int) -> float:
        """How fast the objective would fall if a held voxel's dose could pass its limit."""
        if self._steps[voxel] > 0:
            return -self.lp.reduced_cost(int(self._exempt[voxel])) / self._steps[voxel]
        return -self.lp.reduced_cost(int(self._overflow[voxel]))

    def offer(self, objective: float) -> float:
        """Offer the last solution, whose counted voxels are all decided and which cost `objective`.

        Rounding can leave a voxel a hair past its limit, which a hard goal or a huge weight makes
        matter. The plan is then solved again with a margin.
        """
        tracker, choices = self.tracker, self._choices.copy()
        found = tracker.offer(self.x)
        for margin in _MARGINS:
            if min(found, tracker.objective) <= objective * (1 + OPTIMAL_GAP / 10) + tracker.noise:
                break
            with self.lp.tightened(self.formulation.model.limits, margin):
                decided = np.where(self.exempt > 0.5, EXEMPT, HELD).astype(np.int8)
                if self.solve(decided) < math.inf:
                    found = min(found, tracker.offer(self.x))
            self.choose(choices)
        return found

    def choose(self, choices: Choices) -> None:
        for voxel in np.flatnonzero(choices != self._choices).tolist():
            choice = int(choices[voxel])
            exempt, overflow = int(self._exempt[voxel]), int(self._overflow[voxel])
            if exempt >= 0:
                self.lp.set_bounds(exempt, float(choice == EXEMPT), float(choice != HELD))
            if overflow >= 0:
                self._holders[overflow] += (choice == HELD) - int(self._choices[voxel] == HELD)
                self.lp.set_bounds(overflow, 0.0, 0.0 if self._holders[overflow] else math.inf)
            self._choices[voxel] = choice

    def _optimise(self, gap: float, cutoff: float = math.inf, costs: Floats | None = None) -> float:
        """Cutting planes (Kelley 1960, J SIAM 8:703): add each gEUD's tangent at the solution, and go on."""
        for rounds in range(_MOST_CUT_ROUNDS):
            if (objective := self.lp.solve(cutoff, costs)) == math.inf:
                break
            values = np.append(self.lp.values, 0.0)  # column -1 stands for a variable that is absent
            before, self.x = self.x, values[self._x]
            self.exempt = np.where(self._choices == EXEMPT, 1.0, values[self._exempt])
            self.excess = self.excess_of(self.x) - values[self._give]
            if not self.problem.power_means or (rounds and np.array_equal(before, self.x)):
                break
            if not self._cut_off(values, gap, objective * self._unit):
                break
        return objective

    def _cut_off(self, values: Floats, gap: float, objective: float) -> bool:
        """Add a tangent for each gEUD that the solution understates, and say whether there was one."""
        problem, count = self.problem, len(self.cuts)
        doses = problem.rows.times(np.maximum(self.x, 0))
        for place, (term, slack) in enumerate(zip(problem.power_means, self._power_mean_slacks, strict=True)):
            forgiven = gap * (
                term.dose / 100 if term.hard else objective / term.price / len(problem.power_means)
            )
            if (understated := term.excess(doses) - values[slack]) > max(forgiven, _FINEST_CUT):
                self.cuts.append(cut_at(problem, place, doses, understated / 2))
                entries, tangent = np.zeros(len(values)), self.cuts[-1][1]
                entries[self._x], entries[slack] = term.sign * tangent * (tangent > SMALLEST_ENTRY), -1.0
                self.lp.add_row(_CUT_SCALE * entries[:-1], _CUT_SCALE * term.sign * term.dose)
        return len(self.cuts) > count


@contextmanager
def _no_collection() -> Iterator[None]:
    """A model is many small objects, and collecting among them takes longer than building it."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
