"""`sequence`: from a plan's intensities to segments that are optimised against the same goals."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from imrt_model.case import Goal
from imrt_model.delivery.apertures import Apertures, unrounded
from imrt_model.delivery.objective import Objective
from imrt_model.delivery.rules import MOST_SEGMENTS, SEGMENTS_PER_BEAM, rules_of
from imrt_model.delivery.search import Search
from imrt_model.delivery.segments import SequencedPlan, collimators_of
from imrt_model.delivery.weights import solved_units
from imrt_model.errors import InputError
from imrt_model.plan import OPTIMAL_GAP, Plan, SolveRecord, Status

# Each round's smoothing, as a share of the highest dose limit.
_WIDTHS = (0.015, 0.009, 0.005, 0.003)
_MOST_SWEEPS, _LEAST_GAIN = 6, 0.01
_EXTRA_ROUNDS_FOR_HARD_GOALS = 6
_CURVE_SHARES = (0.75, 0.55, 0.35)


def sequence(
    plan: Plan,
    max_segments: int | None = None,
    *,
    interdigitation: bool = True,
    least_monitor_units: float = 0.0,
    least_area_cm2: float = 0.0,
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

    whole = list(map(unrounded, fluences, rules))
    found = [plan_of(whole)] if sum(map(len, whole)) <= budget and all(own.allowed for own in whole) else []
    # Narrow matrices gain nothing from threads, and lose much while other work has the cores.
    with threadpool_limits(1):
        search = Search(Objective(plan, collimators), rules, fluences)
        run = _Run(search, plan_of, on_progress or (lambda _: None))
        if found and plan.status != "evaluated":  # the solver's own dose: there is nothing to win back
            for number, apertures in enumerate(whole):
                search.put(number, apertures)
        else:
            found += run.optimised(budget)
        best = min(found, key=_rank)
        count = len(best.delivery.segments)
        fewer = {
            len(each.delivery.segments): each.objective for each in run.thinned(count) if not _broken(each)
        }
    best.curve = tuple(sorted((fewer | {count: best.objective}).items()))
    best.record = _record(best, plan, time.perf_counter() - began)
    return best


class _Run:
    def __init__(
        self,
        search: Search,
        plan_of: Callable[[Sequence[Apertures]], SequencedPlan],
        on_progress: Callable[[tuple[float, str]], None],
    ) -> None:
        self._search, self._objective = search, search.objective
        self._plan_of, self._on_progress = plan_of, on_progress

    def optimised(self, budget: int) -> Iterator[SequencedPlan]:
        """The plan after each round, and last with its monitor units solved exactly."""
        search = self._search
        self._fix_beams(budget)
        for done, width in enumerate(_WIDTHS):
            self._on_progress((0.4 + 0.3 * done / len(_WIDTHS), "Moving leaves"))
            yield self._round(budget, width)
        self._on_progress((0.7, "Solving for the monitor units"))
        for _ in range(_EXTRA_ROUNDS_FOR_HARD_GOALS // 2):
            units = solved_units(self._objective, search.segment_doses, search.units, search.least_units)
            if units is not None:
                search.set_units(units)
            rows = self._objective.beams
            yield (plan := self._present())
            if not _broken(plan) and rows is self._objective.beams:
                return
            for _ in range(2):
                yield self._round(budget, _WIDTHS[-1])

    def thinned(self, count: int) -> Iterator[SequencedPlan]:
        """Plans with ever fewer of the segments, each optimised again for one round."""
        for done, budget in enumerate(sorted({int(share * count) for share in _CURVE_SHARES} - {0})[::-1]):
            self._on_progress((0.8 + 0.2 * done / len(_CURVE_SHARES), "Trying fewer segments"))
            self._search.drop_segments(_WIDTHS[0] * self._objective.top_gy, budget)
            yield self._round(budget, _WIDTHS[0], sweeps=2)

    def _fix_beams(self, budget: int) -> None:
        """The beams that are still free make up for what each sequenced one gets wrong."""
        search, beams = self._search, len(self._search.beams)
        width_gy = _WIDTHS[0] * self._objective.top_gy
        for done in range(beams):
            self._on_progress((0.4 * done / beams, f"Sequencing beam {done + 1} of {beams}"))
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
        objective.press(search.doses_gy)
        return self._present()

    def _present(self) -> SequencedPlan:
        plan = self._plan_of(self._search.beams)
        if self._objective.watch(plan.dose_gy):
            self._search.reread()
        return plan


def _checked_budget(max_segments: int | None, beams: int) -> int:
    budget = SEGMENTS_PER_BEAM * beams if max_segments is None else max_segments
    if isinstance(budget, bool) or not isinstance(budget, int | np.integer) or budget < 1:
        raise InputError(f"The most segments must be a whole number from 1, not {budget!r}.")
    return min(int(budget), MOST_SEGMENTS)


def _broken(plan: SequencedPlan) -> list[Goal]:
    return [*plan.broken_hard_goals, *(goal for goal in plan.overdrawn_goals if goal.hard)]


def _rank(plan: SequencedPlan) -> tuple[int, float]:
    return len(_broken(plan)), plan.objective


def _record(plan: SequencedPlan, given: Plan, seconds: float) -> SolveRecord:
    """Segments give intensities like any others, so the given plan's bound holds for them too."""
    record = SolveRecord("evaluated", "sequence", "direct aperture optimisation", None, seconds)
    if broken := _broken(plan):
        advice = (
            "Allow more segments, or solve again with room to spare."
            if not given.broken_hard_goals
            else "So did the plan that was sequenced."
        )
        labels = "; ".join(goal.label for goal in broken)
        return replace(record, notes=(f"The segments break hard goals: {labels}. {advice}",))
    proven = given.status == "optimal" and plan.objective <= given.objective * (1 + OPTIMAL_GAP / 100) + 1e-9
    status: Status = "optimal" if proven else "feasible"
    return replace(record, status=status, bound=given.bound)
