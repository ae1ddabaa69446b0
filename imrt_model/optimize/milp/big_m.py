"""Reach: how far past a dose-volume goal's dose each voxel can go. It is the MILP's big M."""

import math

import numpy as np

from imrt_model.arrays import Floats
from imrt_model.optimize.milp.relaxation import Relaxation
from imrt_model.optimize.problem import ON_LIMIT, TOP_DOSE, Problem

# A larger M adds nothing to the relaxation, and multiplies the solver's rounding.
LONGEST_REACH = 100 * TOP_DOSE


def plain_reach(problem: Problem) -> dict[str, Floats]:
    """What needs no solve: doses are not negative, and hard limits hold."""
    row_count = problem.matrix.shape[0]
    highest = {1: np.full(row_count, np.inf), -1: np.zeros(row_count)}  # of sign * dose
    for term in problem.terms:
        if not term.priced and term.allowed is None:
            highest[term.sign][term.rows] = np.minimum(highest[term.sign][term.rows], term.sign * term.dose)
    return {
        term.goal_id: highest[term.sign][term.rows] - term.sign * term.dose
        for term in problem.terms
        if term.allowed is not None
    }


def tightened_reach(problem: Problem, reach: dict[str, Floats], relaxation: Relaxation) -> dict[str, Floats]:
    """One LP for each voxel. The result holds for every plan up to the tracker's ceiling.

    The relaxation is of no further use afterwards.
    """
    tracker = relaxation.tracker
    relaxation.choose(relaxation.all_open())
    if tracker.ceiling < math.inf:
        ceiling = (tracker.ceiling + tracker.noise) * (1 + ON_LIMIT)
        relaxation.lp.limit_objective(ceiling / relaxation.formulation.cost_unit)
    tighter = {goal_id: most.copy() for goal_id, most in reach.items()}
    for place, voxel in enumerate(relaxation.counted):
        most = relaxation.greatest_excess(place)
        if abs(most) < LONGEST_REACH:
            most += 1e-4 + 1e-6 * abs(most)  # the LP's own tolerance, many times over
            at = np.searchsorted(voxel.term.rows, voxel.row)
            tighter[voxel.term.goal_id][at] = min(most, reach[voxel.term.goal_id][at])
    return tighter
