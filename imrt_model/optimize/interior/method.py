"""The order of work: do the hard goals leave a plan, what is the best one, and how good is it?"""

import math
from contextlib import nullcontext, suppress
from itertools import count, product

import numpy as np
from threadpoolctl import threadpool_limits

from imrt_model.errors import InputError
from imrt_model.optimize.interior.exemptions import FINE, Exemptions
from imrt_model.optimize.interior.hinges import Hinges
from imrt_model.optimize.interior.lagrangian import Relaxation
from imrt_model.optimize.interior.working_set import EXACT, MANY_BEAMLETS, Answer, Descent, Finished
from imrt_model.optimize.problem import ON_LIMIT, Problem
from imrt_model.optimize.tracker import Tracker

# The normal equations and their factor then take 3.6 GB.
MOST_BEAMLETS = 15_000
# Further searches for exempt voxels stop at this effort, or after this many in a row that found nothing.
_SHAKING_EFFORT = 0.6
_PATIENCE = 6
# A plan that misses a dose-volume goal gets this many more searches, whatever they take.
_SHAKES_IF_MISSED = 2
_WITHOUT_A_PLAN = 5
_MOST_FIRMINGS = 3


def solve_interior(problem: Problem, tracker: Tracker) -> None:
    """Offer plans and prove bounds until the gap is closed, the search is exhausted or time is up."""
    if _limits_cross(problem):
        tracker.prove(math.inf)
        return
    beamlets = len(problem.beamlets)
    if beamlets > MOST_BEAMLETS:
        raise InputError(
            f"{beamlets:,} beamlets reach a target, and the interior-point method takes at most "
            f"{MOST_BEAMLETS:,}: compute the dose matrix with wider beamlets or fewer beams."
        )
    descent = Descent(Hinges(problem), tracker)
    hinges = descent.hinges
    # Narrow matrices gain nothing from threads, and lose much while other work has the cores.
    with suppress(Finished), threadpool_limits(1) if beamlets < MANY_BEAMLETS else nullcontext():
        descent.stop_if_finished()
        if tracker.x is None and (hinges.firm & (hinges.signs < 0)).any():
            Relaxation(descent, {}, soft=False).solve(EXACT)
        if hinges.counting:
            _solve_with_counts(descent)
        else:
            _solve_convex(descent)


def _limits_cross(problem: Problem) -> bool:
    """Whether hard goals want some voxel both above one dose and below a lower one."""
    hard = [term for term in problem.terms if not term.priced]
    return any(
        np.isin(upper.rows, lower.rows).sum()
        > math.floor(upper.allowed or 0) + math.floor(lower.allowed or 0)
        for upper, lower in product(hard, hard)
        if upper.sign > lower.sign and lower.dose - upper.dose > 2 * ON_LIMIT
    )


def _solve_convex(descent: Descent) -> None:
    hinges = descent.hinges
    for _ in range(_MOST_FIRMINGS):
        answer = Relaxation(descent, {}).solve(EXACT)
        if answer is None or math.isfinite(answer.objective):
            return
        hinges.firmness *= 1e3  # breaking a hard goal was still worth its price


def _solve_with_counts(descent: Descent) -> None:
    hinges, tracker = descent.hinges, descent.tracker
    exemptions = Exemptions(descent)
    survey = exemptions.survey()
    relaxation = Relaxation(descent, {term: 2 * slope for term, slope in exemptions.gentle.items()}, survey)
    relaxation.prove_from(survey)
    best = exemptions.search(survey)
    if tracker.start is not None:
        x = np.concatenate([tracker.start, np.ones(len(hinges.elastic))])
        earlier = Answer(x, np.zeros(len(x)), np.zeros(len(hinges)), hinges.excess(x), best.value, math.inf)
        best = min(best, exemptions.hold(earlier, FINE, share=1.0), key=lambda answer: answer.objective)
    if tracker.x is None:
        hard = {term: 1.0 for term in hinges.counting if not term.priced}
        Relaxation(descent, hard, soft=False).improve()
    relaxation.improve()

    best = _shaken(descent, exemptions, best)
    relaxation.prove_without_counts(best)
    if descent.effort < 2 * _SHAKING_EFFORT or tracker.bound > 0.99 * tracker.objective:
        exemptions.hold(best, EXACT, 1e-3, relaxation.prove_without_counts)


def _shaken(descent: Descent, exemptions: Exemptions, best: Answer) -> Answer:
    failures = 0
    for shakes in count():
        # Without any plan yet, more is at stake.
        scale = _WITHOUT_A_PLAN if descent.tracker.x is None else 1
        owed = shakes < _SHAKES_IF_MISSED and _misses_a_count(descent.hinges, best)
        if failures >= scale * _PATIENCE or (descent.effort >= scale * _SHAKING_EFFORT and not owed):
            break
        answer = exemptions.shake(best, forget=failures % 2 == 1 or descent.tracker.x is None)
        failures = 0 if answer.objective < best.objective * (1 - 1e-3) else failures + 1
        best = min(answer, best, key=lambda answer: answer.objective)
    return best


def _misses_a_count(hinges: Hinges, answer: Answer) -> bool:
    return any(
        np.count_nonzero(answer.excess[hinges.of[term]] > ON_LIMIT) > (term.allowed or 0)
        for term in hinges.counting
    )
