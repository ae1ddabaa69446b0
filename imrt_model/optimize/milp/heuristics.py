"""Good plans without proof: choose which voxels are exempt, solve the LP that is left, and try changes."""

import math
from collections.abc import Iterator

import numpy as np

from imrt_model.arrays import Floats, Indices
from imrt_model.optimize.milp.relaxation import EXEMPT, HELD, Choices, Count, LPRelaxation
from imrt_model.optimize.problem import ON_LIMIT, TOP_DOSE

# For each attempt, the epsilon of each of its LPs. Different attempts end in different
# local optima; these two seldom both miss by more than 2%.
_ATTEMPTS = ((0.3 * TOP_DOSE, 0.1 * TOP_DOSE, 0.03 * TOP_DOSE), (0.1 * TOP_DOSE,))
_SINGLES = 2  # of each goal's likeliest voxels, how many are tried one at a time
_Move = tuple[int, Indices, Indices]  # a rank, voxels to hold, and voxels to release


def find_incumbent(relaxation: LPRelaxation) -> None:
    """Reweighted L1 (Candès, Wakin and Boyd 2008, J Fourier Anal Appl 14:877), from the last solution."""
    tracker = relaxation.tracker
    tracker.offer(relaxation.x)
    prices = np.zeros(len(relaxation.counted))
    dearest = relaxation.formulation.cost_unit * 100
    for count in relaxation.counts:
        prices[count.voxels] = dearest if count.term.hard else count.term.price
    root_excess = relaxation.excess
    for attempt in _ATTEMPTS:
        excess = root_excess
        for epsilon in attempt:
            # A price over the excess charges each voxel about what it costs to exempt it, whatever its dose.
            weights = prices / (np.maximum(excess, 0) + epsilon)
            if tracker.finished or not relaxation.solve_reweighted(relaxation.all_open(), weights):
                return
            tracker.offer(relaxation.x)
            excess = relaxation.excess
        improve(relaxation, relaxation.x)


def improve(relaxation: LPRelaxation, x: Floats) -> None:
    """Local search: exempt the voxels that `x` puts past their limits, then change them while it pays."""
    tracker = relaxation.tracker
    choices = rounded(relaxation, x)
    objective = relaxation.solve(choices)
    while objective < math.inf:
        objective = min(objective, relaxation.offer(objective))
        if tracker.finished:
            return
        start, cutoff = relaxation.lp.basis(), objective * (1 - 1e-6) - tracker.noise
        for changed in list(_changes(relaxation, choices)):
            if (objective := relaxation.solve(changed, cutoff)) < math.inf:
                choices = changed
                break
            relaxation.lp.restore(start)
        else:
            return


def polish(relaxation: LPRelaxation, x: Floats) -> None:
    """Offer `x`, and the exact optimum with the same voxels exempt."""
    relaxation.tracker.offer(x)
    if (objective := relaxation.solve(rounded(relaxation, x), relaxation.tracker.objective)) < math.inf:
        relaxation.offer(objective)


def rounded(relaxation: LPRelaxation, x: Floats) -> Choices:
    """Exempt the voxels that `x` puts past their limits, and as many of the next as cost nothing."""
    excess = relaxation.excess_of(x)
    choices = np.full(len(excess), HELD, dtype=np.int8)
    for count in relaxation.counts:
        worst_first = _by(-excess[count.voxels], count.voxels)
        beyond = 0 if count.term.hard else np.count_nonzero(excess[count.voxels] > ON_LIMIT)
        choices[worst_first[: max(beyond, count.free)]] = EXEMPT
    return choices


def _changes(relaxation: LPRelaxation, choices: Choices) -> Iterator[Choices]:
    """The likeliest first: large groups of voxels before small ones, and each goal in turn."""
    moves = [move for count in relaxation.counts for move in _moves(relaxation, choices, count)]
    for _, hold, release in sorted(moves, key=lambda move: move[0]):
        changed = choices.copy()
        changed[hold], changed[release] = HELD, EXEMPT
        yield changed


def _moves(relaxation: LPRelaxation, choices: Choices, count: Count) -> Iterator[_Move]:
    excess = relaxation.excess[count.voxels]
    exempt = choices[count.voxels] == EXEMPT
    nearest = _by(excess[exempt], count.voxels[exempt])
    on_limit = count.voxels[~exempt & (excess > -ON_LIMIT)]
    binding = _by(-np.array([relaxation.multiplier(voxel) for voxel in on_limit.tolist()]), on_limit)
    surplus, none = len(nearest) - count.free, nearest[:0]

    sizes = [size for size in (64, 16, 4) if 4 * size <= len(nearest)]
    groups = [(-size, slice(size)) for size in sizes] + [(at, slice(at, at + 1)) for at in range(_SINGLES)]
    for rank, group in groups:
        hold, release = nearest[group], binding[group]
        if 0 < len(hold) <= surplus:
            yield rank, hold, none
        if len(release) and not count.term.hard:
            yield rank, none, release
        if len(release) and len(hold):
            yield rank + _SINGLES, hold, release[: len(hold)]


def _by(keys: Floats, voxels: Indices) -> Indices:
    return voxels[np.argsort(keys, kind="stable")]
