"""Each term's error with its corners and steps rounded, so that it has a gradient."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from imrt_model.arrays import Floats
from imrt_model.goals.terms import (
    MeanExcess,
    MonitorUnitExcess,
    PowerMeanExcess,
    QuantileExcess,
    Term,
    VoxelCount,
    VoxelExcess,
)
from imrt_model.optimize.problem import GoalTerm

# A corner is rounded over this share of the width of a step. Steps need the wider pull.
_CORNER_SHARE = 0.25
_LEVEL_STEPS = 40  # of Newton's method, or of bisection where that would leave the bracket


def smoothed_error(
    each: GoalTerm, doses_gy: Floats, width_gy: float, multiple: float = 1.0
) -> tuple[Floats, Floats]:
    """A term's error before its price, and the slope in each dose. Steps are spread over ± `width_gy`.

    `doses_gy` is (voxels,) or (voxels, scenarios), and each voxel stands for `multiple` of the goal's.
    """
    errors, slopes = _SMOOTHED[type(each.term)](each, each.term.excess_gy(doses_gy), multiple, width_gy)
    return errors, each.term.sign * slopes


def smoothed_monitor_units(
    term: MonitorUnitExcess, intensities: Floats, width: float
) -> tuple[float, Floats]:
    """The monitor units beyond the limit, with corners rounded over about `width` of them; and the slopes."""
    amount, gradient = _monitor_units(term, intensities, width)
    error, slope = _ramp(np.array(amount), width * len(term.apertures))
    return float(error), slope * gradient


class CentredMonitorUnits:
    """Rounding the corners understates monitor units. These are shifted to be exact at `intensities`."""

    def __init__(self, term: MonitorUnitExcess, intensities: Floats, width_share: float) -> None:
        """Corners are rounded over `width_share` of a beam's monitor units."""
        self._width = width_share * (float(term.needed(intensities)) or 1.0) / len(term.apertures)
        understated = float(term.amount(intensities)) - _monitor_units(term, intensities, self._width)[0]
        self._term = replace(term, monitor_units=term.monitor_units - understated)

    def amount(self, intensities: Floats) -> tuple[float, Floats]:
        return _monitor_units(self._term, intensities, self._width)

    def error(self, intensities: Floats) -> tuple[float, Floats]:
        return smoothed_monitor_units(self._term, intensities, self._width)


def _monitor_units(term: MonitorUnitExcess, intensities: Floats, width: float) -> tuple[float, Floats]:
    padded, total, gradient = np.append(intensities, 0.0), 0.0, np.zeros(len(intensities) + 1)
    for beamlets in term.apertures:
        steps = np.diff(padded[beamlets], prepend=0)
        lengths = np.hypot(steps, width)
        rises = (steps + lengths - width).sum(axis=1) / 2
        shares = np.exp((rises - rises.max()) / width)
        total += rises.max() + width * math.log(shares.mean())
        slopes = (1 + steps / lengths) / 2 * (shares / shares.sum())[:, None]
        np.add.at(gradient, beamlets, -np.diff(slopes, append=0))
    return float(total) - term.monitor_units, gradient[:-1]


def _sum(_: GoalTerm, excess_gy: Floats, multiple: float, width_gy: float) -> tuple[Floats, Floats]:
    errors, slopes = _ramp(excess_gy, _CORNER_SHARE * width_gy)
    return multiple * errors.sum(axis=0), multiple * slopes


def _mean(_: GoalTerm, excess_gy: Floats, multiple: float, width_gy: float) -> tuple[Floats, Floats]:
    errors, slopes = _ramp(excess_gy.mean(axis=0), _CORNER_SHARE * width_gy)
    return errors, np.ones_like(excess_gy) * slopes / len(excess_gy)


def _power_mean(each: GoalTerm, excess_gy: Floats, _: float, width_gy: float) -> tuple[Floats, Floats]:
    term = cast(PowerMeanExcess, each.term)
    doses_gy = (term.dose_gy + term.sign * excess_gy).T
    errors, slopes = _ramp(term.amount(doses_gy), _CORNER_SHARE * width_gy)
    return errors, slopes * term.tangent(doses_gy).T


def _count(each: GoalTerm, excess_gy: Floats, multiple: float, width_gy: float) -> tuple[Floats, Floats]:
    beyond, steepness = _steps(excess_gy, width_gy)
    surplus, slopes = _ramp(multiple * beyond - each.allowed, max(0.5, len(each.voxels) / 200))
    return surplus, steepness * (multiple * slopes)


def _quantile(each: GoalTerm, excess_gy: Floats, multiple: float, width_gy: float) -> tuple[Floats, Floats]:
    """The level beyond which the smoothed count is half a voxel more than is allowed."""
    width_gy *= _CORNER_SHARE
    wanted = (math.floor(each.allowed) + 0.5) / multiple
    rank = -1 - min(math.floor(wanted), len(excess_gy) - 1)
    level = np.partition(excess_gy, rank, axis=0)[rank]
    # The level is within a width of that voxel's, so only those within two can be part of the way over it.
    offsets = (excess_gy - level).reshape(len(excess_gy), -1)
    near = (np.abs(offsets) < 2 * width_gy).any(axis=1)
    wanted_near = wanted - np.count_nonzero(offsets[~near] > 0, axis=0)
    offsets, shift = offsets[near], np.zeros(offsets.shape[1])
    low, high = shift - width_gy, shift + width_gy
    for _ in range(_LEVEL_STEPS):
        beyond, steepness = _steps(offsets - shift, width_gy)
        if np.abs(surplus := beyond - wanted_near).max() < 1e-9:
            break
        low, high = np.where(surplus > 0, shift, low), np.where(surplus > 0, high, shift)
        newton = shift + surplus / steepness.sum(axis=0).clip(min=1e-12)
        shift = np.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
    level = level + shift.reshape(level.shape)
    (errors, slopes), steepness = _ramp(level, width_gy), _steps(excess_gy - level, width_gy)[1]
    return errors, slopes * steepness / steepness.sum(axis=0).clip(min=np.finfo(float).tiny)


# From a term's excesses, voxels by scenarios, to its error in each scenario and the slope in each excess.
_SMOOTHED: dict[type[Term], Callable[[GoalTerm, Floats, float, float], tuple[Floats, Floats]]] = {
    VoxelExcess: _sum,
    MeanExcess: _mean,
    PowerMeanExcess: _power_mean,
    VoxelCount: _count,
    QuantileExcess: _quantile,
}


def _steps(excess: Floats, width: float) -> tuple[Floats, Floats]:
    """How many rows are above 0, with each one's step spread over ± `width`, and the slope in each."""
    t = (excess / (2 * width) + 0.5).clip(0, 1)
    return (t * t * (3 - 2 * t)).sum(axis=0), t * (1 - t) * (3 / width)


def _ramp(excess: Floats, width: float) -> tuple[Floats, Floats]:
    """max(excess, 0) with its corner rounded over `width` as in Huber's loss, and its slope."""
    slopes = (excess / width + 0.5).clip(0, 1)
    return slopes * (excess + width / 2 * (1 - slopes)), slopes
