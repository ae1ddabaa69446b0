"""`solve`: choose a method, run it, and report honestly what it found."""

import math
import time
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np

from imrt_model.case import Case
from imrt_model.errors import InputError, choose
from imrt_model.optimize.methods import choose_method
from imrt_model.optimize.problem import build_problem
from imrt_model.optimize.tracker import Tracker
from imrt_model.plan import OPTIMAL_GAP, Plan, SolveRecord, Status

_SECONDS_BETWEEN_BOUNDS = 0.25


def solve(
    case: Case,
    preset: str | None = None,
    weights: Mapping[str, float] | None = None,
    *,
    hard: Iterable[str] = (),
    solver: str | None = None,
    time_limit_s: float | None = None,
    cutoff: float | None = None,
    start: Plan | None = None,
    on_progress: Callable[[Plan], None] | None = None,
    name: str | None = None,
) -> Plan:
    """Find the plan with the least weighted error.

    `weights` override the preset's, and `hard` names further goals that must hold. Without `solver`,
    the method is chosen by the case's size. With `cutoff`, the search may stop once it has shown that
    no objective lies below that. `start` is an earlier plan to improve on. `on_progress` receives the
    best plan so far as the plan or its bound improves.

    Check the result's `status`: only "optimal" is proven, and "infeasible" and "unknown" have no plan.
    """
    if name is None:
        name = "Custom" if weights or hard else "Plan"
        if preset is not None and name == "Plan":
            name = preset_title(choose("preset", preset, case.presets))
    chosen = case.with_choices(preset, weights, hard=hard)
    return _Run(chosen, name, solver, time_limit_s, cutoff=cutoff, on_progress=on_progress).finish(start)


def least_loosening(
    case: Case, *, solver: str | None = None, time_limit_s: float | None = None, start: Plan | None = None
) -> Plan:
    """The plan for which the soft goals' limits must move least, by weight, while the hard goals hold.

    A limit moves in Gy, or a V limit in percentage points. The status speaks of the weighted sum of
    those moves and not of the plan's objective, so the plan has no bound.
    """
    # The errors of these are sums or counts over voxels, which do not track the value.
    elastic = [
        key for key, goal in case.goals.items() if not goal.hard and goal.limit.metric in ("max", "min", "D")
    ]
    plan = _Run(case, "Least loosening", solver, time_limit_s, elastic_goals=elastic).finish(start)
    plan.record = replace(plan.record, bound=None)
    return plan


def best_value(
    case: Case,
    goal_id: str,
    *,
    solver: str | None = None,
    time_limit_s: float | None = None,
    start: Plan | None = None,
) -> Plan:
    """The plan that brings one goal's value closest to its limit while the other hard goals hold.

    Soft goals are ignored, and the search stops once the limit is met: tighten the limit to go further.
    The result is judged on `case`. Its status speaks of that goal's value, so it has no bound.
    """
    goal_id = choose("goal", goal_id, case.goals)
    goals = {key: goal for key, goal in case.goals.items() if goal.hard}
    goals[goal_id] = replace(case.goals[goal_id], hard=False, weight=1.0)
    plan = least_loosening(case.with_goals(goals), solver=solver, time_limit_s=time_limit_s, start=start)
    return Plan(case, plan.intensities if plan.found else None, f"Best {goals[goal_id].title}", plan.record)


def certify(given: Plan, solved: Plan) -> Plan:
    """The given intensities, with the status that the bound of a solve of the same goals earns them."""
    breaks_hard_goal = any(result.goal.hard and not result.met for result in given.goals.values())
    if breaks_hard_goal or not solved.found or solved.bound is None:
        return given
    good_enough = max(solved.objective, solved.bound / (1 - OPTIMAL_GAP))
    proven = solved.status == "optimal" and given.objective <= good_enough
    record = replace(solved.record, status="optimal" if proven else "feasible")
    return Plan(given.case, given.intensities, given.name, record)


def preset_title(preset: str) -> str:
    return preset[:1].upper() + preset[1:]


class _Run:
    def __init__(
        self,
        case: Case,
        name: str,
        solver: str | None,
        time_limit_s: float | None,
        *,
        elastic_goals: Collection[str] = (),
        cutoff: float | None = None,
        on_progress: Callable[[Plan], None] | None = None,
    ) -> None:
        self._began = self._shown_at = time.perf_counter()
        if time_limit_s is not None and not time_limit_s > 0:
            raise InputError(f"The time limit must be above 0 seconds, not {time_limit_s:g}.")
        if not case.goals:
            raise InputError(
                "The case has no goals: add at least one, such as a minimum dose for the target."
            )
        self._case, self._name, self._on_progress = case, name, on_progress
        self._shown_objective = math.inf
        self._problem = build_problem(case, elastic_goals)
        self._method = choose_method(case, self._problem, solver)
        deadline = self._began + (time_limit_s or math.inf)
        self._tracker = Tracker(self._problem, deadline, self._show, math.inf if cutoff is None else cutoff)

    def finish(self, start: Plan | None) -> Plan:
        problem, tracker = self._problem, self._tracker
        tracker.offer(np.zeros(len(problem.beamlets)))
        if start is not None and start.found and len(start.intensities) == problem.beamlet_count:
            tracker.start = problem.x(start.intensities)
            tracker.offer(tracker.start)
        if not len(problem.beamlets):
            tracker.prove(tracker.objective)
        if not tracker.finished:
            self._method.run(problem, tracker)
        plan = self._incumbent_plan()
        del self._tracker  # it calls back here, and the cycle would keep a large matrix alive
        return plan

    def _show(self) -> None:
        tracker = self._tracker
        if self._on_progress is None or tracker.incumbent is None or not tracker.incumbent.any():
            return
        now = time.perf_counter()
        if tracker.objective < self._shown_objective or now - self._shown_at > _SECONDS_BETWEEN_BOUNDS:
            self._shown_objective, self._shown_at = tracker.objective, now
            self._on_progress(self._incumbent_plan())

    def _incumbent_plan(self) -> Plan:
        tracker = self._tracker
        plan = Plan(
            self._case,
            None if tracker.incumbent is None else self._problem.intensities(tracker.incumbent),
            self._name,
        )
        bound: float | None = tracker.bound
        status: Status
        if not plan.found:
            status, bound = ("infeasible", None) if tracker.proven else ("unknown", bound)
        elif not tracker.proven:
            status = "feasible"
        else:
            status = "optimal"
            if plan.objective - tracker.bound <= 2 * tracker.noise:
                bound = plan.objective
        seconds = time.perf_counter() - self._began
        method = self._method
        plan.record = SolveRecord(
            status, method.solver, method.description, bound, seconds, tuple(tracker.notes)
        )
        return plan
