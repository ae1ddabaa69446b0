"""What is known of the sets of beams that have been solved in full, and of the time that is left."""

import math
import time
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from imrt_model.analysis.angles.candidates import BeamSet, Candidates
from imrt_model.analysis.angles.choice import AngleProgress
from imrt_model.analysis.angles.trials import Trial
from imrt_model.case import Case
from imrt_model.optimize import solve
from imrt_model.optimize.ranks import ranks
from imrt_model.parallel.executor import Executor
from imrt_model.plan import OPTIMAL_GAP, Plan, SolveRecord

_SAME_COST = 1e-3

_Task = tuple[Case, float | None, float | None, Plan | None]


class Standings:
    """Only the plans of even spacing and of the best set are kept, since each holds a dose matrix."""

    def __init__(
        self,
        candidates: Candidates,
        even: BeamSet,
        solver: str | None,
        on_progress: Callable[[AngleProgress], None] | None,
    ) -> None:
        self.even = self.best = even
        self.plans: dict[BeamSet, Plan] = {}
        self.objectives: dict[BeamSet, float] = {}
        self.bounds: dict[BeamSet, float] = {}
        self.noise = 0.0  # what rounding can add to an objective of 0
        self._candidates, self._solver, self._on_progress = candidates, solver, on_progress
        self._began = time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    @property
    def objective(self) -> float:
        return self.objectives.get(self.best, math.inf)

    @property
    def cutoff(self) -> float:
        """Only objectives below this are worth a search; half the gap is kept for solvers' rounding."""
        return self.objective * (1 - OPTIMAL_GAP / 2) - self.noise / 2

    def reaches(self, bound: float, objective: float) -> bool:
        return bound >= objective * (1 - OPTIMAL_GAP) - self.noise

    def unsettled(self) -> list[BeamSet]:
        """The sets that might yet beat the incumbent, the lowest bound first."""
        below = [beams for beams, bound in self.bounds.items() if not self.reaches(bound, self.objective)]
        return sorted(below, key=self.bounds.__getitem__)

    def report(self, fraction: float, words: str, leader: BeamSet | None = None) -> None:
        beams = leader or self.best
        objective = self.objectives.get(beams, math.inf)
        if self._on_progress:
            solved = objective if objective < math.inf else None
            self._on_progress(AngleProgress(float(fraction), words, self._candidates.at(beams), solved))

    def prove(self, beams: BeamSet, bound: float) -> None:
        self.bounds[beams] = max(bound, self.bounds.get(beams, 0.0))

    def take(self, trial: Trial) -> None:
        """Take a linear programme's bound, and its plan if the evaluator finds that to reach the bound."""
        self.prove(trial.beams, trial.objective)
        if trial.intensities is not None:
            record = SolveRecord("optimal", "highs", "linear programme on HiGHS", trial.objective)
            plan = Plan(self._candidates.case_of(trial.beams), trial.intensities, record=record)
            if not plan.broken_hard_goals and self.reaches(trial.objective, plan.objective):
                self._offer(trial.beams, plan)

    def solve(
        self, sets: Iterable[BeamSet], executor: Executor, time_limit_s: Callable[[], float | None]
    ) -> Iterator[None]:
        """Yields after each set. Any but even spacing is given up once it cannot beat the incumbent."""
        sent: list[BeamSet] = []

        def tasks() -> Iterator[_Task]:
            for beams in sets:
                sent.append(beams)
                cutoff = self.objective if beams != self.even and self.objective < math.inf else None
                start = self.plans.get(beams)
                yield start.case if start else self._candidates.case_of(beams), time_limit_s(), cutoff, start

        for outcome in executor.run(_solved, tasks(), self._solver):
            self._take_plan(sent[outcome.index], outcome.result())
            del outcome  # or a beaten set's dose matrix would outlive the next solve
            yield

    def objectives_from(
        self, starts: list[Trial], executor: Executor, time_limit_s: float
    ) -> dict[BeamSet, float]:
        """Solve sets of any size, which take no part in the standings. A start is there if time runs out."""
        case, beamed = self._candidates.case, [start for start in starts if start.beams]
        plans = (Plan(self._candidates.case_of(start.beams), start.intensities) for start in beamed)
        solved = executor.map(
            _solved, ((plan.case, time_limit_s, None, plan) for plan in plans), self._solver
        )
        objectives = {start.beams: _objective(plan) for start, plan in zip(beamed, solved, strict=True)}
        return {(): _objective(Plan(case, np.zeros(case.beamlet_count))), **objectives}

    def _take_plan(self, beams: BeamSet, plan: Plan) -> None:
        proven = plan.objective if plan.status == "optimal" else plan.bound or 0.0
        self.prove(beams, math.inf if plan.status == "infeasible" else proven)
        self._offer(beams, plan)

    def _offer(self, beams: BeamSet, plan: Plan) -> None:
        objective = _objective(plan)
        if objective > self.objectives.get(beams, math.inf):
            return
        # Rounding alone must not displace even spacing.
        better = objective < (self.objective if beams == self.even else self.cutoff)
        if better and not (self.objective < math.inf and _outranked(plan, self.plans[self.best])):
            self.best = beams
        self.objectives[beams], self.plans[beams] = objective, plan
        self.plans = {key: kept for key, kept in self.plans.items() if key in (self.even, self.best)}


def _objective(plan: Plan) -> float:
    return plan.objective if plan.found and not plan.broken_hard_goals else math.inf


def _outranked(plan: Plan, other: Plan) -> bool:
    """Whether the plan costs more at the first rank of goals where the two differ."""
    for rank in ranks(plan.case):
        own, others = (
            sum(
                result.cost
                for result in each.goals.values()
                if result.goal.priority == rank and not result.met
            )
            for each in (plan, other)
        )
        if not math.isclose(own, others, rel_tol=_SAME_COST):
            return own > others
    return False


def _solved(solver: str | None, task: _Task) -> Plan:
    case, time_limit_s, cutoff, start = task
    return solve(case, solver=solver, time_limit_s=time_limit_s, cutoff=cutoff, start=start)
