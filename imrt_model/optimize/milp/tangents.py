"""A gEUD as the linear model sees it: by tangents, none of which overstates its error at any dose."""

import numpy as np

from imrt_model.arrays import Floats
from imrt_model.goals.terms import PowerMeanExcess
from imrt_model.optimize.problem import Problem

Cut = tuple[int, Floats]  # a place in `Problem.power_means`, and a tangent to that gEUD over the columns

# A lower limit's tangent is vertical where a voxel has no dose, so it is taken at this scaled dose.
_COLDEST = 1e-6
_NO_DOSE = 1e-30


def cut_at(problem: Problem, place: int, doses: Floats) -> Cut:
    term, shares = problem.power_means[place], np.zeros(len(doses))
    # A voxel that no beamlet reaches adds nothing to the cut, however steep its share.
    reached = problem.rows.times(np.ones(len(problem.beamlets))) > 0
    touching = np.maximum(doses, _COLDEST * reached)[term.rows]
    shares[term.rows] = PowerMeanExcess(term.sign > 0, _NO_DOSE, exponent=term.exponent).tangent(touching)
    return place, problem.rows.transposed_times(shares * reached)


def cuts_at(problem: Problem, doses: Floats) -> list[Cut]:
    return [cut_at(problem, place, doses) for place in range(len(problem.power_means))]
