"""A true bound from multipliers of any quality, by weak duality."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from imrt_model.arrays import Floats
from imrt_model.optimize.scaled_terms import MonitorUnitTerm


@dataclass(frozen=True)
class Pull:
    """Some limits' multipliers, summed: over their rows for each beamlet, and over their doses."""

    on_beamlets: Floats
    on_limits: float


@dataclass(frozen=True)
class MonitorUnitMultipliers:
    """Those of the limit, of each leaf pair's sum of rises, and of each step."""

    term: MonitorUnitTerm
    total: float
    leaves: Floats
    steps: Floats

    def pull(self) -> Pull:
        """Cut down until it is nowhere above `total` times the monitor units."""
        term = self.term
        shares = self.total / np.bincount(term.beam_of_leaf, self.leaves).clip(min=self.total)
        leaves = self.leaves * shares[term.beam_of_leaf]
        return Pull(np.minimum(self.steps, leaves[term.leaf_of_step]) @ term.steps, self.total * term.limit)

    def to_cover(self, shortfall: Floats) -> float:
        """How much more `total` outweighs `shortfall @ x`: no fluence is above the monitor units."""
        fluences, short = self.term.steps.max(axis=0).toarray().ravel(), shortfall > 0
        return float((shortfall[short] / fluences[short]).sum()) if fluences[short].all() else math.inf


def dual_bound(down: Pull, ups: Iterable[Pull], monitor_units: Iterable[MonitorUnitMultipliers]) -> float:
    """A value that no plan is below, at any prices that are at least the multipliers.

    The upper limits pull `down`, and each of `ups` is one choice of the lower limits' multipliers. No beamlet
    may be pulled up more than down. Where one is, the lower limits' multipliers are scaled until it is not,
    or a limit on monitor units makes up the difference.
    """
    limits = [each for each in monitor_units if each.total > 0]
    pulls = [down, *(each.pull() for each in limits)]
    held, paid = sum(pull.on_beamlets for pull in pulls), sum(pull.on_limits for pull in pulls)
    best = 0.0
    for up in ups:
        short = up.on_beamlets > np.maximum(held, 0)
        share = float(np.min(np.maximum(held, 0)[short] / up.on_beamlets[short], initial=1.0))
        if not limits:
            best = max(best, share * up.on_limits - paid)
        for each, scale in ((each, scale) for each in limits for scale in (share, 1.0)):
            if (more := each.to_cover(scale * up.on_beamlets - held)) < math.inf:
                # At its price, the limit can pull no harder: everything else must pull less.
                within = 1.0 if each.term.hard else min(1.0, each.term.price / (each.total + more))
                best = max(best, within * (scale * up.on_limits - paid - more * each.term.limit))
    return float(best)
