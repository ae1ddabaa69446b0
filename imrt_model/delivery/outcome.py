"""Which of two sequenced plans is better, and what may honestly be said of one."""

from dataclasses import replace

import numpy as np

from imrt_model.case import Goal
from imrt_model.delivery.segments import SequencedPlan
from imrt_model.optimize.ranks import ranks
from imrt_model.plan import OPTIMAL_GAP, Plan, SolveRecord

_ROUNDING = 1e-9


def broken_goals(plan: SequencedPlan) -> list[Goal]:
    return [*plan.broken_hard_goals, *(goal for goal in plan.overdrawn_goals if goal.hard)]


def standing(plan: SequencedPlan, given: Plan) -> tuple[float, ...]:
    """Less is better: broken hard goals, then the goals that are lost in each rank, then the objective."""
    lost = [goal.priority for goal in _lost_ranked_goals(plan, given)]
    return len(broken_goals(plan)), *map(lost.count, ranks(plan.case)), plan.objective


def record_of(plan: SequencedPlan, given: Plan, seconds: float) -> SolveRecord:
    """Segments give intensities like any others, so the given plan's bound holds for them too."""
    record = SolveRecord("evaluated", "sequence", "direct aperture optimisation", None, seconds)
    if broken := broken_goals(plan):
        advice = "Allow more segments, or solve again with room to spare."
        if given.broken_hard_goals:
            advice = "The plan did not meet all hard goals before sequencing either."
        return replace(record, notes=(f"The segments break hard goals: {_listed(broken)}. {advice}",))
    change = np.abs(plan.intensities - given.intensities).max()
    if ranks(plan.case) and change > _ROUNDING * given.intensities.max():
        note = (
            "Ranked goals that were met came first in sequencing. The others were traded by weight and rank."
        )
        if lost := _lost_ranked_goals(plan, given):
            note += f" These are no longer met: {_listed(lost)}."
        return replace(record, status="feasible", notes=(note,))
    as_good = plan.objective <= given.objective * (1 + OPTIMAL_GAP / 100) + _ROUNDING
    proven = as_good and given.status == "optimal"
    return replace(record, status="optimal" if proven else "feasible", bound=given.bound)


def _lost_ranked_goals(plan: SequencedPlan, given: Plan) -> list[Goal]:
    missed = (key for key, result in plan.goals.items() if result.goal.priority and not result.met)
    return [plan.case.goals[key] for key in missed if given.goals[key].met]


def _listed(goals: list[Goal]) -> str:
    return "; ".join(goal.label for goal in goals)
