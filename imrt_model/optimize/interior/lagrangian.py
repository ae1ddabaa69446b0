"""Bounds where voxels are counted, by Lagrangian relaxation (Fisher 1981, Manage Sci 27:1).

Each count gives way to a hinge that never exceeds it. A voxel can be only so far beyond a dose-volume
limit before it meets an outer limit: zero dose, or another goal's maximum or minimum. Up to there,
`excess / span` is at most the 1 that the voxel counts; past a soft outer limit, the hinge is paid out of
that goal's price. So with any multiplier on the count, up to the goal's own price, the hinges' least
cost less the multiplier times the allowed voxels is a bound.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from imrt_model.arrays import Floats, Indices
from imrt_model.optimize.interior.working_set import Solution, WorkingSet
from imrt_model.optimize.problem import ON_LIMIT, RowTerm


class LagrangianDual:
    """With `soft` false only the hard goals are priced, and a bound above 0 shows that they conflict."""

    def __init__(
        self,
        working_set: WorkingSet,
        slopes: Mapping[RowTerm, float],
        start: Solution | None = None,
        *,
        soft: bool = True,
    ) -> None:
        """The first multipliers are those that give about these `slopes`."""
        self._working, self._hinges, self._soft = working_set, working_set.hinges, soft
        self._spans: dict[RowTerm, Floats] = {}
        self._outer: dict[RowTerm, Indices] = {}
        self._multipliers: dict[RowTerm, float] = {}
        self._solution = start
        for term, slope in slopes.items():
            spans, outer = self._find_outer_limits(term)
            if np.isfinite(spans).any():
                self._spans[term], self._outer[term] = spans, outer
                self._multipliers[term] = min(slope * spans.min(), _highest_multiplier(term))

    def solve(self, gap: float) -> Solution | None:
        """Minimise at the present multipliers, proving bounds on the way. None if nothing has a price."""
        prices = self._prices(self._multipliers)
        if not prices.any():
            return None
        if self._solution is None:
            self._solution = self._working.cold_start(prices, gap, self._prove)
        else:
            self._solution = self._working.warm_start(prices, self._solution, gap, 0.3, self._prove)
        return self._solution

    def improve(self) -> None:
        """Raise the multipliers where too many voxels count, and lower them where too few do."""
        tracker, settings = self._working.tracker, self._working.settings
        solution = self.solve(settings.dual_gap)
        strides = dict.fromkeys(self._multipliers, 0.0)
        for _ in range(settings.dual_rounds):
            if solution is None or not (self._soft or solution.value):
                return
            multipliers, gain = {}, 0.0
            for term, multiplier in self._multipliers.items():
                shares = solution.excess[self._hinges.of[term]] / self._spans[term]
                counted, allowed = np.clip(shares, 0, 1).sum(), _allowed(term)
                stride = strides[term] or math.log(4)
                if (counted > allowed) != (stride > 0):
                    stride /= -2 if strides[term] else -1
                strides[term] = stride
                multipliers[term] = min(multiplier * math.exp(stride), _highest_multiplier(term))
                gain += (multipliers[term] - multiplier) * (counted - allowed)
            at_stake = min(tracker.objective if self._soft else math.inf, solution.value)
            if gain <= settings.least_dual_gain * at_stake:
                break
            self._multipliers = multipliers
            solution = self.solve(settings.dual_gap)
        if self._soft and tracker.bound > tracker.objective * (1 - 3 * settings.dual_gap):
            self.solve(settings.exact_gap)

    def prove_from(self, solution: Solution) -> None:
        """A rough bound, at no cost, from a solution at other prices."""
        self._prove(replace(solution, y=np.minimum(solution.y, self._prices(self._multipliers))))

    def prove_without_counts(self, solution: Solution) -> None:
        """Where no dose-volume goal binds, a plan's own multipliers prove it optimal."""
        y = np.minimum(solution.y, self._prices({}))
        self._working.tracker.prove(self._hinges.bound(y, solution.excess))

    def _prove(self, solution: Solution) -> None:
        charged = sum(multiplier * _allowed(term) for term, multiplier in self._multipliers.items())
        # The evaluator forgives each row this much, which a proof of conflict must not rest on.
        forgiven = 0.0 if self._soft else ON_LIMIT * solution.y.sum()
        bound = self._hinges.bound(solution.y, solution.excess) - charged - forgiven
        if bound > 0:
            self._working.tracker.prove(bound if self._soft else math.inf)

    def _prices(self, multipliers: Mapping[RowTerm, float]) -> Floats:
        slopes = {term: multiplier / self._spans[term] for term, multiplier in multipliers.items()}
        prices = self._hinges.prices({term: slope.max() for term, slope in slopes.items()}, soft=self._soft)
        for term, slope in slopes.items():
            stopped = self._outer[term] >= 0
            outer = self._outer[term][stopped]
            slope[stopped] = np.minimum(slope[stopped], prices[outer])
            prices[outer] -= slope[stopped]
            prices[self._hinges.of[term]] = slope
        return prices

    def _find_outer_limits(self, term: RowTerm) -> tuple[Floats, Indices]:
        """For each row, how far off its nearest outer limit is, and that hinge (-1 if it is none)."""
        spans = np.full(len(term.rows), math.inf if term.sign > 0 else term.dose)
        outer = np.full(len(term.rows), -1)
        for other in self._hinges.terms:
            span = term.sign * (other.dose - term.dose)
            plain = other.allowed is None and not other.elastic and (self._soft or other.hard)
            if plain and other.sign == term.sign and span > 0:
                _, mine, theirs = np.intersect1d(term.rows, other.rows, True, return_indices=True)
                closer = span < spans[mine]
                spans[mine[closer]] = span
                outer[mine[closer]] = self._hinges.of[other].start + theirs[closer]
        return spans, outer


def _allowed(term: RowTerm) -> float:
    allowed = term.allowed or 0.0
    return math.floor(allowed) if term.hard else allowed


def _highest_multiplier(term: RowTerm) -> float:
    return math.inf if term.hard else term.price
