"""A gEUD as the linear model sees it: by tangents, none of which overstates its error at any dose."""

import numpy as np

from imrt_model.arrays import Floats
from imrt_model.goals.terms import PowerMeanExcess
from imrt_model.optimize.problem import Problem

Cut = tuple[int, Floats]  # a place in `Problem.power_means`, and a tangent to that gEUD over the columns

# A lower limit's tangent is vertical where a voxel has no dose, and a steep row spoils the LP. So it is
# taken with no scaled dose below the first of these that still gives a deep enough cut.
_COLDEST = (1.0, 1e-2, 1e-4, 1e-6)
_NO_DOSE = 1e-30


def cut_at(problem: Problem, place: int, doses: Floats, forgiven: float = 0.0) -> Cut:
    """At `doses`, the cut understates the gEUD's excess by no more than `forgiven`, if it can."""
    term, shares = problem.power_means[place], np.zeros(len(doses))
    curve = PowerMeanExcess(term.sign > 0, _NO_DOSE, exponent=term.exponent)
    # A voxel that no beamlet reaches adds nothing to the cut, however steep its share.
    reached = problem.rows.times(np.ones(len(problem.beamlets))) > 0
    for coldest in _COLDEST:
        shares[term.rows] = curve.tangent(np.maximum(doses, coldest * reached)[term.rows])
        if term.sign * (shares @ doses - term.dose) >= term.excess(doses) - forgiven:
            break
    return place, problem.rows.transposed_times(shares * reached)


def cuts_at(problem: Problem, doses: Floats) -> list[Cut]:
    terms = enumerate(problem.power_means)
    return [cut_at(problem, place, doses, abs(term.excess(doses)) / 2) for place, term in terms]
