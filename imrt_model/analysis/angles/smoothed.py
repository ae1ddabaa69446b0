"""A quick estimate of the objective for a set of beams: L-BFGS-B on a sample, with its corners rounded.

Every set starts alike and takes as many steps, so a trial depends on nothing but its beams.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import optimize, sparse

from imrt_model.analysis.angles.candidates import BeamSet
from imrt_model.analysis.angles.sample import SampledTerm
from imrt_model.analysis.angles.trials import Trial
from imrt_model.arrays import Floats, Sparse
from imrt_model.goals.terms import PowerMeanExcess, QuantileExcess, VoxelCount

# Each round's smoothing, as a share of the highest dose limit, and its steps.
_ROUNDS = ((0.3, 90), (0.15, 60))
# A dose-volume goal's level is that of about this share of its voxels.
_BAND = 0.02
_LEAST_WIDTH = 0.02
# A voxel about this share of the highest limit beyond its own counts as one.
_COUNT_SHARE = 0.02
# A hard goal's Gy costs this many times the dearest soft one.
_HARD_FACTOR = 3.0


def smoothed_trial(terms: Sequence[SampledTerm], rows: int, task: tuple[BeamSet, list[Sparse]]) -> Trial:
    beams, blocks = task
    objective = SmoothedObjective(terms)
    top_gy = objective.top_gy
    wanted = np.zeros(rows)
    for each in terms:
        wanted[each.rows] += not each.term.upper
    doses: Sparse = sparse.csr_array(sparse.vstack([sparse.csr_array((0, rows)), *blocks]))
    doses = doses[np.flatnonzero(np.asarray(doses @ wanted))]  # the other beamlets can only harm
    x = np.ones(doses.shape[0])
    if len(x):
        doses.data *= top_gy * wanted.sum() / (doses @ wanted).sum()  # x = 1 about gives targets their dose
        by_row: Sparse = sparse.csr_array(doses.T)

        def evaluate(x: Floats, width_gy: float) -> tuple[float, Floats]:
            value, slopes = objective(np.asarray(by_row @ x), width_gy)
            return value / objective.unit, np.asarray(doses @ slopes) / objective.unit

        for width, steps in _ROUNDS:
            x = optimize.minimize(
                evaluate,
                x,
                args=(width * top_gy,),
                jac=True,
                method="L-BFGS-B",
                bounds=optimize.Bounds(0, np.inf),
                options={"maxiter": steps, "maxfun": 2 * steps, "ftol": 1e-12, "gtol": 1e-12},
            ).x
    return Trial(beams, *objective(np.asarray(x @ doses), _ROUNDS[-1][0] * top_gy))


class SmoothedObjective:
    def __init__(self, terms: Sequence[SampledTerm]) -> None:
        self.top_gy = max((each.term.dose_gy for each in terms), default=0.0) or 1.0
        self._terms, self._count_gy = terms, _COUNT_SHARE * self.top_gy
        # What it costs to miss each limit by 1 Gy, throughout its structure.
        sizes = [each.voxels.sum() if _is_sum(each) else 1.0 for each in terms]
        soft = [each.price * size for each, size in zip(terms, sizes, strict=True) if not each.hard]
        self.unit = float(max(soft, default=1.0))
        self._prices = [
            _HARD_FACTOR * self.unit / math.sqrt(size) if each.hard else each.price
            for each, size in zip(terms, sizes, strict=True)
        ]
        # A cheap goal's corner is gentle as it is, and needs less rounding.
        self._widths = np.clip(np.sqrt(np.multiply(self._prices, sizes) / self.unit), _LEAST_WIDTH, 1)

    def __call__(self, doses_gy: Floats, width_gy: float) -> tuple[float, Floats]:
        total, slopes = 0.0, np.zeros(len(doses_gy))
        for each, price, width in zip(self._terms, self._prices, self._widths, strict=True):
            error, own = self._error(each, doses_gy[each.rows], width * width_gy)
            total += price * error
            slopes[each.rows] += price * each.term.sign * own
        return total, slopes

    def _error(self, each: SampledTerm, doses_gy: Floats, width_gy: float) -> tuple[float, Floats]:
        """The error, and its slope in each row's excess."""
        term, voxels = each.term, each.voxels
        if isinstance(term, PowerMeanExcess):
            mean_gy, tangent = _power_mean(term.exponent, np.maximum(doses_gy, width_gy / 100), voxels)
            error, slope = _ramp(term.excess_gy(np.array([mean_gy])), width_gy)
            return float(error[0]), slope * tangent
        excess_gy = term.excess_gy(doses_gy)
        if each.allowed:
            voxels = _not_exempt(excess_gy, voxels, each.allowed)
        if isinstance(term, QuantileExcess):
            shares = voxels / max(_BAND * each.voxels.sum(), each.voxels.min()) * (excess_gy > 0)
            level_gy = math.sqrt(shares @ excess_gy**2 + width_gy**2)
            return level_gy - width_gy, shares * excess_gy / level_gy
        errors, slopes = _ramp(excess_gy, width_gy)
        if isinstance(term, VoxelCount) and not each.hard:  # the logarithm rises as a count does, and goes on
            errors, slopes = np.log1p(errors / self._count_gy), slopes / (self._count_gy + errors)
        return float(voxels @ errors), voxels * slopes


def _is_sum(each: SampledTerm) -> bool:
    return not isinstance(each.term, QuantileExcess | PowerMeanExcess)


def _ramp(excess: Floats, width: float) -> tuple[Floats, Floats]:
    """max(excess, 0), rounded from 0 to `width` as in Huber's loss, and its slope."""
    slopes = np.minimum(np.maximum(excess / width, 0), 1)
    return slopes * (excess - width / 2 * slopes), slopes


def _not_exempt(excess_gy: Floats, voxels: Floats, allowed: float) -> Floats:
    """How many voxels each row still stands for, once the worst that are allowed are set aside."""
    beyond = np.flatnonzero(excess_gy > 0)
    worst_first = beyond[np.argsort(-excess_gy[beyond])]
    left = voxels.copy()
    left[worst_first] = np.minimum(np.maximum(voxels[worst_first].cumsum() - allowed, 0), voxels[worst_first])
    return left


def _power_mean(exponent: float, doses_gy: Floats, voxels: Floats) -> tuple[float, Floats]:
    """With its gradient. The geometric mean is taken as that of a power just above 0."""
    exponent = exponent or 1e-6
    chief_gy = doses_gy.max() if exponent > 0 else doses_gy.min()
    powers = voxels / voxels.sum() * (doses_gy / chief_gy) ** exponent
    mean_gy = chief_gy * powers.sum() ** (1 / exponent)
    return float(mean_gy), powers / powers.sum() * mean_gy / doses_gy
