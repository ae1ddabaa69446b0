"""Rounds of annealing until the plan has settled, on a second core too where the process may use one.

Work is counted in pivots and results are taken in a fixed order, so the plan is the same on one core or two.
"""

import contextlib
import math
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from functools import partial
from itertools import count
from typing import Self

import numpy as np
from threadpoolctl import threadpool_info

from imrt_model.arrays import Floats
from imrt_model.optimize.portfolio.annealing import anneal
from imrt_model.optimize.portfolio.landscape import (
    build_landscape,
    fits_a_landscape,
    landscape_size,
    shortfall_problem,
)
from imrt_model.optimize.problem import Problem
from imrt_model.optimize.tracker import Tracker
from imrt_model.parallel.pool import WorkerLostError, WorkerPool, usable_cores

_CELLS_PER_OVERHEAD = 40_000  # a pivot takes as long as this many more cells would
_WORK_PER_ROUND = 7e8  # cells, over all its pivots: a little more than one solve of the study
_LEAST_PIVOTS_PER_VARIABLE = 15  # a round has room for a few starts, however large the problem
_ENOUGH_PIVOTS_PER_VOXEL = 15
_FIRST_ROUND_SHARE = 0.3
_PATIENCE = 6  # rounds' worth of work with no gain, after which the plan has settled
_MOST_WORK = 14  # rounds' worth, after which a search with no time limit stops in any case
_GAIN = 2e-3


class Portfolio:
    """Each `step` is two rounds: one here, and one from new starts that a second process may run ahead."""

    def __init__(
        self, problem: Problem, tracker: Tracker, cuts: Callable[[], list[tuple[int, Floats]]]
    ) -> None:
        self._problem, self._tracker, self._cuts = problem, tracker, cuts
        rows, variables = landscape_size(problem)
        usual_pivots = _WORK_PER_ROUND / (rows * variables + _CELLS_PER_OVERHEAD)
        self._pivots = max(usual_pivots, _LEAST_PIVOTS_PER_VARIABLE * variables)
        self._work_per_round = self._pivots / usual_pivots
        self._work = self._work_at_last_gain = 0.0
        self._steps, self._numbers = 0, count()
        self._last_annealed: Floats | None = None
        counted = sum(len(term.rows) for term in problem.terms if term.allowed is not None)
        self._rounds_are_short = self._pivots < _ENOUGH_PIVOTS_PER_VOXEL * counted
        self._pool: WorkerPool | None = None
        self._ahead: deque[tuple[Callable[[float], Floats], Future[Floats] | None]] = deque()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool is not None:
            self._pool.close()

    @property
    def settled(self) -> bool:
        return self._work - self._work_at_last_gain >= _PATIENCE

    @property
    def spent(self) -> bool:
        return self.settled or self._work >= _MOST_WORK

    def step(self) -> Iterator[Floats]:
        """Yields each round's plan. The caller offers it to the tracker before it asks for the next."""
        tracker = self._tracker
        self._steps += 1
        if self._steps == 1:  # short, since a better plan is often all that a proof was waiting for
            yield from self._run(
                self._round(self._problem, None, _FIRST_ROUND_SHARE), None, _FIRST_ROUND_SHARE
            )
            return
        if self._steps == 2 and tracker.seconds_left > 1 and _has_a_core_to_spare():
            self._pool = WorkerPool(1)
        while len(self._ahead) < 2:
            task = self._round(self._problem, None)
            self._ahead.append((task, self._pool.submit(task, tracker.seconds_left) if self._pool else None))
        problem, best = self._problem, tracker.incumbent
        if best is None and fits_a_landscape(shortfall := shortfall_problem(problem)):
            problem, best = shortfall, tracker.nearest
        # Where one round cannot finish with a plan, it is annealed further for as long as that pays.
        further = self._rounds_are_short and best is not self._last_annealed
        self._last_annealed = best
        yield from self._run(self._round(problem, best if further or self._steps % 2 else None), None)
        yield from self._run(*self._ahead.popleft())

    def _round(self, problem: Problem, start: Floats | None, share: float = 1.0) -> Callable[[float], Floats]:
        seed = (self._tracker.seed, next(self._numbers))
        return partial(anneal, build_landscape(problem, self._cuts()), seed, share * self._pivots, start)

    def _run(
        self, task: Callable[[float], Floats], job: Future[Floats] | None, share: float = 1.0
    ) -> Iterator[Floats]:
        tracker, before, x = self._tracker, self._tracker.objective, None
        if job is not None:
            seconds = 0.0 if tracker.finished else tracker.seconds_left
            with contextlib.suppress(TimeoutError, WorkerLostError, np.linalg.LinAlgError):
                x = job.result(seconds if seconds < math.inf else None)
        if x is None and not tracker.finished:
            with contextlib.suppress(np.linalg.LinAlgError):
                x = task(tracker.seconds_left)
        if x is not None:
            yield x
        if tracker.seconds_left > 0:
            self._work += share * self._work_per_round
        if tracker.objective < before * (1 - _GAIN):
            self._work_at_last_gain = self._work


def _has_a_core_to_spare() -> bool:
    """Workers of pools and clusters are held to one thread, as is a process run with OMP_NUM_THREADS=1."""
    return usable_cores() > 1 and all(library["num_threads"] > 1 for library in threadpool_info())
