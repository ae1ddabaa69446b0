"""One round of search: simulated annealing (Kirkpatrick, Gelatt and Vecchi 1983, Science 220:671)."""

import time
from collections.abc import Sequence
from operator import attrgetter

import numpy as np
from threadpoolctl import threadpool_limits

from imrt_model.arrays import Floats
from imrt_model.optimize.portfolio.exemptions import Exemptions, State
from imrt_model.optimize.portfolio.landscape import Landscape

_SHARE_FOR_STARTS = 0.3
_SURVIVORS = (4, 2, 1)  # of the starts, in each heat; every heat gets the same work
_HOT, _COLD = 0.02, 0.002  # the usual rise in energy that is accepted, relatively
_ENERGY = attrgetter("energy")


def anneal(
    landscape: Landscape, seed: Sequence[int], pivots: float, start: Floats | None, seconds: float
) -> Floats:
    """The best x that this much work finds, from `start` or else from many new starts."""
    deadline, random = time.perf_counter() + seconds, np.random.default_rng(seed)
    exemptions = Exemptions(landscape, random)

    def cooled(state: State, work: float) -> State:
        best, began = state, exemptions.pivots
        while (done := (exemptions.pivots - began) / work) < 1 and time.perf_counter() < deadline:
            cutoff = state.energy * (1 + _HOT * (_COLD / _HOT) ** done * random.exponential())
            if (moved := exemptions.moved(state, cutoff)).energy < cutoff:
                state, best = moved, min(best, moved, key=_ENERGY)
        return best

    with threadpool_limits(1):  # more threads only slow products this small
        if start is not None:
            return cooled(exemptions.like(start), pivots).simplex.z[: landscape.beamlets]
        states = [last := exemptions.afresh(exemptions.blank())]
        while exemptions.pivots < _SHARE_FOR_STARTS * pivots and time.perf_counter() < deadline:
            last = exemptions.afresh(last)
            states = sorted([*states, last], key=_ENERGY)[: _SURVIVORS[0]]
        for survivors in _SURVIVORS:
            work = (1 - _SHARE_FOR_STARTS) * pivots / len(_SURVIVORS) / min(survivors, len(states))
            states = sorted((cooled(state, work) for state in states[:survivors]), key=_ENERGY)
    return states[0].simplex.z[: landscape.beamlets]
