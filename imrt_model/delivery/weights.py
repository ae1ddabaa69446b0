"""The segments' monitor units, solved exactly: as a case whose beamlets are the segments."""

from dataclasses import dataclass, field

import numpy as np

from imrt_model.arrays import Floats, Indices
from imrt_model.case import Case
from imrt_model.delivery.objective import Objective
from imrt_model.goals import Goal, Limit, Region
from imrt_model.goals.goal import LARGEST_WEIGHT
from imrt_model.goals.terms import Term, VoxelExcess
from imrt_model.optimize.interior.method import solve_interior
from imrt_model.optimize.interior.settings import Settings
from imrt_model.optimize.problem import build_problem, goal_terms
from imrt_model.optimize.solvers import SOLVERS
from imrt_model.optimize.tracker import Tracker

_BAND = 0.03  # of the highest limit
_ATTEMPTS = 4
_NO_DOSE_GY = 2e-5
_MARGIN = 1e-4  # over the least monitor units, for the solver's tolerance


@dataclass(frozen=True)
class _OneTerm(Limit):
    """A term as it is, although its region has lost the voxels that lie far from the limit."""

    term: Term = field(kw_only=True)

    metric, pattern, examples = "term", "", ""

    def values(self, doses_gy: Floats, region: Region) -> Floats:
        return self.term.amount(doses_gy)

    def terms(self, region: Region) -> tuple[Term, ...]:
        return (self.term,)


def solved_units(objective: Objective, doses_gy: Floats, units: Floats, least_units: float) -> Floats | None:
    """The best monitor units, given segments x rows of dose. None if none were found to keep hard goals.

    Only rows near their limits are solved for. Any other that the solution takes past its limit joins them.
    """
    band_gy, terms = _BAND * objective.top_gy, objective.terms
    chosen = [own.rows_within(units @ doses_gy, band_gy) for own in terms]
    for _ in range(_ATTEMPTS):
        stated = [
            (own.each.term, rows, min(own.price / own.each.term.scale, LARGEST_WEIGHT), own.each.hard)
            for own, rows in zip(terms, chosen, strict=True)
            if len(rows) > own.each.allowed
        ]
        if (solved := _solved(stated, doses_gy.T, units, least_units, objective.top_gy)) is None:
            return None
        solved_gy, pairs = solved @ doses_gy, list(zip(terms, chosen, strict=True))
        if all(np.isin(own.rows_within(solved_gy, 0.0), rows).all() for own, rows in pairs):
            return solved
        chosen = [np.union1d(rows, own.rows_within(solved_gy, 2 * band_gy)) for own, rows in pairs]
    return solved


def _solved(
    stated: list[tuple[Term, Indices, float, bool]],
    matrix: Floats,
    units: Floats,
    least_units: float,
    top_gy: float,
) -> Floats | None:
    """Each term comes with its rows, its weight and whether it is hard."""
    if least_units:  # each segment gets a voxel of its own, with a hard minimum
        floor = VoxelExcess(False, top_gy * (1 + _MARGIN))
        stated.append((floor, len(matrix) + np.arange(len(units)), 1.0, True))
        matrix = np.vstack([matrix, np.eye(len(units)) * top_gy / least_units])
    if not stated or not len(units):
        return None
    used = np.unique(np.concatenate([rows for _, rows, _, _ in stated]))
    structures = {str(number): np.searchsorted(used, rows) for number, (_, rows, _, _) in enumerate(stated)}
    goals = {
        name: Goal(name, _OneTerm(term.upper, term.dose_gy, term=term), weight, hard)
        for name, (term, _, weight, hard) in zip(structures, stated, strict=True)
    }
    case = Case(matrix[used].clip(min=0), structures, goals)
    # As `solve` does, but without its restarts and tie-break, which would take most of the time.
    problem = build_problem(case, SOLVERS["interior"].accepted(goal_terms(case)))
    tracker = Tracker(problem)
    tracker.start = problem.x(units)
    tracker.offer(tracker.start)
    if len(problem.beamlets):
        solve_interior(problem, tracker, Settings(patience=0, dual_rounds=0, tie_shares=()))
    if tracker.incumbent is None:
        return None
    units = problem.intensities(tracker.incumbent)
    return np.where(units * matrix.max(axis=0) > _NO_DOSE_GY, units, 0.0)  # an interior point has no zeros
