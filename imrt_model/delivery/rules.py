"""What the machine allows a segment, and the best shape that it allows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from imrt_model.arrays import Floats, Indices, Mask
from imrt_model.delivery.segments import Collimator
from imrt_model.errors import InputError

SEGMENTS_PER_BEAM, MOST_SEGMENTS = 15, 1_000
_LARGEST = 1e9
# On each cell, as shares of the largest gain or loss. The last opens all that can be opened.
_BONUSES = (0.0, *2.0 ** np.arange(-9, 1), 1e6)


@dataclass(frozen=True)
class Rules:
    """The rules for one beam's segments. `usable` marks the cells that have a beamlet."""

    usable: Mask
    interdigitation: bool = True
    least_cells: int = 1
    least_units: float = 0.0  # over all fractions

    def best_leaves(self, gains: Floats) -> Indices:
        """The leaves that open the greatest sum of `gains`. They may open less than the least area."""
        # Sums along a row, in which no run can afford a cell that has no beamlet.
        barred = -2 * np.abs(gains).sum() - 1
        sums = np.zeros((len(gains), gains.shape[1] + 1))
        np.cumsum(np.where(self.usable, gains, barred), axis=1, out=sums[:, 1:])
        if not self.interdigitation:
            return _best_path(sums)
        past = (sums - np.minimum.accumulate(sums, axis=1)).argmax(axis=1)
        first = np.where(np.arange(sums.shape[1]) <= past[:, None], sums, np.inf).argmin(axis=1)
        return np.stack([first, past], axis=1)

    def best_allowed(self, gains: Floats) -> Indices | None:
        """As `best_leaves`, with a bonus on every cell where it takes one to reach the least area."""
        unit = float(np.abs(gains).max()) or 1.0
        for bonus in _BONUSES if self.least_cells > 1 else _BONUSES[:1]:
            leaves = self.best_leaves(gains + bonus * unit)
            if cells(leaves) >= self.least_cells:
                return leaves
        return None


def cells(leaves: Indices) -> Indices:
    """How many cells are open, in one segment or in each of several."""
    return np.asarray((leaves[..., 1] - leaves[..., 0]).sum(axis=-1))


def rules_of(
    collimators: Sequence[Collimator], interdigitation: bool, units: float, area_cm2: float, fractions: int
) -> list[Rules]:
    """Each beam's rules, given a segment's least monitor units in a fraction and its least area."""
    for least, what in ((units, "monitor units"), (area_cm2, "area")):
        if not 0 <= least <= _LARGEST:
            raise InputError(f"A segment's least {what} must be from 0 to {_LARGEST:g}, not {least:g}.")
    rules, widest_cm2 = [], 0.0
    for each in collimators:
        least_cells = max(math.ceil(round(area_cm2 / each.beamlet_cm2, 9)), 1)
        rules.append(Rules(each.beamlets >= 0, interdigitation, least_cells, units * fractions))
        widest = cells(rules[-1].best_leaves(np.ones(each.beamlets.shape)))
        widest_cm2 = max(widest_cm2, float(widest) * each.beamlet_cm2)
    if round(area_cm2 - widest_cm2, 9) > 0:
        raise InputError(f"No segment can have {area_cm2:g} cm²: the widest beam opens {widest_cm2:g} cm².")
    return rules


def _best_path(sums: Floats) -> Indices:
    """Dynamic programming over the leaf pairs, in which no leaf passes its neighbour's opposing one."""
    places = np.arange(sums.shape[1])
    totals = np.where(places[:, None] <= places, sums[:, None, :] - sums[:, :, None], -np.inf)
    for above, below in pairwise(totals):  # each is by (first, past)
        reach = np.maximum.accumulate(np.maximum.accumulate(above, axis=0)[:, ::-1], axis=1)[:, ::-1]
        below += reach.T
    leaves, first, past = [], 0, len(places) - 1
    for total in totals[::-1]:
        within = total[: past + 1, first:]
        own_first, further = divmod(int(within.argmax()), within.shape[1])
        first, past = own_first, first + further
        leaves.append((first, past))
    return np.array(leaves[::-1])
