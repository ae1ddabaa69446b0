"""Ties go to the least dose: where no goal limits a structure, an optimum may give it any dose at all."""

import contextlib

import numpy as np

from imrt_model.optimize.milp.big_m import plain_big_m
from imrt_model.optimize.milp.glpk import UnsolvedError
from imrt_model.optimize.milp.heuristics import rounded
from imrt_model.optimize.milp.relaxation import LPRelaxation
from imrt_model.optimize.problem import Problem
from imrt_model.optimize.tracker import Tracker

_ROUNDING = 1e-11  # of the objective


def least_dose_on_glpk(problem: Problem, tracker: Tracker) -> None:
    with (
        contextlib.suppress(UnsolvedError),
        LPRelaxation(problem, plain_big_m(problem), tracker) as relaxation,
    ):
        break_ties(relaxation)


def break_ties(relaxation: LPRelaxation) -> None:
    """The least total dose that keeps the incumbent's objective, with the same voxels exempt.

    The relaxation is of no use afterwards.
    """
    tracker = relaxation.tracker
    if tracker.incumbent is None or not np.any(tracker.incumbent):
        return
    choices = rounded(relaxation, tracker.incumbent)
    with tracker.breaking_ties():
        # The incumbent may lean on a tolerance, and then no exact solution is quite as good.
        ceiling = max(relaxation.solve(choices), tracker.objective) * (1 + _ROUNDING)
        if ceiling < np.inf and relaxation.solve_least_dose(choices, ceiling):
            tracker.offer_lighter(relaxation.x)
    tracker.lightened = True
