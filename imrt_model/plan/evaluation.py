"""How far a dose is from a goal.

`doses_gy` holds the doses of `case.voxels_of(goal)` along its last axis, or the intensities for a limit on
them. Any axes before it are scenarios, judged all at once.
"""

from dataclasses import dataclass

import numpy as np

from imrt_model.arrays import Floats, Mask
from imrt_model.case import Case, Goal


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
    return GoalResult(
        goal,
        value=float(goal_values(case, goal, doses_gy)),
        error=float(goal_errors(case, goal, doses_gy)),
        met=bool(goal_met(case, goal, doses_gy)),
        voxels_beyond=int(beyond(case, goal, doses_gy).sum()) if goal.limit.per_voxel else None,
    )


def beyond(case: Case, goal: Goal, doses_gy: Floats) -> Mask:
    """Which doses lie on the wrong side of the limit's dose."""
    return np.any([term.beyond(doses_gy) for term in case.terms(goal)], axis=0)


def goal_errors(case: Case, goal: Goal, doses_gy: Floats) -> Floats:
    return np.sum([term.errors(doses_gy) for term in case.terms(goal)], axis=0)


def goal_met(case: Case, goal: Goal, doses_gy: Floats) -> Mask:
    return np.all([term.met(doses_gy) for term in case.terms(goal)], axis=0)


def goal_values(case: Case, goal: Goal, doses_gy: Floats) -> Floats:
    return goal.limit.values(doses_gy, case.region_of(goal))
