"""Minimise priced hinges from an earlier answer, with only those near their limit in play."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from imrt_model.arrays import Floats, Mask
from imrt_model.optimize.interior.hinges import Hinges
from imrt_model.optimize.interior.iterate import Guess, Iterate, dot
from imrt_model.optimize.tracker import Tracker
from imrt_model.plan import OPTIMAL_GAP

EXACT = OPTIMAL_GAP / 10
# How far doses are expected to move from a start that knows nothing.
_COLD_MOVE = 20.0
# Hinges within this dose of their limit are always in play.
_NARROWEST_BAND = 0.3
_INSIDE_PER_BEAMLET = 3
_MOST_STEPS = 150
_MOST_RESTARTS = 8
# Steps have jammed when this many add up to less than this share of a full one.
_JAM_STEPS, _JAM_LENGTH = 4, 0.3
# From this many beamlets the factorisation is most of a step, so it pays to cheapen and to reuse it.
MANY_BEAMLETS = 150
_SINGLE_PRECISION_GAP = 1e-3
# Seconds on a typical core. Budgets count these, not the clock, so that results can be reproduced.
_EFFORT_PER_STEP, _EFFORT_PER_HINGE, _EFFORT_PER_FLOP = 5e-4, 5e-7, 4e-11


class Finished(Exception):
    """The time is up, or nothing is left to prove."""


@dataclass(frozen=True)
class Answer(Guess):
    value: float  # of the linear program
    objective: float  # of the problem


Watcher = Callable[[Answer], None]


class Descent:
    """Every plan on the way is offered to the tracker."""

    def __init__(self, hinges: Hinges, tracker: Tracker) -> None:
        self.hinges, self.tracker = hinges, tracker
        self.effort = 0.0
        # Each beamlet's hottest voxel stays in play, or nothing would stop it from flaring up.
        peaks = np.searchsorted(hinges.matrix.indptr, np.flatnonzero(hinges.matrix.data == 1), "right") - 1
        self._always = hinges.means | np.isin(hinges.rows, peaks, kind="table")

    def afresh(self, prices: Floats, gap: float, watch: Watcher | None = None) -> Answer:
        """Minimise to the relative `gap`, from the open field."""
        hinges, x = self.hinges, self.hinges.open_field
        start = Guess(x, hinges.costs, np.zeros(len(hinges)), hinges.excess(x))
        soft = prices * ~hinges.firm if prices[~hinges.firm].any() else prices
        cost = dot(soft, np.maximum(start.excess, 0)) + _COLD_MOVE * soft[soft > 0].min()
        return self._run(prices, start, 5 * cost, _COLD_MOVE, gap, watch)

    def again(
        self, prices: Floats, start: Answer, gap: float, share: float, watch: Watcher | None = None
    ) -> Answer:
        """Minimise from an answer at other prices, whose value may change by about this `share`."""
        size = max(start.value, self._least(prices) / gap)
        rise = self._value(prices, start.x, start.excess) / size - 1
        share = max(share, min(rise, 30 * share))
        return self._run(prices, start, share * size, 3 * math.sqrt(share), gap, watch)

    def stop_if_finished(self) -> None:
        tracker = self.tracker
        # Proven is not yet enough: a step or two more make the plan exact to several more digits.
        polishing = tracker.proven and tracker.bound < tracker.objective * (1 - EXACT) - tracker.noise
        if tracker.seconds_left <= 0 or (tracker.finished and not polishing):
            raise Finished

    def _least(self, prices: Floats) -> float:
        """Differences in value below this are noise."""
        return min(self.tracker.noise, 1e-7 * prices[prices > 0].min()) / 10

    def _run(
        self, prices: Floats, start: Guess, opening: float, move: float, gap: float, watch: Watcher | None
    ) -> Answer:
        kept = self._always & (prices > 0)
        for attempt in range(_MOST_RESTARTS + 1):
            near = (prices > 0) & (start.excess > -2 * (move + _NARROWEST_BAND))
            playing = kept | self._nearest(near, start.excess)
            playing |= (prices > 0) & (10 * move * start.y > opening / max(playing.sum(), 1))
            iterate = Iterate(self.hinges, prices, np.flatnonzero(playing), start, opening, move)
            answer, jammed = self._follow(iterate, prices, start, kept, gap, watch, attempt)
            if not jammed:
                break
            # Too close to the boundary for the way still to go: back off, further each time.
            start, move = answer, min(3 * move, _COLD_MOVE)
            opening = max(10 * opening, min(answer.value - iterate.value, iterate.value))
        return answer

    def _follow(
        self,
        iterate: Iterate,
        prices: Floats,
        start: Guess,
        kept: Mask,
        gap: float,
        watch: Watcher | None,
        attempt: int,
    ) -> tuple[Answer, bool]:
        """Step until the gap closes or the steps jam. Hinges that enter play late are added to `kept`."""
        width, least = len(iterate.x), self._least(prices)
        many = width >= MANY_BEAMLETS
        before, looked = start.excess, 0
        lengths: list[float] = []
        while True:
            self.stop_if_finished()
            single = many and attempt < 2 and iterate.gap > _SINGLE_PRECISION_GAP * iterate.value
            single &= len(lengths) < _MOST_STEPS / 4
            precision = np.float32 if single else np.float64
            lengths.append(iterate.step(precision, 2 if many else 1, self.stop_if_finished))
            self.effort += _EFFORT_PER_STEP + len(iterate.chosen) * (
                _EFFORT_PER_HINGE + _EFFORT_PER_FLOP * width**2
            )
            tolerance = gap * iterate.value + least
            closed = iterate.gap + iterate.error < tolerance
            spent = iterate.gap < tolerance / 1e4 or len(lengths) >= _MOST_STEPS
            if not (closed or spent) and len(lengths) < looked + 2:
                continue
            looked = len(lengths)
            answer = self._answer(iterate, prices)
            if watch:
                watch(answer)
            if answer.value < least or (closed and answer.value < iterate.value + tolerance):
                return answer, False
            outside = prices > 0
            outside[iterate.chosen] = False
            missed = outside & (answer.excess > 0)
            kept |= missed
            if spent:
                return answer, bool(missed.any()) or not closed
            patience = _JAM_STEPS + attempt
            if (
                attempt < _MOST_RESTARTS
                and len(lengths) >= patience
                and sum(lengths[-patience:]) < _JAM_LENGTH
            ):
                return answer, True
            self._review(iterate, prices, answer, np.abs(answer.excess - before), kept, missed)
            before = answer.excess

    def _review(
        self, iterate: Iterate, prices: Floats, answer: Answer, drift: Floats, kept: Mask, missed: Mask
    ) -> None:
        """Bring hinges into play that the doses are drifting toward, and drop those left far behind."""
        band = max(float(drift[iterate.chosen].mean()) if len(iterate.chosen) else 0.0, _NARROWEST_BAND)
        near = (prices > 0) & (answer.excess + np.minimum(drift, 3 * band) > -band)
        joining = near.copy()
        joining[iterate.chosen] = False
        playing = (near & ~joining) | self._nearest(joining, answer.excess)
        playing |= kept | (answer.y * band > iterate.mu)
        if iterate.error > iterate.gap or playing[iterate.chosen].sum() >= 0.75 * len(iterate.chosen):
            if not missed.any():
                return
            playing[iterate.chosen] = True
        iterate.replay(playing, answer.excess, answer.excess[missed].max(initial=band))

    def _nearest(self, among: Mask, excess: Floats) -> Mask:
        """Of each goal, the hinges beyond their limit and at most a few for each beamlet that are not."""
        among, most = among.copy(), _INSIDE_PER_BEAMLET * max(self.hinges.beamlets, MANY_BEAMLETS)
        for span in self.hinges.of.values():
            inside = span.start + np.flatnonzero(among[span] & (excess[span] < -_NARROWEST_BAND))
            if len(inside) > most:
                among[inside[np.argpartition(excess[inside], -most)[:-most]]] = False
        return among

    def _answer(self, iterate: Iterate, prices: Floats) -> Answer:
        hinges, x = self.hinges, iterate.x
        y = np.zeros(len(hinges))
        y[iterate.chosen] = iterate.y
        excess, objective = hinges.judge(x)
        if objective < self.tracker.objective:
            self.tracker.offer(x[: hinges.beamlets])
        return Answer(x, iterate.z, y, excess, self._value(prices, x, excess), objective)

    def _value(self, prices: Floats, x: Floats, excess: Floats) -> float:
        return dot(prices, np.maximum(excess, 0)) + dot(self.hinges.costs, x)
