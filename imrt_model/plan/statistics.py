"""Summaries of a plan: a line for each structure, and the rows by which plans are compared."""

from dataclasses import dataclass

import numpy as np

from imrt_model.case import Goal
from imrt_model.plan.dvh import DVH, TOLERANCE_GY
from imrt_model.plan.evaluation import beyond
from imrt_model.plan.plan import Plan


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
        partner = next((other for other in waiting if _form_a_range(goals[key], goals[other])), None)
        if partner is None:
            rows.append(_goal_row(plan, key))
        else:
            waiting.remove(partner)
            rows.append(_range_row(plan, *sorted((key, partner), key=lambda k: goals[k].limit.upper)))
    return rows


def _form_a_range(one: Goal, other: Goal) -> bool:
    same_voxels = (one.structure, one.exclude) == (other.structure, other.exclude)
    return same_voxels and {one.limit.metric, other.limit.metric} == {"min", "max"}


def _range_row(plan: Plan, lower_id: str, upper_id: str) -> ComparisonRow:
    lower, upper = plan.case.goals[lower_id], plan.case.goals[upper_id]
    doses_gy = plan.dose_gy[plan.case.voxels_of(lower)]
    outside = int(np.sum(beyond(lower.limit, doses_gy) | beyond(upper.limit, doses_gy)))
    low = upper.limit.in_dose_unit(lower.limit.dose_gy)
    span = f"{low:.6g} to {upper.limit.dose:.6g} {upper.limit.unit}"
    title = f"{lower.region} voxels outside the range"
    return ComparisonRow((lower_id, upper_id), title, span, outside, "voxels", outside == 0)


def _goal_row(plan: Plan, key: str) -> ComparisonRow:
    result = plan.goals[key]
    goal, limit = result.goal, result.goal.limit
    title, value, unit = goal.title, result.value, limit.unit
    if result.voxels_beyond is not None:
        side = "above the maximum" if limit.upper else "below the minimum"
        title, value, unit = f"{goal.region} voxels {side}", result.voxels_beyond, "voxels"
    elif limit.metric == "V":
        title = (
            f"{goal.region} {'above' if limit.upper else 'at or above'} {limit.dose:.6g} {limit.dose_unit}"
        )
    return ComparisonRow(
        (key,), title, limit.requirement, value, unit, None if limit.only_minimises else result.met
    )
