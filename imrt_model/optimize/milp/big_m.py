"""The MILP's big M: how far past a dose-volume goal's dose each voxel can go."""

import math

import numpy as np

from imrt_model.optimize.milp.formulation import BigM
from imrt_model.optimize.milp.relaxation import LPRelaxation
from imrt_model.optimize.problem import ON_LIMIT, TOP_DOSE, Problem

# A larger M adds nothing to the relaxation, and multiplies the solver's rounding.
LARGEST_BIG_M = 100 * TOP_DOSE


def plain_big_m(problem: Problem) -> BigM:
    """What needs no solve: doses are not negative, and hard limits hold."""
    row_count = problem.matrix.shape[0]
    highest = {1: np.full(row_count, np.inf), -1: np.zeros(row_count)}  # of sign * dose
    for term in problem.terms:
        if not term.priced and term.allowed is None:
            highest[term.sign][term.rows] = np.minimum(highest[term.sign][term.rows], term.sign * term.dose)
    return {
        term: highest[term.sign][term.rows] - term.sign * term.dose
        for term in problem.terms
        if term.allowed is not None
    }


def tightened_big_m(problem: Problem, big_m: BigM, relaxation: LPRelaxation) -> BigM:
    """Optimisation-based bound tightening (Gleixner et al. 2017, J Glob Optim 67:731): an LP for each voxel.

    The result holds for every plan up to the tracker's ceiling. The relaxation is of no use afterwards.
    """
    tracker = relaxation.tracker
    relaxation.choose(relaxation.all_open())
    if tracker.ceiling < math.inf:
        ceiling = (tracker.ceiling + tracker.noise) * (1 + ON_LIMIT)
        relaxation.lp.add_row(relaxation.lp.costs, ceiling / relaxation.formulation.cost_unit)
    tighter = {term: most.copy() for term, most in big_m.items()}
    for place, voxel in enumerate(relaxation.counted):
        most = relaxation.greatest_excess(place)
        if abs(most) < LARGEST_BIG_M:
            most += 1e-4 + 1e-6 * abs(most)  # the LP's own tolerance, many times over
            at = np.searchsorted(voxel.term.rows, voxel.row)
            tighter[voxel.term][at] = min(most, big_m[voxel.term][at])
    return tighter
