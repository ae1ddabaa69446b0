"""What every method shares while it runs: the clock, the best plan so far, and the best bound."""

import math
import time
from collections.abc import Callable

import numpy as np

from imrt_model.arrays import Floats
from imrt_model.optimize.problem import Problem
from imrt_model.plan import OPTIMAL_GAP

# Objectives this small, beside the dearest goal's price, are rounding noise.
_NOISE = 1e-9


class Tracker:
    """Methods `offer` plans and `prove` bounds; the status follows from the two alone."""

    def __init__(
        self, problem: Problem, deadline: float = math.inf, on_change: Callable[[], None] | None = None
    ) -> None:
        self.problem = problem
        self.x: Floats | None = None
        self.objective = math.inf
        self.bound = 0.0
        self.notes: list[str] = []
        self._deadline = deadline  # on time.perf_counter
        self._on_change = on_change
        self._noise = _NOISE * min((term.price for term in problem.terms if term.price > 0), default=1.0)

    @property
    def seconds_left(self) -> float:
        return self._deadline - time.perf_counter()

    @property
    def cutoff(self) -> float:
        """Only objectives below this are worth a search; half the gap is kept for solvers' rounding."""
        return self.objective * (1 - OPTIMAL_GAP / 2) - self._noise

    @property
    def proven(self) -> bool:
        """Whether the best plan is optimal or, where there is none, that none exists."""
        return bool(self.bound >= self.objective * (1 - OPTIMAL_GAP) - self._noise)

    def offer(self, x: Floats) -> float:
        """Keep `x` if it is the best plan yet. Returns its objective, infinite if it breaks a hard goal."""
        x = np.maximum(x, 0)
        objective = self.problem.objective(x)
        if objective < self.objective:
            self.x, self.objective = x, objective
            self._changed()
        return objective

    def prove(self, bound: float) -> None:
        """Record that no plan is below `bound`. Infinity says that the hard goals leave no plan."""
        if bound > self.bound:
            self.bound = float(bound)
            self._changed()

    def _changed(self) -> None:
        if self._on_change:
            self._on_change()
