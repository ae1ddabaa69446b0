"""True bounds from the multipliers of a convex relaxation, which is solved roughly.

Upper dose-volume goals and monitor units are left out of it. A lower dose-volume goal stays as a gentle pull
on all of its voxels: whichever are exempt, they can fall no further than to no dose.
"""

import math
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from imrt_model.arrays import Floats
from imrt_model.optimize.duality import Pull, dual_bound
from imrt_model.optimize.problem import Problem
from imrt_model.optimize.scaled_terms import ON_LIMIT, RowTerm
from imrt_model.optimize.smooth.lagrangian import AugmentedLagrangian
from imrt_model.optimize.smooth.settings import Settings
from imrt_model.optimize.tracker import Tracker

_PATIENCE_WITHOUT_PLAN = 4


def prove_bound(tracker: Tracker, settings: Settings, helper: Executor) -> None:
    """With no incumbent, look for a proof that the hard goals conflict; with one, for a bound."""
    problem, conflict = tracker.problem, tracker.incumbent is None
    terms = tuple(term for term in problem.terms if term.sign < 0 or term.allowed is None)
    power_means = problem.power_means
    if conflict:
        terms = tuple(term for term in terms if not term.priced)
        power_means = tuple(term for term in power_means if term.hard)
    if {term.sign for term in terms + power_means} != {-1, 1}:
        return
    relaxed = replace(problem, terms=terms, power_means=power_means, monitor_units=())
    lagrangian, width = AugmentedLagrangian(relaxed, settings, helper), settings.first_width
    for done in range(settings.bound_rounds * (_PATIENCE_WITHOUT_PLAN if conflict else 1)):
        # Where limits conflict, multipliers as rough as these bound nothing.
        if tracker.finished or (done > 1 and not conflict and not tracker.bound):
            return
        band = settings.band + settings.band_per_width * width
        lagrangian.minimise(band, settings.closing_steps, lambda: tracker.finished)
        for penalty in lagrangian.penalties:
            penalty.update(lagrangian.doses, lagrangian.x, width, 1.0, choose=False)
            penalty.springs.exempt[:] = False
        multipliers = [penalty.springs.multipliers for penalty in lagrangian.penalties]
        bound = bound_from(relaxed, multipliers, lagrangian.doses)
        if not conflict:
            tracker.prove(bound)
        elif bound > ON_LIMIT * sum(each.sum() for each in multipliers):  # each row is forgiven that much
            tracker.prove(math.inf)


def bound_from(problem: Problem, multipliers: list[Floats], doses: Floats) -> float:
    """`multipliers` are those of the row terms and then of the gEUDs, and are within their prices."""
    by_row = {sign: np.zeros(len(doses)) for sign in (1, -1)}
    on_limits = {1: 0.0, -1: 0.0}
    for term, forces in zip(problem.terms + problem.power_means, multipliers, strict=True):
        if isinstance(term, RowTerm):
            by_row[term.sign][term.rows] += forces
            on_limits[term.sign] += _earned(term, forces)
        else:
            by_row[term.sign][term.rows] += forces * term.tangent(doses)
            on_limits[term.sign] += float(forces[0]) * term.dose
    down, up = (Pull(problem.rows.transposed_times(by_row[sign]), on_limits[sign]) for sign in (1, -1))
    return dual_bound(down, [up], [])


def _earned(term: RowTerm, forces: Floats) -> float:
    """The forces times the limit. At worst, the rows that pull hardest are exempt, or are counted."""
    earned = np.sort(forces * term.dose)[: max(len(forces) - math.ceil(term.allowed or 0), 0)]
    counted = term.allowed is not None and not term.hard
    return float((earned.clip(max=term.price) if counted else earned).sum())
