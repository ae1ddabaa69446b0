"""Ruling out every set of beams with far fewer linear programmes than there are sets.

More beams never make a plan worse, so the optimum of a large set is a bound for each set within it. Each
step takes a set that is still open and adds beams for as long as the bound stays above the incumbent. All
the sets within the result then fall at once, as a cut does in combinatorial Benders decomposition.
"""

import math
from collections.abc import Iterator

import numpy as np

from imrt_model.analysis.angles.candidates import BeamSet
from imrt_model.analysis.angles.linear import BeamLP
from imrt_model.analysis.angles.rules import Rules, Sets, joined
from imrt_model.analysis.angles.trials import Trial, Trials
from imrt_model.arrays import Mask

_FAILURES = 2  # beams that may fail to join a set before it is left as it is
_BEAMS_PER_SURPLUS = 2  # join at once, for each multiple of the cutoff by which the bound lies above it
_TRIALS_LEARNT_FROM = 20
_SETS_LOOKED_AT = 20_000


class Proof:
    """No set that has been ruled out has an objective below `bound`."""

    def __init__(self, rules: Rules, sets: Sets, lp: BeamLP, trials: Trials) -> None:
        self.open, self.bound = sets, math.inf
        self.cutoff = math.inf  # the caller lowers it as the incumbent improves
        self._rules, self._lp, self._trials = rules, lp, trials
        self._light: BeamLP | None = None
        self._binding: list[Mask] = []  # the rows that had a price in the sets that were solved exactly

    def steps(self) -> Iterator[Trial | None]:
        """Yields each set that lies below the cutoff, which is then the caller's to settle."""
        last: BeamSet = ()
        while len(self.open):
            lp, trial = self._bounded(self._next(last))
            below = trial.objective < self.cutoff
            if not below:
                trial = self._grown(lp, trial)
                self.bound = min(self.bound, trial.objective)
            last = trial.beams
            self.open = self.open[~self._mask(last)[self.open].all(axis=1)]
            yield trial if below else None

    def _bounded(self, beams: BeamSet) -> tuple[BeamLP, Trial]:
        """By the light programme if that rules the set out. If not, it learns from the exact one."""
        if self._light and (trial := self._light.solve(beams, self.cutoff)).objective >= self.cutoff:
            return self._light, trial
        trial = self._lp.solve(beams)
        if trial.objective >= self.cutoff or not self._light:
            self._binding.append(trial.slopes != 0)
            good = sorted(self._trials.made.values(), key=lambda made: made.objective)[:_TRIALS_LEARNT_FROM]
            self._light = self._lp.lighter(
                np.any([*self._binding, *(made.slopes != 0 for made in good)], axis=0)
            )
        return self._lp, trial

    def _next(self, last: BeamSet) -> BeamSet:
        """A set near the last, for the basis's sake, and of beams that many open sets hold."""
        sets = self._some_open()
        uses = np.bincount(sets.ravel(), minlength=len(self._rules.directions))
        return joined(sets[(self._mask(last) + uses / uses.max() / 5)[sets].sum(axis=1).argmax()])

    def _grown(self, lp: BeamLP, trial: Trial) -> Trial:
        sets, failed = self._some_open(), self._mask(())
        while failed.sum() < _FAILURES:
            held, last = self._mask(trial.beams), None
            steepness = self._trials.steepness(trial)
            surplus = (
                0.0 if failed.any() or not 0 < self.cutoff < math.inf else trial.objective / self.cutoff - 1
            )
            for _ in range(1 + int(min(surplus, 1) * _BEAMS_PER_SURPLUS)):
                inside = held[sets]
                one_short = inside.sum(axis=1) == sets.shape[1] - 1
                gains = np.bincount(sets[one_short][~inside[one_short]], minlength=len(held)) * ~failed
                if gains.any():
                    last = int(np.argmax(gains / (steepness + (steepness.max() or 1.0) * 1e-9) ** 2))
                    held[last] = True
            if last is None:
                break
            larger = lp.solve(joined(np.flatnonzero(held)), self.cutoff)
            if larger.objective >= self.cutoff:
                trial = larger
            else:
                failed[last] = True
        return trial

    def _some_open(self) -> Sets:
        return self.open[:: math.ceil(len(self.open) / _SETS_LOOKED_AT)]

    def _mask(self, beams: BeamSet) -> Mask:
        mask = np.zeros(len(self._rules.directions), dtype=bool)
        mask[list(beams)] = True
        return mask
