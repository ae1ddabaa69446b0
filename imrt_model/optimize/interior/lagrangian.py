"""Bounds where voxels are counted: each count gives way to a hinge that never exceeds it.

A voxel can be only so far beyond a dose-volume limit before it meets a backstop: zero dose, or another
goal's maximum or minimum. Up to there, `excess / span` is at most the 1 that the voxel counts; past a
soft backstop, the hinge is paid out of that goal's price. So with any toll for each counted voxel, up to
the goal's own price, the hinges' least cost less the toll on the allowed voxels is a bound.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from imrt_model.arrays import Floats, Indices
from imrt_model.optimize.interior.working_set import EXACT, Answer, Descent
from imrt_model.optimize.problem import ON_LIMIT, RowTerm

_ROUGH = 2e-2
_MOST_ROUNDS = 8
# Another round is run only if it could close this share of the objective.
_WORTH = 0.05


class Relaxation:
    """With `soft` false only the hard goals are priced, and a bound above 0 shows that they conflict."""

    def __init__(
        self,
        descent: Descent,
        slopes: Mapping[RowTerm, float],
        start: Answer | None = None,
        *,
        soft: bool = True,
    ) -> None:
        """The first tolls are those that give about these `slopes`."""
        self._descent, self._hinges, self._soft = descent, descent.hinges, soft
        self._spans: dict[RowTerm, Floats] = {}
        self._backstops: dict[RowTerm, Indices] = {}
        self._tolls: dict[RowTerm, float] = {}
        self._answer = start
        for term, slope in slopes.items():
            spans, backstops = self._find_backstops(term)
            if np.isfinite(spans).any():
                self._spans[term], self._backstops[term] = spans, backstops
                self._tolls[term] = min(slope * spans.min(), _highest_toll(term))

    def solve(self, gap: float = _ROUGH) -> Answer | None:
        """Minimise at the present tolls, proving bounds on the way. None if nothing has a price."""
        prices = self._prices(self._tolls)
        if not prices.any():
            return None
        if self._answer is None:
            self._answer = self._descent.afresh(prices, gap, self._prove)
        else:
            self._answer = self._descent.again(prices, self._answer, gap, 0.3, self._prove)
        return self._answer

    def improve(self) -> None:
        """Raise the tolls where too many voxels count, and lower them where too few do."""
        tracker, answer = self._descent.tracker, self.solve()
        strides = dict.fromkeys(self._tolls, 0.0)
        for _ in range(_MOST_ROUNDS):
            if answer is None or not (self._soft or answer.value):
                return
            tolls, hope = {}, 0.0
            for term, toll in self._tolls.items():
                shares = answer.excess[self._hinges.of[term]] / self._spans[term]
                counted, allowed = np.clip(shares, 0, 1).sum(), _allowed(term)
                stride = strides[term] or math.log(4)
                if (counted > allowed) != (stride > 0):
                    stride /= -2 if strides[term] else -1
                strides[term] = stride
                tolls[term] = min(toll * math.exp(stride), _highest_toll(term))
                hope += (tolls[term] - toll) * (counted - allowed)
            if hope <= _WORTH * min(tracker.objective if self._soft else math.inf, answer.value):
                break
            self._tolls = tolls
            answer = self.solve()
        if self._soft and tracker.bound > tracker.objective * (1 - 3 * _ROUGH):
            self.solve(EXACT)

    def prove_from(self, answer: Answer) -> None:
        """A rough bound, at no cost, from an answer at other prices."""
        self._prove(replace(answer, y=np.minimum(answer.y, self._prices(self._tolls))))

    def prove_without_counts(self, answer: Answer) -> None:
        """Where no dose-volume goal binds, a plan's own multipliers prove it optimal."""
        y = np.minimum(answer.y, self._prices({}))
        self._descent.tracker.prove(self._hinges.bound(y, answer.excess))

    def _prove(self, answer: Answer) -> None:
        tolled = sum(toll * _allowed(term) for term, toll in self._tolls.items())
        # The evaluator forgives each row this much, which a proof of conflict must not rest on.
        forgiven = 0.0 if self._soft else ON_LIMIT * answer.y.sum()
        bound = self._hinges.bound(answer.y, answer.excess) - tolled - forgiven
        if bound > 0:
            self._descent.tracker.prove(bound if self._soft else math.inf)

    def _prices(self, tolls: Mapping[RowTerm, float]) -> Floats:
        slopes = {term: toll / self._spans[term] for term, toll in tolls.items()}
        prices = self._hinges.prices({term: slope.max() for term, slope in slopes.items()}, soft=self._soft)
        for term, slope in slopes.items():
            stopped = self._backstops[term] >= 0
            backstops = self._backstops[term][stopped]
            slope[stopped] = np.minimum(slope[stopped], prices[backstops])
            prices[backstops] -= slope[stopped]
            prices[self._hinges.of[term]] = slope
        return prices

    def _find_backstops(self, term: RowTerm) -> tuple[Floats, Indices]:
        """For each row, how far off its nearest backstop is, and that hinge (-1 if it is none)."""
        spans = np.full(len(term.rows), math.inf if term.sign > 0 else term.dose)
        backstops = np.full(len(term.rows), -1)
        for other in self._hinges.terms:
            span = term.sign * (other.dose - term.dose)
            plain = other.allowed is None and not other.elastic and (self._soft or other.hard)
            if plain and other.sign == term.sign and span > 0:
                _, mine, theirs = np.intersect1d(term.rows, other.rows, True, return_indices=True)
                closer = span < spans[mine]
                spans[mine[closer]] = span
                backstops[mine[closer]] = self._hinges.of[other].start + theirs[closer]
        return spans, backstops


def _allowed(term: RowTerm) -> float:
    allowed = term.allowed or 0.0
    return math.floor(allowed) if term.hard else allowed


def _highest_toll(term: RowTerm) -> float:
    return math.inf if term.hard else term.price
