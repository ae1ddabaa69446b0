"""Ties go to the least dose: one more linear program, in which all dose has a very small price."""

import numpy as np

from imrt_model.arrays import Floats
from imrt_model.optimize.interior.hinges import Hinges
from imrt_model.optimize.interior.iterate import dot
from imrt_model.optimize.interior.working_set import Solution, WorkingSet
from imrt_model.optimize.problem import ON_LIMIT, TOP_DOSE


def lighten(working_set: WorkingSet) -> None:
    """Offer the plan with the least total dose that keeps the incumbent's objective and exempt voxels."""
    hinges, tracker, settings = working_set.hinges, working_set.tracker, working_set.settings
    if tracker.incumbent is None or not tracker.incumbent.any():
        return
    x, total_dose = tracker.incumbent, tracker.problem.total_dose
    stake = max(tracker.objective, TOP_DOSE * min(tracker.problem.prices, default=1.0))
    best = working_set.best if tracker.objective > tracker.noise else None
    if best is not None and _all_held_down(hinges, best, total_dose, stake):
        return
    prices = _holding_prices(hinges, hinges.excess(hinges.form.extended(x)), stake)
    working_set.breaking_ties = True
    for share in settings.tie_shares:
        # The incumbent's dose may be absurd, so the open field's says what the least is like.
        usual = min(dot(total_dose, x), dot(total_dose, hinges.open_field[: hinges.beamlets]))
        hinges.costs[: hinges.beamlets] = share * stake * total_dose / usual
        gap = settings.exact_gap / 2 * (1 + share * stake / (tracker.objective + tracker.noise))
        solution = working_set.cold_start(
            prices,
            min(gap, settings.tie_gap),
            lambda found: tracker.offer_lighter(found.x[: hinges.beamlets]),
        )
        if tracker.offer_lighter(solution.x[: hinges.beamlets]):
            return


def _all_held_down(hinges: Hinges, solution: Solution, total_dose: Floats, stake: float) -> bool:
    """Where upper limits press on every beamlet, ties need a coincidence, and cannot differ by much."""
    pressing = solution.y * (solution.excess > -hinges.settings.band)  # the rest is the barrier's
    forces = np.bincount(hinges.rows, hinges.signs * pressing, hinges.matrix.shape[0])
    down = (np.maximum(forces, 0) @ hinges.matrix)[: hinges.beamlets]
    least = hinges.settings.tie_shares[0] * stake / dot(total_dose, solution.x[: hinges.beamlets])
    return bool((down > least * total_dose).all())


def _holding_prices(hinges: Hinges, excess: Floats, stake: float) -> Floats:
    """The voxels of dose-volume goals that are beyond their limit are exempt, and the others are held."""
    prices = hinges.prices({term: 2 * term.price if term.elastic else 10 * stake for term in hinges.counting})
    for term in hinges.counting:
        own = excess[hinges.of[term]]
        level = np.sort(own)[-1 - int(term.allowed or 0)] if term.elastic else ON_LIMIT
        prices[hinges.of[term]] *= own <= level
    return prices
