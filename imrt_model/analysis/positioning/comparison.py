"""Every remedy for positioning error, judged on the original labels and on the same fresh shifts."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from imrt_model.analysis.positioning.effort import Effort, effort_for
from imrt_model.analysis.positioning.judging import Estimate, Judgement, judge
from imrt_model.analysis.positioning.relabelling import Relabelling, relabel
from imrt_model.analysis.positioning.resolving import average_plan, relabelled_plan, solve_shifted
from imrt_model.analysis.positioning.robust import Aim, robust_plan
from imrt_model.analysis.positioning.sampling import fresh_scenarios, mirrored_scenarios
from imrt_model.analysis.positioning.uncertainty import Uncertainty, sized_grid
from imrt_model.case import Case
from imrt_model.errors import InputError, NoPlanError, choose
from imrt_model.optimize import solve
from imrt_model.optimize.scenarios import APPROXIMATION
from imrt_model.optimize.solving import check_has_goals
from imrt_model.parallel.executor import Executor
from imrt_model.plan import Plan

METHODS = ("nominal", "relabelled", "average", "robust")
# The robust plans that each choice of objective makes, by their keys.
_AIMS: dict[str, dict[str, Aim]] = {
    "expected": {"robust": "expected"},
    "worst": {"robust": "worst"},
    "both": {"robust": "expected", "robust_worst": "worst"},
}


class Progress(NamedTuple):
    done: int
    total: int
    text: str


@dataclass(frozen=True, eq=False)
class PositioningResult:
    """`plans` and `judgements` share their keys, but a plan that was not found has no judgement."""

    case: Case
    uncertainty: Uncertainty
    seed: int
    effort: Effort
    objective: str
    relabelling: Relabelling | None
    plans: Mapping[str, Plan]
    judgements: Mapping[str, Judgement]

    def change(self, key: str) -> Estimate | None:
        """The plan's expected objective less the nominal plan's, paired shift by shift."""
        if key == "nominal" or not {key, "nominal"} <= self.judgements.keys():
            return None
        return self.judgements[key].change_from(self.judgements["nominal"])

    def given_up(self, key: str) -> float | None:
        """By how much the plan's objective is above the nominal plan's when there is no shift."""
        return self.plans[key].objective - self.plans["nominal"].objective if self.change(key) else None

    def notes_on(self, key: str) -> list[str]:
        """How the plan was made, and any hard goal that it breaks."""
        plan = self.plans[key]
        notes = list(plan.record.notes)
        if key == "nominal":
            notes.insert(0, f"Planned as if there were no error. {plan.status_text}.")
        elif key.startswith("given"):
            notes.insert(0, "Given, and judged against these goals.")
        results = plan.goals.values() if plan.found else ()
        if broken := [result.goal.label for result in results if result.goal.hard and not result.met]:
            notes.append(f"Even with no shift, it breaks what is hard: {'; '.join(broken)}.")
        return notes

    @property
    def notes(self) -> list[str]:
        """What was simulated, and what was assumed."""
        notes = [
            f"Each plan is judged on the original labels and on the same {self.effort.shifts:,} fresh shifts "
            f"(seed {self.seed}), with {self.uncertainty}, as standard deviations along each axis. "
            "No plan was fitted to these shifts.",
            APPROXIMATION,
        ]
        if any(goal.hard for goal in self.case.goals.values()):
            notes.append(
                "A shift can break a hard goal. Its error is then priced at its weight, like any other."
            )
        return notes

    @property
    def verdict(self) -> str:
        """Which plan does best, in a sentence that claims no more than the shifts show."""
        key = min(self.judgements, key=lambda key: self.judgements[key].expected_objective)
        name, expected = self.plans[key].name, self.judgements[key].expected_objective
        if len(self.judgements) == 1:
            unshifted = f"{self.plans[key].objective:,.2f} with no shift"
            return f"{name} has an expected objective of {expected:,.2f}, against {unshifted}."
        lowest = f"{name} has the lowest expected objective, {expected:,.2f}"
        if key == "nominal":
            return f"No other plan improves on the nominal plan's expected objective of {expected:,.2f}."
        if (change := self.change(key)) is None:
            return f"{lowest}."
        share = -change.mean / self.judgements["nominal"].expected_objective
        doubt = "" if change.high < 0 else ", which these shifts cannot tell from chance"
        return f"{lowest}: {share:.1%} below the nominal plan's{doubt}."


def compare_positioning(
    case: Case,
    uncertainty: Uncertainty | None = None,
    *,
    seed: int = 0,
    methods: Iterable[str] = METHODS,
    objective: str = "expected",
    threshold: float | None = None,
    margins_mm: Mapping[str, float] | None = None,
    shifts: int | None = None,
    fitted: int | None = None,
    averaged: int | None = None,
    nominal: Plan | None = None,
    given: Iterable[Plan] = (),
    solver: str | None = None,
    time_limit_s: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> PositioningResult:
    """Make a plan by each of `methods`, and judge them all, with the `given` plans, on the same shifts.

    Parameters
    ----------
    case : Case
        Its grid must have a voxel size.
    uncertainty : Uncertainty, optional
        By default a systematic error of 3 mm.
    seed : int
        The same seed gives the same result with any number of workers, unless a solve runs out of time.
    methods : iterable of str
        Any of "nominal", "relabelled", "average" and "robust".
    objective : str
        What the robust plan minimises: "expected", "worst", or "both" for one plan of each.
    threshold : float, optional
        For the new labels: a voxel joins each structure that occupies it more than this share of the time.
    margins_mm : mapping of str to float, optional
        For the new labels: how far each named structure grows, in mm.
    shifts, fitted, averaged : int, optional
        How many scenarios for judging, the robust plan and the average. By default, by the case's size.
    nominal : Plan, optional
        The case's own solution, if it is solved already.
    given : iterable of Plan
        Further plans to judge.
    solver, time_limit_s : optional
        As in `solve`, for each solve.
    workers, scheduler : optional
        How many processes share the solves, or the address of a Dask scheduler.
    on_progress : callable, optional
        Receives a `Progress` at each step.

    Returns
    -------
    PositioningResult
        The plans and their judgements, by method, and a verdict.

    Examples
    --------
    >>> from imrt_model import compare_positioning, load_case
    >>> result = compare_positioning(load_case(), methods=["robust"], shifts=50, fitted=16, workers=1)
    >>> result.change("robust").mean < 0
    True
    """
    grid, uncertainty = sized_grid(case), uncertainty or Uncertainty()
    chosen = {
        choose("method", name, METHODS) for name in ([methods] if isinstance(methods, str) else methods)
    }
    objective = choose("objective", objective, _AIMS)
    others = [Plan(case, plan.intensities, plan.name) for plan in given]
    check_has_goals(case)
    if not chosen and not others:
        raise InputError("There is nothing to judge: choose a method, or give a plan.")
    effort = effort_for(case, shifts, fitted, averaged)
    fresh = fresh_scenarios(grid, uncertainty, effort.shifts, seed)
    relabelling = relabel(case, uncertainty, threshold, margins_mm) if "relabelled" in chosen else None

    # Each task takes the nominal plan. The longest come first, so that workers finish together.
    run = partial(solve, solver=solver, time_limit_s=time_limit_s)
    tasks: dict[str | int, Callable[[Plan], Any]] = {}
    if relabelling:
        tasks["relabelled"] = partial(relabelled_plan, relabelling, run)
    for key, aim in _AIMS[objective].items() if "robust" in chosen else ():
        tasks[key] = partial(robust_plan, aim, uncertainty, effort.fitted, seed)
    plan_count = bool(chosen) + len(tasks) + ("average" in chosen) + len(others)
    if "average" in chosen:
        positions = mirrored_scenarios(grid, uncertainty, effort.averaged, seed)
        tasks |= {n: partial(solve_shifted, positions[n : n + 1], run) for n in range(len(positions))}
    solves = bool(chosen) + len(tasks)

    def tell(done: int, text: str) -> None:
        if on_progress:
            on_progress(Progress(done, solves + plan_count, text))

    def tell_solved(done: int) -> None:
        tell(1 + done, f"Planning for shifts: {done} of {len(tasks)} solves done")

    plans: dict[str, Plan] = {}
    with Executor(workers, scheduler) as executor:
        if chosen:
            tell(0, "Solving the nominal plan")
            plans["nominal"] = _nominal_plan(case, nominal, run)
            tell_solved(0)
            values = executor.map(_run_task, tasks.values(), plans["nominal"], on_progress=tell_solved)
            made = dict(zip(tasks, values, strict=True))
            if "average" in chosen:
                made["average"] = average_plan(case, [made[n] for n in range(effort.averaged)])
            for key in ("relabelled", "average", *_AIMS[objective]):
                if key in made:  # on `case` itself, for a cluster returns a copy of it
                    plan = made[key]
                    plans[key] = Plan(case, plan.intensities if plan.found else None, plan.name, plan.record)
    for number, plan in enumerate(others, 1):
        key = "given" if number == 1 else f"given_{number}"
        taken = any(other.name == plan.name for other in plans.values())
        plans[key] = plan.renamed(f"{plan.name} ({key.replace('_', ' ')})") if taken else plan

    judgements = {}
    for done, (key, plan) in enumerate(plans.items()):
        tell(solves + done, f"Judging plan {done + 1} of {plan_count} on {effort.shifts:,} fresh shifts")
        if plan.found:
            judgements[key] = judge(plan, fresh)
    tell(solves + plan_count, "Done")
    return PositioningResult(case, uncertainty, seed, effort, objective, relabelling, plans, judgements)


def _nominal_plan(case: Case, solved: Plan | None, run: Callable[[Case], Plan]) -> Plan:
    """`solved` is trusted only if it is a solve of this very case."""
    if not (
        solved
        and solved.status in ("optimal", "feasible")
        and (solved.case.fingerprint, solved.case.goals) == (case.fingerprint, case.goals)
    ):
        solved = run(case)
    if not solved.found:
        raise NoPlanError(f"{solved.status_text}.")
    return Plan(case, solved.intensities, "Nominal", solved.record)


def _run_task(nominal: Plan, task: Callable[[Plan], Any]) -> Any:
    return task(nominal)
