"""Minimise priced hinges from an earlier solution, on a working set of those near their limit.

This is constraint reduction (Tits, Absil and Woessner 2006, SIAM J Optim 17:119).
"""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain

import numpy as np

from imrt_model.arrays import Floats, Mask
from imrt_model.optimize.interior.hinges import Hinges
from imrt_model.optimize.interior.iterate import Iterate, Point, dot
from imrt_model.optimize.tracker import Tracker

_log = logging.getLogger(__name__)


class Finished(Exception):
    """The time is up, or nothing is left to prove."""


class Exhausted(Finished):
    """The effort that was allowed for finding any plan at all is spent."""


@dataclass(frozen=True)
class Solution(Point):
    value: float  # of the linear program
    objective: float  # of the problem


Watch = Callable[[Solution], object] | None  # sees each solution on the way


class WorkingSet:
    """Every plan on the way is offered to the tracker."""

    def __init__(self, hinges: Hinges, tracker: Tracker) -> None:
        self.hinges, self.tracker, self.settings = hinges, tracker, hinges.settings
        self.effort, self.most_effort = 0.0, math.inf
        self.best: Solution | None = None  # the last that became the incumbent
        self.breaking_ties = False  # then a proof is no reason to stop
        # Each beamlet's hottest voxel stays in the set, or nothing would stop it from flaring up.
        self._always = hinges.means | np.isin(hinges.rows, tracker.problem.rows.peak_rows, kind="table")
        for term in chain(*hinges.form.monitor_units.values()):
            self._always[hinges.of[term]] = True

    def cold_start(self, prices: Floats, gap: float, watch: Watch = None) -> Solution:
        """Minimise to the relative `gap`, from the open field."""
        hinges, x, move = self.hinges, self.hinges.open_field, self.settings.cold_move
        start = Point(x, hinges.costs, np.zeros(len(hinges)), hinges.excess(x))
        soft = prices * ~hinges.firm if prices[~hinges.firm].any() else prices
        cost = self._value(soft, x, start.excess) + move * soft[soft > 0].min()
        return self._run(prices, start, 5 * cost, move, gap, watch)

    def warm_start(
        self, prices: Floats, start: Solution, gap: float, share: float, watch: Watch = None
    ) -> Solution:
        """Minimise from a solution at other prices, whose value may change by about this `share`."""
        size = max(start.value, self._least(prices) / gap)
        rise = self._value(prices, start.x, start.excess) / size - 1
        share = max(share, min(rise, 30 * share))
        return self._run(prices, start, share * size, 3 * math.sqrt(share), gap, watch)

    def stop_if_finished(self) -> None:
        tracker, exact = self.tracker, self.settings.exact_gap
        # Proven is not yet enough: a step or two more make the plan exact to several more digits.
        polishing = tracker.proven and tracker.bound < tracker.objective * (1 - exact) - tracker.noise
        if tracker.seconds_left <= 0 or (tracker.finished and not (polishing or self.breaking_ties)):
            raise Finished
        if tracker.incumbent is None and self.effort > self.most_effort:
            raise Exhausted

    def _least(self, prices: Floats) -> float:
        """Differences in value below this are noise."""
        return min(self.tracker.noise, 1e-7 * prices[prices > 0].min()) / 10

    def _run(
        self, prices: Floats, start: Point, opening: float, move: float, gap: float, watch: Watch
    ) -> Solution:
        kept, settings = self._always & (prices > 0), self.settings
        for attempt in range(settings.most_restarts + 1):
            near = (prices > 0) & (start.excess > -2 * (move + settings.band))
            working = kept | self._nearest(near, start.excess)
            working |= (prices > 0) & (10 * move * start.y > opening / max(working.sum(), 1))
            iterate = Iterate(self.hinges, prices, np.flatnonzero(working), start, opening, move)
            solution, jammed = self._follow(iterate, prices, start, kept, gap, watch, attempt)
            _log.debug("LP value %.6g on %d hinges, jammed: %s", solution.value, len(iterate.chosen), jammed)
            if not jammed:
                break
            # Too close to the boundary for the way still to go: back off, further each time.
            start, move = solution, min(3 * move, settings.cold_move)
            opening = max(10 * opening, min(solution.value - iterate.value, iterate.value))
        return solution

    def _follow(
        self,
        iterate: Iterate,
        prices: Floats,
        start: Point,
        kept: Mask,
        gap: float,
        watch: Watch,
        attempt: int,
    ) -> tuple[Solution, bool]:
        """Step until the gap closes or the steps jam. Hinges that join late are added to `kept`."""
        width, least, settings = len(iterate.x), self._least(prices), self.settings
        many = width >= settings.many_beamlets
        before, looked = start.excess, 0
        lengths: list[float] = []
        while True:
            self.stop_if_finished()
            single = many and attempt < 2 and iterate.gap > settings.single_precision_gap * iterate.value
            single &= len(lengths) < settings.most_steps / 4
            precision = np.float32 if single else np.float64
            lengths.append(iterate.step(precision, 2 if many else 1, self.stop_if_finished))
            self.effort += settings.step_effort(len(iterate.chosen), width)
            tolerance = gap * iterate.value + least
            closed = iterate.gap + iterate.error < tolerance
            spent = iterate.gap < tolerance / 1e4 or len(lengths) >= settings.most_steps
            if not (closed or spent) and len(lengths) < looked + 2:
                continue
            looked = len(lengths)
            solution = self._solution(iterate, prices)
            if watch:
                watch(solution)
            if solution.value < least or (closed and solution.value < iterate.value + tolerance):
                return solution, False
            outside = prices > 0
            outside[iterate.chosen] = False
            missed = outside & (solution.excess > 0)
            kept |= missed
            if spent:
                return solution, bool(missed.any()) or not closed
            patience = settings.jam_steps + attempt
            jammed = len(lengths) >= patience and sum(lengths[-patience:]) < settings.jam_length
            if jammed and attempt < settings.most_restarts:
                return solution, True
            self._review(iterate, prices, solution, np.abs(solution.excess - before), kept, missed)
            before = solution.excess

    def _review(
        self, iterate: Iterate, prices: Floats, solution: Solution, drift: Floats, kept: Mask, missed: Mask
    ) -> None:
        """Bring hinges into the set that the doses are drifting toward, and drop those left far behind."""
        band = max(float(drift[iterate.chosen].mean()) if len(iterate.chosen) else 0.0, self.settings.band)
        near = (prices > 0) & (solution.excess + np.minimum(drift, 3 * band) > -band)
        joining = near.copy()
        joining[iterate.chosen] = False
        working = (near & ~joining) | self._nearest(joining, solution.excess)
        working |= kept | (solution.y * band > iterate.mu)
        if iterate.error > iterate.gap or working[iterate.chosen].sum() >= 0.75 * len(iterate.chosen):
            if not missed.any():
                return
            working[iterate.chosen] = True
        iterate.change_working_set(working, solution.excess, solution.excess[missed].max(initial=band))

    def _nearest(self, among: Mask, excess: Floats) -> Mask:
        """Of each goal, the hinges beyond their limit and at most a few for each beamlet that are not."""
        among, settings = among.copy(), self.settings
        most = settings.inside_per_beamlet * max(self.hinges.beamlets, settings.many_beamlets)
        for span in self.hinges.of.values():
            inside = span.start + np.flatnonzero(among[span] & (excess[span] < -settings.band))
            if len(inside) > most:
                among[inside[np.argpartition(excess[inside], -most)[:-most]]] = False
        return among

    def _solution(self, iterate: Iterate, prices: Floats) -> Solution:
        hinges, x = self.hinges, iterate.x
        y = np.zeros(len(hinges))
        y[iterate.chosen] = iterate.y
        excess, objective = hinges.judge(x)
        solution = Solution(x, iterate.z, y, excess, self._value(prices, x, excess), objective)
        if objective < self.tracker.objective or self.tracker.incumbent is None:
            self.tracker.offer(x[: hinges.beamlets])
            self.best = solution
        return solution

    def _value(self, prices: Floats, x: Floats, excess: Floats) -> float:
        return dot(prices, np.maximum(excess, 0)) + dot(self.hinges.costs, x)
