"""Sweeps: a grid or a seeded sample of weights and limits, solved into one table."""

import hashlib
import itertools
import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

from imrt_model.analysis.subproblems import Subproblems
from imrt_model.analysis.sweep_file import FAILED, SweepFile
from imrt_model.case import Case, Goal
from imrt_model.errors import InputError, choose

if TYPE_CHECKING:
    import pandas as pd

MOST_RUNS = 100_000
_DIGITS = 6
_RESULTS = ("value", "error", "met")


@dataclass(frozen=True)
class Span:
    """From `low` to `high`: a grid takes `steps` values, and a sample draws anywhere between.

    Examples
    --------
    >>> from imrt_model import Span
    >>> Span(1, 100, log=True).at(0.5)
    10.0
    """

    low: float
    high: float
    steps: int = 5
    log: bool = False

    def __post_init__(self) -> None:
        if not 0 <= self.low < self.high < math.inf:
            raise InputError(f"A span must rise from 0 or more, not go from {self.low:g} to {self.high:g}.")
        if self.log and not self.low:
            raise InputError("A logarithmic span must start above 0.")
        if not 2 <= self.steps <= MOST_RUNS:
            raise InputError(f"A span takes from 2 to {MOST_RUNS:,} steps, not {self.steps:,}.")

    def at(self, share: float) -> float:
        """Rounded, so that the values are readable and alike on every machine."""
        low, high = self.low, self.high
        value = low * (high / low) ** share if self.log else low + (high - low) * share
        return min(max(float(f"{value:.{_DIGITS}g}"), low), high)


Values = Span | Sequence[float]


@dataclass(frozen=True)
class _Axis:
    kind: Literal["weight", "limit"]
    goal_id: str
    values: Values

    @property
    def steps(self) -> Sequence[float]:
        if isinstance(self.values, Span):
            return [self.values.at(step / (self.values.steps - 1)) for step in range(self.values.steps)]
        return self.values

    def draw(self, share: float) -> float:
        if isinstance(self.values, Span):
            return self.values.at(share)
        return self.values[int(share * len(self.values))]


def sweep(
    case: Case,
    out: str | os.PathLike[str],
    *,
    weights: Mapping[str, Values] | None = None,
    limits: Mapping[str, Values] | None = None,
    samples: int | None = None,
    seed: int = 0,
    solver: str | None = None,
    time_limit_s: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    on_progress: Callable[[int, int], None] | None = None,
) -> "pd.DataFrame":
    """Solve every combination of the values, or `samples` random ones, into the CSV file `out`.

    Parameters
    ----------
    out : path
        Runs already in it are kept, and those that failed are tried again. Its table is also returned.
    weights, limits : mapping of goal id to a `Span` or numbers, optional
        Limits are in each limit's own unit.
    solver, time_limit_s : optional
        As for `solve`. The seconds are for each solve.
    workers, scheduler : optional
        How many local processes to use, by default one for each core; or a Dask scheduler's address.
    on_progress : callable, optional
        Receives the runs done and their total.

    Examples
    --------
    >>> from imrt_model import load_case, sweep
    >>> list(sweep(load_case(), "runs.csv", weights={"rectum_mean": [20, 40]}, workers=1)["status"])
    ['optimal', 'optimal']
    """
    subproblems = Subproblems(case, solver, time_limit_s)
    axes = [*_axes(case, "weight", weights or {}), *_axes(case, "limit", limits or {})]
    runs = _runs(axes, samples, seed)
    columns = [
        "run",
        *(f"{axis.kind}_{axis.goal_id}" for axis in axes),
        *("status", "objective", "bound", "gap"),
        *(f"{result}_{key}" for key in case.goals for result in _RESULTS),
        "message",
    ]
    table = SweepFile(Path(out), columns, _identity(subproblems, axes, runs), len(runs))
    kept = table.done
    waiting = [(number, values) for number, values in enumerate(runs, 1) if number not in kept]
    report = on_progress or (lambda done, total: None)
    done = len(runs) - len(waiting)
    report(done, len(runs))
    if waiting:
        with subproblems.executor(workers, scheduler) as executor, table.appending() as append:
            for outcome in executor.run(_solve_run, waiting, subproblems, axes):
                number, values = outcome.task
                cells = outcome.value or _failure(case, outcome.error)
                append([str(number), *map(_number, values), *cells])
                done += 1
                report(done, len(runs))
    return table.finish()


def _axes(case: Case, kind: Literal["weight", "limit"], given: Mapping[str, Values]) -> list[_Axis]:
    """In the case's order, so that the order of typing does not make another sweep."""
    axes: dict[str, _Axis] = {}
    for name, values in given.items():
        key = choose("goal", name, case.goals)
        if key in axes:
            raise InputError(f"The {kind} of {key!r} is varied twice.")
        axis = _Axis(kind, key, values if isinstance(values, Span) else [float(value) for value in values])
        if not axis.steps:
            raise InputError(f"The {kind} of {key!r} has no values to take.")
        if kind == "weight" and case.goals[key].hard:
            raise InputError(f"The goal {key!r} is hard, so its weight changes nothing.")
        try:
            for extreme in (np.min(axis.steps), np.max(axis.steps)):
                _varied(case, [axis], [float(extreme)])
        except InputError as cause:
            raise InputError(f"Cannot vary the {kind} of {key!r}: {cause}") from None
        axes[key] = axis
    return [axes[key] for key in case.goals if key in axes]


def _runs(axes: list[_Axis], samples: int | None, seed: int) -> list[tuple[float, ...]]:
    if not axes:
        raise InputError("Name at least one weight or limit to vary.")
    if seed < 0:
        raise InputError(f"The seed must be 0 or more, not {seed}.")
    count = math.prod(len(axis.steps) for axis in axes) if samples is None else samples
    if not 1 <= count <= MOST_RUNS:
        raise InputError(f"A sweep has from 1 to {MOST_RUNS:,} runs, but this one has {count:,}.")
    if samples is None:
        return list(itertools.product(*(axis.steps for axis in axes)))
    shares = np.random.default_rng(seed).random((samples, len(axes))).tolist()
    return [tuple(axis.draw(share) for axis, share in zip(axes, row, strict=True)) for row in shares]


def _identity(subproblems: Subproblems, axes: list[_Axis], runs: list[tuple[float, ...]]) -> str:
    """A hash of all that the results depend on. Its first letter makes a spreadsheet keep it as text."""
    case = subproblems.case
    goals = [
        (key, goal.structure, goal.exclude, str(goal.limit), goal.weight, goal.hard, *_options(goal))
        for key, goal in case.goals.items()
    ]
    varied = [(axis.kind, axis.goal_id) for axis in axes]
    numbers = [
        _number(number) for number in (case.voxel_cc, subproblems.time_limit_s, *itertools.chain(*runs))
    ]
    facts = ascii((case.fingerprint, goals, varied, subproblems.solver, numbers))
    return f"s1-{hashlib.sha256(facts.encode()).hexdigest()[:12]}"


def _varied(case: Case, axes: Sequence[_Axis], values: Sequence[float]) -> Case:
    settings = list(zip(axes, values, strict=True))
    return case.with_choices(
        weights={axis.goal_id: value for axis, value in settings if axis.kind == "weight"},
        limits={
            axis.goal_id: case.goals[axis.goal_id].limit.at(value)
            for axis, value in settings
            if axis.kind == "limit"
        },
    )


def _solve_run(subproblems: Subproblems, axes: list[_Axis], run: tuple[int, tuple[float, ...]]) -> list[str]:
    """No run starts from another's plan, or the table would depend on the order of solving."""
    plan = subproblems.solve(_varied(subproblems.case, axes, run[1]))
    if not plan.found:
        return _without_plan(plan.case, plan.status, f"{plan.status_text}.")
    results = [
        cell
        for goal in plan.goals.values()
        for cell in (_number(goal.value), _number(goal.error), str(goal.met))
    ]
    return [plan.status, *map(_number, (plan.objective, plan.bound, plan.gap)), *results, ""]


def _failure(case: Case, error: BaseException | None) -> list[str]:
    # Our own words come first, so that no spreadsheet takes the error's text for a formula.
    text = "".join(letter if letter.isprintable() else " " for letter in f"{type(error).__name__}: {error}")
    return _without_plan(case, FAILED, f"The solve failed with {text[:300]}")


def _without_plan(case: Case, status: str, message: str) -> list[str]:
    return [status, "", "", "", *[""] * (len(_RESULTS) * len(case.goals)), message]


def _number(number: float | None) -> str:
    return "" if number is None else repr(float(number) + 0.0).removesuffix(".0")


def _options(goal: Goal) -> list[object]:
    """Only those that are set, so that a sweep without any keeps its signature."""
    options = {"pricing": goal.pricing, "reference": goal.limit.reference, "priority": goal.priority}
    return [option for option in options.items() if option[1] is not None]
