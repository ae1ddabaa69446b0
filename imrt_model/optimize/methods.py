"""Which method solves which problem."""

from collections.abc import Callable
from dataclasses import dataclass

from imrt_model.optimize.problem import Problem
from imrt_model.optimize.small import solve_small
from imrt_model.optimize.tracker import Tracker


@dataclass(frozen=True)
class Method:
    solver: str
    description: str
    run: Callable[[Problem, Tracker], None]


def choose_method(problem: Problem, solver: str | None) -> Method:
    return Method("highs", "MILP", solve_small)
