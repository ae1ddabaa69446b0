"""`solve`: choose a method, run it, and report honestly what it found."""

import math
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from imrt_model.case import Case
from imrt_model.errors import InputError, choose
from imrt_model.optimize.methods import choose_method
from imrt_model.optimize.problem import build_problem
from imrt_model.optimize.tracker import Tracker
from imrt_model.plan import Plan, SolveRecord, Status

_SECONDS_BETWEEN_BOUNDS = 0.25


def solve(
    case: Case,
    preset: str | None = None,
    weights: Mapping[str, float] | None = None,
    *,
    hard: Iterable[str] = (),
    solver: str | None = None,
    time_limit_s: float | None = None,
    start: Plan | None = None,
    on_progress: Callable[[Plan], None] | None = None,
    name: str | None = None,
) -> Plan:
    """Find the plan with the least weighted error.

    `weights` override the preset's, and `hard` names further goals that must hold. Without `solver`,
    the method is chosen by the case's size. `start` is an earlier plan to improve on. `on_progress`
    receives the best plan so far as the plan or its bound improves.

    Check the result's `status`: only "optimal" is proven, and "infeasible" and "unknown" have no plan.
    """
    if name is None:
        name = "Custom" if weights or hard else "Plan"
        if preset is not None and name == "Plan":
            name = preset_title(choose("preset", preset, case.presets))
    chosen = case.with_choices(preset, weights, hard=hard)
    return _run(chosen, None, name, solver, time_limit_s, start, on_progress)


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
    # The errors of these are sums or counts over voxels, which do not track the value.
    elastic = goal_id if goals[goal_id].limit.metric in ("max", "min", "D") else None
    plan = _run(
        case.with_goals(goals), elastic, f"Best {goals[goal_id].title}", solver, time_limit_s, start, None
    )
    return Plan(case, plan.intensities if plan.found else None, plan.name, replace(plan.record, bound=None))


def preset_title(preset: str) -> str:
    return preset[:1].upper() + preset[1:]


def _run(
    case: Case,
    elastic_goal: str | None,
    name: str,
    solver: str | None,
    time_limit_s: float | None,
    start: Plan | None,
    on_progress: Callable[[Plan], None] | None,
) -> Plan:
    began = time.perf_counter()
    if time_limit_s is not None and not time_limit_s > 0:
        raise InputError(f"The time limit must be above 0 seconds, not {time_limit_s:g}.")
    if not case.goals:
        raise InputError("The case has no goals: add at least one, such as a minimum dose for the target.")
    problem = build_problem(case, elastic_goal)
    method = choose_method(problem, solver)
    shown_objective, shown_at = math.inf, began

    def snapshot() -> Plan:
        found = tracker.x is not None
        statuses: list[Status] = ["feasible", "optimal"] if found else ["unknown", "infeasible"]
        record = SolveRecord(
            statuses[tracker.proven],
            method.solver,
            method.description,
            tracker.bound if math.isfinite(tracker.bound) or found else None,
            time.perf_counter() - began,
            tuple(tracker.notes),
        )
        return Plan(case, None if tracker.x is None else problem.intensities(tracker.x), name, record)

    def show() -> None:
        nonlocal shown_objective, shown_at
        due = time.perf_counter() - shown_at > _SECONDS_BETWEEN_BOUNDS
        if (
            on_progress
            and tracker.x is not None
            and tracker.x.any()
            and (due or tracker.objective < shown_objective)
        ):
            shown_objective, shown_at = tracker.objective, time.perf_counter()
            on_progress(snapshot())

    tracker = Tracker(problem, began + (time_limit_s or math.inf), show)
    tracker.offer(np.zeros(len(problem.beamlets)))
    if start is not None and start.found and len(start.intensities) == case.beamlet_count:
        tracker.offer(problem.x(start.intensities))
    if not len(problem.beamlets):
        tracker.prove(tracker.objective)
    if not tracker.proven:
        method.run(problem, tracker)
    return snapshot()
