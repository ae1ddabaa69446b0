"""Summaries of a plan: a line for each structure, and the rows by which plans are compared."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from imrt_model.goals.terms import TOLERANCE_GY
from imrt_model.goals.units import with_unit
from imrt_model.plan.dvh import DVH
from imrt_model.plan.evaluation import beyond
from imrt_model.plan.plan import Plan

_CLEARLY = 0.01  # Gy or percentage points: the last digit that tables show


@dataclass(frozen=True)
class StructureStatistics:
    """Homogeneity is (D2 - D98) / D50. Conformity is Paddick's index. Both are for targets only."""

    structure: str
    voxels: int
    min_gy: float
    mean_gy: float
    max_gy: float
    d2_gy: float
    d50_gy: float
    d95_gy: float
    d98_gy: float
    homogeneity: float | None
    conformity: float | None


@dataclass(frozen=True)
class ComparisonRow:
    """`goal_ids` identifies the row across plans; `title` and `limit` are for reading."""

    goal_ids: tuple[str, ...]
    title: str
    limit: str
    value: float
    unit: str
    met: bool | None  # None for a goal that only minimises


def goals_met(plan: Plan) -> tuple[int, int]:
    """How many of its goals the plan meets, and how many there are to meet."""
    results = [result for result in plan.goals.values() if not result.goal.limit.only_minimises]
    return sum(result.met for result in results), len(results)


def strengths(plan: Plan, plans: Sequence[Plan]) -> list[str]:
    """Titles of the goals on which every other plan has a clearly larger error, the dearest first."""
    savings = {}
    for key, mine in plan.goals.items():
        theirs = [other.goals.get(key) for other in plans if other is not plan]
        errors = [each.error for each in theirs if each and each.goal.label == mine.goal.label]
        if errors and len(errors) == len(theirs) and min(errors) - mine.error > _CLEARLY:
            savings[mine.goal.title] = (max(errors) - mine.error) * mine.goal.weight
    return sorted(savings, key=savings.__getitem__, reverse=True)


def structure_statistics(plan: Plan) -> list[StructureStatistics]:
    rows = []
    for name in plan.case.structures:
        dvh = plan.dvh(name)
        d2, d50, d95, d98 = (dvh.dose_at(percent) for percent in (2, 50, 95, 98))
        is_target = name in plan.case.targets
        homogeneity = (d2 - d98) / d50 if is_target and d50 > 0 else None
        conformity = _conformity(plan, name, dvh) if is_target else None
        extent = (len(dvh.doses_gy), dvh.min_gy, dvh.mean_gy, dvh.max_gy)
        rows.append(StructureStatistics(name, *extent, d2, d50, d95, d98, homogeneity, conformity))
    return rows


def _conformity(plan: Plan, target: str, dvh: DVH) -> float:
    """At the target's highest lower limit: the share of it covered, times its share of that isodose."""
    limits = [goal.limit for goal in plan.case.goals.values() if goal.structure == target]
    isodose_gy = max(limit.dose_gy for limit in limits if not limit.upper) - TOLERANCE_GY
    covered = int(np.sum(dvh.doses_gy >= isodose_gy))
    return covered**2 / (len(dvh.doses_gy) * int(np.sum(plan.dose_gy >= isodose_gy))) if covered else 0.0


def comparison_rows(plan: Plan) -> list[ComparisonRow]:
    """A row for each goal, targets first. A minimum and a maximum on the same voxels share one."""
    goals, targets = plan.case.goals, plan.case.targets
    waiting = sorted(goals, key=lambda key: goals[key].structure not in targets)
    rows = []
    while waiting:
        key = waiting.pop(0)
        partner = next((other for other in waiting if goals[key].forms_range(goals[other])), None)
        if partner is None:
            rows.append(_goal_row(plan, key))
        else:
            waiting.remove(partner)
            rows.append(_range_row(plan, *sorted((key, partner), key=lambda k: goals[k].limit.upper)))
    return rows


def _range_row(plan: Plan, lower_id: str, upper_id: str) -> ComparisonRow:
    lower, upper = plan.case.goals[lower_id], plan.case.goals[upper_id]
    doses_gy = plan.dose_gy[plan.case.voxels_of(lower)]
    outside = int(np.sum(beyond(plan.case, lower, doses_gy) | beyond(plan.case, upper, doses_gy)))
    low = upper.limit.in_dose_unit(lower.limit.dose_gy)
    span = with_unit(f"{low:.6g} to {upper.limit.dose:.6g}", upper.limit.unit)
    if upper.limit.absolute:
        span += f" ({lower.limit.dose_gy:.6g} to {upper.limit.dose_gy:.6g} Gy)"
    title = lower.naming("voxels outside the range")
    return ComparisonRow((lower_id, upper_id), title, span, outside, "voxels", outside == 0)


def _goal_row(plan: Plan, key: str) -> ComparisonRow:
    result = plan.goals[key]
    limit, counted = result.goal.limit, result.voxels_beyond
    value, unit = (result.value, limit.unit) if counted is None else (counted, "voxels")
    met = None if limit.only_minimises else result.met
    return ComparisonRow((key,), result.goal.naming(limit.heading), limit.requirement, value, unit, met)
