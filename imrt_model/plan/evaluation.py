"""How far a dose is from a goal.

`doses_gy` holds the doses of `case.voxels_of(goal)` along its last axis. Any axes before it are
scenarios, judged all at once.
"""

import math
from dataclasses import dataclass

import numpy as np

from imrt_model.arrays import Floats, Mask
from imrt_model.case import Case, Goal, Limit
from imrt_model.plan.dvh import TOLERANCE_GY


@dataclass(frozen=True)
class GoalResult:
    """`value` is in the limit's own unit; `error` is in `limit.error_unit`."""

    goal: Goal
    value: float
    error: float
    met: bool
    voxels_beyond: int | None  # for max and min limits

    @property
    def cost(self) -> float:
        """The goal's share of the objective."""
        return self.goal.weight * self.error


def evaluate_goal(case: Case, goal: Goal, doses_gy: Floats) -> GoalResult:
    per_voxel = goal.limit.metric in ("max", "min")
    return GoalResult(
        goal,
        value=float(goal_values(case, goal, doses_gy)),
        error=float(goal_errors(case, goal, doses_gy)),
        met=bool(goal_met(case, goal, doses_gy)),
        voxels_beyond=int(beyond(goal.limit, doses_gy).sum()) if per_voxel else None,
    )


def beyond(limit: Limit, doses_gy: Floats) -> Mask:
    """Which doses lie on the wrong side of the limit's dose."""
    return _excess_gy(limit, doses_gy) > TOLERANCE_GY


def allowed_beyond(case: Case, goal: Goal) -> float:
    """How many voxels a dose-volume goal lets lie on the wrong side; not always a whole number."""
    voxels = case.limit_in_voxels(goal)
    return voxels if goal.limit.upper else round(len(case.voxels_of(goal)) - voxels, 9)


def goal_errors(case: Case, goal: Goal, doses_gy: Floats) -> Floats:
    limit = goal.limit
    if limit.counts_voxels:
        surplus = beyond(limit, doses_gy).sum(axis=-1) - allowed_beyond(case, goal)
        return 100 * np.maximum(surplus, 0) / doses_gy.shape[-1]
    if limit.metric == "mean":
        return np.maximum(_excess_gy(limit, doses_gy.mean(axis=-1)), 0)
    return np.maximum(_excess_gy(limit, doses_gy), 0).sum(axis=-1)


def goal_met(case: Case, goal: Goal, doses_gy: Floats) -> Mask:
    limit = goal.limit
    if limit.counts_voxels:
        return goal_errors(case, goal, doses_gy) == 0
    if limit.metric == "mean":
        return ~beyond(limit, doses_gy.mean(axis=-1))
    return ~np.asarray(beyond(limit, doses_gy).any(axis=-1))


def goal_values(case: Case, goal: Goal, doses_gy: Floats) -> Floats:
    limit, count = goal.limit, doses_gy.shape[-1]
    if limit.metric == "V":
        wrong = beyond(limit, doses_gy).sum(axis=-1)
        per_voxel = 100 / count if limit.volume_unit == "%" else case.voxel_cc
        return (wrong if limit.upper else count - wrong) * per_voxel
    if limit.metric == "D":
        # The worst dose left once the allowed voxels are set aside, so the value meets the limit
        # exactly when the matching V limit is met.
        spared = min(math.floor(allowed_beyond(case, goal)), count - 1)
        rank = count - 1 - spared if limit.upper else spared
        dose_gy = np.partition(doses_gy, rank, axis=-1)[..., rank]
    else:
        dose_gy = getattr(doses_gy, limit.metric)(axis=-1)
    return dose_gy * limit.in_dose_unit(1.0)


def _excess_gy(limit: Limit, doses_gy: Floats) -> Floats:
    return doses_gy - limit.dose_gy if limit.upper else limit.dose_gy - doses_gy
