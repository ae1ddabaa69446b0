"""`sequence`: from a plan's intensities to segments that are optimised against the same goals."""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain

import numpy as np
from threadpoolctl import threadpool_limits

from imrt_model.delivery.apertures import Apertures, unrounded
from imrt_model.delivery.objective import Objective
from imrt_model.delivery.outcome import broken_goals, record_of, standing
from imrt_model.delivery.rules import MOST_SEGMENTS, SEGMENTS_PER_BEAM, rules_of
from imrt_model.delivery.search import Search
from imrt_model.delivery.segments import SequencedPlan, collimators_of
from imrt_model.delivery.weights import solved_units
from imrt_model.errors import InputError
from imrt_model.plan import Plan

# Each round's smoothing, as a share of the highest dose limit.
_WIDTHS = (0.015, 0.009, 0.005, 0.003)
_MOST_SWEEPS, _LEAST_GAIN = 6, 0.01
_ATTEMPTS_AT_HARD_GOALS = 3
_CURVE_SHARES = (0.75, 0.55, 0.35)

_Progress = Callable[[float, str], None]


def sequence(
    plan: Plan,
    max_segments: int | None = None,
    *,
    interdigitation: bool = True,
    least_monitor_units: float = 0.0,
    least_area_cm2: float = 0.0,
    full_curve: bool = False,
    on_progress: Callable[[tuple[float, str]], None] | None = None,
    name: str | None = None,
) -> SequencedPlan:
    """Turn a plan into step-and-shoot segments, and optimise them against the plan's own goals.

    Parameters
    ----------
    plan : Plan
        Its case needs beams with beamlet positions.
    max_segments : int, optional
        Over all beams. By default 15 for each beam. No more than 1,000 are ever used.
    interdigitation : bool
        Whether a leaf may pass the opposing leaves of the neighbouring pairs.
    least_monitor_units, least_area_cm2 : float
        What each segment must have: monitor units in one fraction, and open area at the isocentre.
    full_curve : bool
        The result's `curve` has the objective with fewer segments. By default those are quick, pessimistic
        plans; with this they are sequenced afresh, which takes about three times as long.
    on_progress : callable, optional
        Receives the share of the work that is done, and what comes next in words.
    name : str, optional
        By default the plan's, with "sequenced" added.

    Returns
    -------
    Plan
        Judged on the dose of its segments, which are in `delivery`. If they break a hard goal, its status
        is "evaluated" and a note says so.

    Examples
    --------
    >>> from imrt_model import Plan, load_case, sequence
    >>> delivered = sequence(Plan(load_case(), [1.0] * 60), max_segments=12)
    >>> delivered.status, len(delivered.delivery.segments) <= 12
    ('feasible', True)
    """
    began, case = time.perf_counter(), plan.case
    collimators = collimators_of(case)
    budget = _checked_budget(max_segments, len(collimators))
    rules = rules_of(collimators, interdigitation, least_monitor_units, least_area_cm2, case.fractions)
    fluences = [np.append(plan.intensities, 0.0)[each.beamlets.ravel()] for each in collimators]

    def plan_of(beams: Sequence[Apertures]) -> SequencedPlan:
        segments = [each for number, own in enumerate(beams) for each in own.merged().segments(number)]
        return SequencedPlan(case, segments, name or f"{plan.name}, sequenced", before=plan.intensities)

    def tell(start: float, share: float) -> _Progress:
        return lambda done, words: on_progress((start + share * done, words)) if on_progress else None

    def search_of(progress: _Progress) -> _Run:
        return _Run(Search(Objective(plan, collimators), rules, fluences), plan_of, progress)

    whole = list(map(unrounded, fluences, rules))
    found = [plan_of(whole)] if sum(map(len, whole)) <= budget and all(own.allowed for own in whole) else []
    rank, share = partial(standing, given=plan), 0.3 if full_curve else 0.8
    # Narrow matrices gain nothing from threads, and lose much while other work has the cores.
    with threadpool_limits(1):
        run = search_of(tell(0.0, share))
        if found and plan.status != "evaluated":  # the solver's own dose: there is nothing to win back
            run.adopt(whole)
        else:
            found = [min(chain(found, run.optimised(budget)), key=rank)]
        best, curve = found[0], {}
        count = len(best.delivery.segments)
        for done, fewer in enumerate(sorted({int(part * count) for part in _CURVE_SHARES} - {0})[::-1]):
            tell(share, 1 - share)(done / len(_CURVE_SHARES), f"Trying {fewer} segments")
            point = (
                min(search_of(lambda *_: None).optimised(fewer), key=rank)
                if full_curve
                else run.thinned(fewer)
            )
            if not broken_goals(point):
                curve[len(point.delivery.segments)] = point.objective
    best.curve = tuple(sorted((curve | {count: best.objective}).items()))
    best.record = record_of(best, plan, time.perf_counter() - began)
    return best


class _Run:
    """The order in which a search takes its steps."""

    def __init__(
        self, search: Search, plan_of: Callable[[Sequence[Apertures]], SequencedPlan], progress: _Progress
    ) -> None:
        self._search, self._objective = search, search.objective
        self._plan_of, self._progress = plan_of, progress

    def adopt(self, beams: Sequence[Apertures]) -> None:
        for number, apertures in enumerate(beams):
            self._search.put(number, apertures)

    def optimised(self, budget: int) -> Iterator[SequencedPlan]:
        """The plan after each round, and last with its monitor units solved exactly."""
        search = self._search
        self._fix_beams(budget)
        for done, width in enumerate(_WIDTHS):
            self._progress(0.55 + 0.35 * done / len(_WIDTHS), "Moving leaves")
            yield self._round(budget, width)
        self._progress(0.9, "Solving for the monitor units")
        for _ in range(_ATTEMPTS_AT_HARD_GOALS):
            units = solved_units(self._objective, search.segment_doses, search.units, search.least_units)
            if units is not None:
                search.set_units(units)
            yield (plan := self._plan_of(search.beams))
            if not search.watch(plan.dose_gy) and not broken_goals(plan):
                return
            for width in _WIDTHS[-2:]:
                yield self._round(budget, width)

    def thinned(self, budget: int) -> SequencedPlan:
        """The present plan with fewer segments, briefly optimised again."""
        self._search.drop_segments(_WIDTHS[0] * self._objective.top_gy, budget)
        return self._round(budget, _WIDTHS[0], sweeps=2)

    def _fix_beams(self, budget: int) -> None:
        """The beams that are still free make up for what each sequenced one gets wrong."""
        search, beams = self._search, len(self._search.beams)
        width_gy = _WIDTHS[0] * self._objective.top_gy
        for done in range(beams):
            self._progress(0.55 * done / beams, f"Sequencing beam {done + 1} of {beams}")
            search.balance(width_gy, budget)
            if search.watch(self._objective.dose_gy(search.fluences)):
                search.balance(width_gy, budget)
            search.fix_strongest(budget)
        search.balance(width_gy, budget)

    def _round(self, budget: int, width: float, sweeps: int = _MOST_SWEEPS) -> SequencedPlan:
        """Shapes and monitor units in turn, for as long as that pays."""
        search, objective, width_gy = self._search, self._objective, width * self._objective.top_gy
        cost = objective.smoothed(search.doses_gy, width_gy)[0]
        for _ in range(sweeps):
            search.move_leaves(width_gy)
            search.add_segments(width_gy, budget)
            search.balance(width_gy, budget)
            before, cost = cost, objective.smoothed(search.doses_gy, width_gy)[0]
            if cost >= (1 - _LEAST_GAIN) * before:
                break
        doses_gy = search.doses_gy
        for term in objective.terms:
            term.press(doses_gy)
        plan = self._plan_of(search.beams)
        search.watch(plan.dose_gy)
        return plan


def _checked_budget(max_segments: int | None, beams: int) -> int:
    budget = SEGMENTS_PER_BEAM * beams if max_segments is None else max_segments
    if isinstance(budget, bool) or not isinstance(budget, int | np.integer) or budget < 1:
        raise InputError(f"The most segments must be a whole number from 1, not {budget!r}.")
    return min(int(budget), MOST_SEGMENTS)
