"""The nearest prescription that can be met: the least total loosening, in Gy and percentage points."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from imrt_model.analysis.subproblems import Subproblems, held_goals, moved, one_step, sets_limit, shortfall
from imrt_model.analysis.wording import holding, level_text
from imrt_model.case import Case, Goal, Limit
from imrt_model.optimize import least_loosening
from imrt_model.plan import Plan

_DECIMALS = {"cGy": 0, "cc": 2, "Gy/fx": 3}  # by unit; any other gets one
_NOISE = 1e-7


@dataclass(frozen=True)
class Nearest:
    """`limits` holds those that change. `plan` meets every goal of `prescription`, the case with them.

    `held` are the goals that were not allowed to move. Without a plan, nothing is offered.
    """

    case: Case
    held: tuple[str, ...] = ()
    limits: Mapping[str, Limit] = field(default_factory=dict)
    plan: Plan | None = None
    proven: bool = False

    @property
    def prescription(self) -> Case:
        return self.case.with_choices(limits=self.limits)

    def loosening(self, goal_id: str) -> float:
        """In Gy or, for a V limit, percentage points."""
        goal = self.case.goals[goal_id]
        return shortfall(goal.limit, self.limits.get(goal_id, goal.limit).level) / one_step(self.case, goal)

    @property
    def sentences(self) -> list[str]:
        if self.plan is None:
            return ["No prescription that can be met was found in time."]
        if not self.limits:
            return ["The prescription can be met as it stands."]
        key = max(self.limits, key=self.loosening)
        goal, which = self.case.goals[key], "that can be met" if self.proven else "found"
        change = f"{goal.title} from {level_text(goal.limit)} to {level_text(self.limits[key])}"
        if len(self.limits) > 1:
            change = f"{len(self.limits)} limits, most of all {change}"
        return [
            f"{holding(self.case, self.held)}, the nearest prescription {which} moves {change}.",
            "Nearest means the least loosening in all, a Gy and a percentage point counting alike. "
            "A plan that meets every new limit was found and checked.",
        ]


def find_nearest(subproblems: Subproblems, held: tuple[str, ...]) -> Nearest:
    """Where the held goals leave no plan, only the hard ones are held, and failing that none."""
    case = subproblems.case
    for kept in dict.fromkeys([held, tuple(held_goals(case, [])), ()]):
        movable = [key for key, goal in case.goals.items() if key not in kept and sets_limit(goal)]
        goals = {
            key: replace(goal, hard=key in kept, weight=float(key in movable))
            for key, goal in case.goals.items()
        }
        found = least_loosening(
            case.with_goals(goals), solver=subproblems.solver, time_limit_s=subproblems.time_limit_s
        )
        if not found.found:
            continue
        limits = {
            key: _rounded_outward(case, result.goal, result.value)
            for key, result in found.goals.items()
            if key in movable and not result.met
        }
        plan = Plan(case.with_choices(limits=limits), found.intensities, "Nearest prescription")
        if all(plan.goals[key].met for key in (*kept, *movable)):
            return Nearest(case, kept, limits, plan, found.status == "optimal")
    return Nearest(case)


def _rounded_outward(case: Case, goal: Goal, value: float) -> Limit:
    scale = 10 ** _DECIMALS.get(goal.limit.unit, 1)
    steps = math.ceil(value * scale - _NOISE) if goal.limit.at_most else math.floor(value * scale + _NOISE)
    return moved(case, goal, steps / scale)
