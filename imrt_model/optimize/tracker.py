"""What every method shares while it runs: the clock, the incumbent (the best plan so far) and the bound."""

import logging
import math
import time
from collections.abc import Callable

import numpy as np

from imrt_model.arrays import Floats
from imrt_model.optimize.problem import ON_LIMIT, Problem
from imrt_model.plan import OPTIMAL_GAP

_log = logging.getLogger(__name__)


class Tracker:
    """Methods `offer` plans and `prove` bounds; the status follows from the two alone."""

    def __init__(
        self,
        problem: Problem,
        deadline: float = math.inf,
        on_change: Callable[[], None] = lambda: None,
        wanted_below: float = math.inf,
    ) -> None:
        self.problem = problem
        self.start: Floats | None = None  # an earlier plan to learn from; it may break a hard goal
        self.incumbent: Floats | None = None
        self.objective = math.inf
        self.bound = 0.0
        self.notes: list[str] = []
        # A relative gap means nothing at an objective of 0, so what rounding can cause is allowed too.
        self.noise = ON_LIMIT / 10 * min((term.price for term in problem.terms if term.priced), default=1.0)
        self._deadline = deadline  # on time.perf_counter
        self._on_change = on_change
        self._wanted_below = wanted_below

    @property
    def seconds_left(self) -> float:
        return self._deadline - time.perf_counter()

    @property
    def ceiling(self) -> float:
        """No plan above this is of interest."""
        return min(self.objective, self._wanted_below)

    @property
    def cutoff(self) -> float:
        """Only objectives below this are worth a search; half the gap is kept for solvers' rounding."""
        return min(self.objective * (1 - OPTIMAL_GAP / 2) - self.noise / 2, self._wanted_below)

    @property
    def proven(self) -> bool:
        """Whether the incumbent is optimal or, where there is none, that none exists."""
        return bool(self.bound >= self.objective * (1 - OPTIMAL_GAP) - self.noise)

    @property
    def finished(self) -> bool:
        return self.proven or self.bound >= self._wanted_below or self.seconds_left <= 0

    def offer(self, x: Floats) -> float:
        """Keep `x` if it beats the incumbent. Returns its objective, infinite if it breaks a hard goal."""
        x = np.maximum(x, 0)
        objective = self.problem.objective(x)
        if objective < self.objective:
            self.incumbent, self.objective = x, objective
            self._changed()
        return objective

    def prove(self, bound: float) -> None:
        """Record that no plan is below `bound`. Infinity says that the hard goals leave no plan."""
        if bound > self.bound:
            self.bound = float(bound)
            self._changed()

    def _changed(self) -> None:
        _log.info("Incumbent %.8g, bound %.8g", self.objective, self.bound)
        self._on_change()
