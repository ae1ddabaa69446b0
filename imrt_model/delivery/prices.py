"""Each term as the search prices it, on rows of dose.

The plan's monitor units are a row too, scaled like a dose. For segments they are just a sum, so a limit on
them is a limit on a mean like any other.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from imrt_model.arrays import Floats, Indices
from imrt_model.goals.terms import MeanExcess, MonitorUnitExcess, QuantileExcess, VoxelCount, VoxelExcess
from imrt_model.optimize.problem import GoalTerm
from imrt_model.optimize.ranks import ranks
from imrt_model.optimize.smooth.terms import smoothed_error
from imrt_model.plan import Plan

BY_VOXEL = (VoxelExcess, VoxelCount, QuantileExcess)
_STEP = 3.0  # in price: from the soft goals to a held one, from rank to rank, and after each miss
_AT_THE_LIMIT = 0.1  # about this share of a goal's voxels bear its limit


@dataclass
class PricedTerm:
    """A `held` term's price rises until it is met. `spares` says that it prices all but its worst rows."""

    each: GoalTerm
    price: float
    held: bool
    spares: bool
    rows: Indices

    def rows_within(self, doses_gy: Floats, band_gy: float) -> Indices:
        """The rows that can matter while no dose moves further than the band."""
        if type(self.each.term) not in BY_VOXEL:
            return self.rows
        return self.rows[self.each.term.excess_gy(doses_gy[self.rows]) > -band_gy]

    def add_smoothed(self, doses_gy: Floats, width_gy: float, slopes: Floats) -> float:
        """The cost, with its corners and steps rounded. Its slope in each dose is added to `slopes`."""
        each, price, rows = self.each, self.price, self.rows_within(doses_gy, width_gy)
        if len(rows) <= each.allowed * (type(each.term) is QuantileExcess):
            return 0.0
        if self.spares:  # unlike a count or a quantile, this pulls on every row that is too far out
            spared = math.floor(each.allowed)
            rows = rows[np.argpartition(-each.term.excess_gy(doses_gy[rows]), spared)[spared:]]
            each = replace(each, term=VoxelExcess(each.term.upper, each.term.dose_gy))
            price, width_gy = price / max(_AT_THE_LIMIT * len(each.voxels), 1.0), 2 * width_gy
        error, slope = smoothed_error(each, doses_gy[rows], width_gy)
        slopes[rows] += price * slope
        return price * float(error)

    def press(self, doses_gy: Floats) -> None:
        if self.held and len(self.rows) > self.each.allowed and not self.each.term.met(doses_gy[self.rows]):
            self.price *= _STEP


def priced_terms(
    plan: Plan, terms: Sequence[GoalTerm], top_gy: float, gy_per_unit: float
) -> list[PricedTerm]:
    """Hard goals are held, and so are the ranked goals that the plan meets. They have no rows yet."""
    order, priced = ranks(plan.case), []

    def pull(each: GoalTerm) -> float:
        """Roughly how much the error changes when all doses move by 1 Gy."""
        share = {VoxelExcess: _AT_THE_LIMIT / 2, VoxelCount: 5 / top_gy}.get(type(each.term), 0.0)
        return max(share * len(each.voxels), 1.0)

    def precedence(each: GoalTerm) -> float:
        """From 1 for a goal without a rank, up to two steps for the first rank."""
        rank = 0 if each.hard else each.goal.priority or math.inf
        return float(_STEP ** (2 * sum(rank <= other for other in order) / max(len(order), 1)))

    for each in terms:
        term, met = each.term, plan.goals[each.goal_id].met
        held = each.hard or (met and each.goal.priority in order)
        spares = (held or (met and type(term) is VoxelCount)) and each.allowed >= 1
        if isinstance(term, MonitorUnitExcess):
            term = MeanExcess(True, term.monitor_units * gy_per_unit, term.scale / gy_per_unit)
        elif spares:
            term = QuantileExcess(term.upper, term.dose_gy, term.scale * pull(each), allowed=each.allowed)
        elif (held and type(term) in BY_VOXEL) or (met and type(term) is VoxelCount):
            term = VoxelExcess(term.upper, term.dose_gy, term.scale)
        stated = replace(each, term=term)
        priced.append(PricedTerm(stated, stated.price * precedence(each), held, spares, each.voxels[:0]))
    soft = sum(own.price * pull(own.each) for own in priced if not own.held) or 1.0
    for own in priced:
        if own.held:
            own.price = _STEP * precedence(own.each) * soft / pull(own.each)
    return priced
