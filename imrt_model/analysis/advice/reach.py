"""What would it take? The best value of each goal while chosen others hold."""

from dataclasses import dataclass

from imrt_model.analysis.subproblems import Subproblems, sets_limit, shortfall, whole_volume
from imrt_model.analysis.wording import holding, level_text, listed, value_text
from imrt_model.case import Case, Goal, Limit
from imrt_model.plan import TOLERANCE_GY, Plan, Status

# Nothing need stop a dose from rising, so a lower limit is followed only to this many times the top dose.
_CEILING = 2.0
_MOST_SPELLED_OUT = 2  # of the goals that can be met


@dataclass(frozen=True)
class BestValue:
    """`proven` says that no plan within the held goals does better than `plan`."""

    goal_id: str
    plan: Plan
    proven: bool

    @property
    def goal(self) -> Goal:
        return self.plan.case.goals[self.goal_id]

    @property
    def value(self) -> float:
        return self.plan.goals[self.goal_id].value

    @property
    def met(self) -> bool:
        return self.plan.goals[self.goal_id].met

    def sentence(self, opening: str) -> str:
        title, limit = self.goal.title, self.goal.limit
        value, level = value_text(limit, self.value), level_text(limit)
        if self.met and sets_limit(self.goal):
            extent = f"be as {'low' if limit.at_most else 'high'} as" if self.proven else "reach"
            return f"{opening}, {title} can {extent} {value}, which meets the limit of {level}."
        against = f"; the limit is {level}" if sets_limit(self.goal) else ""
        if self.proven:
            side = "below" if limit.at_most else "above"
            return f"{opening}, {title} cannot go {side} {value}{against}."
        return f"{opening}, the best {title} found is {value}, not proven the best{against}."


@dataclass(frozen=True)
class Reach:
    """Each value is reached alone, by its own plan. `status` is that of meeting the `held` goals."""

    case: Case
    held: tuple[str, ...]
    status: Status
    values: tuple[BestValue, ...] = ()

    @property
    def sentences(self) -> list[str]:
        opening = holding(self.case, self.held)
        if self.status == "infeasible":
            return [f"{opening} there is no plan at all: these goals conflict. Hold fewer of them."]
        if self.status == "unknown":
            return [
                f"{opening} no plan was found, though one may exist. Hold fewer goals or allow more time."
            ]
        if not self.values:
            return [f"{opening} there is a plan, and no other goal is left to ask about."]
        lines = [best.sentence(opening) for best in self.values if not best.met]
        met = [best for best in self.values if best.met]
        if len(met) <= _MOST_SPELLED_OUT:
            return lines + [best.sentence(opening) for best in met]
        titles = listed(best.goal.title for best in met)
        return [*lines, f"{opening}, {titles} can each be met, though perhaps not all at once."]


def find_best_value(subproblems: Subproblems, goal_id: str, held: tuple[str, ...], start: Plan) -> BestValue:
    """`start` meets the held goals, so there is always a value to report."""
    goal = subproblems.case.goals[goal_id]
    aim = _utmost(subproblems.case, goal)
    plan = subproblems.best(goal_id, aim, subproblems.limits(held), start)
    if not plan.found:
        return BestValue(goal_id, subproblems.judged(start), proven=False)
    at_ceiling = (
        not aim.at_most
        and not aim.level_is_volume
        and shortfall(aim, plan.goals[goal_id].value) < aim.in_dose_unit(TOLERANCE_GY)
    )
    return BestValue(goal_id, plan, plan.status == "optimal" and not at_ceiling)


def _utmost(case: Case, goal: Goal) -> Limit:
    if goal.limit.at_most:
        return goal.limit.at(0.0)
    if goal.limit.level_is_volume:
        return goal.limit.at(whole_volume(case, goal))
    top_gy = max(other.limit.dose_gy for other in case.goals.values())
    return goal.limit.at(goal.limit.in_dose_unit(_CEILING * top_gy))
