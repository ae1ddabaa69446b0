"""What should I relax? How far the objective falls without one goal, or without the best two or three."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from imrt_model.analysis.subproblems import Subproblems, best_known, moved, one_step
from imrt_model.analysis.wording import listed, objective_text
from imrt_model.case import Case, Goal
from imrt_model.plan import OPTIMAL_GAP, Plan

_NOISE = 1e-9
_NUMBER_WORDS = {2: "two", 3: "three"}


@dataclass(frozen=True)
class GoalCost:
    """One goal: `plan` is the best without it, and `fall_per_unit` what its first Gy or point buys."""

    goal_id: str
    goal: Goal
    plan: Plan
    fall: float
    fall_per_unit: float
    proven: bool

    @property
    def objective_without(self) -> float:
        return self.plan.objective


@dataclass(frozen=True)
class BestSet:
    """`proven` says that dropping no other set of as many goals gives a lower objective."""

    goal_ids: tuple[str, ...]
    plan: Plan
    proven: bool

    @property
    def objective_without(self) -> float:
        return self.plan.objective


@dataclass(frozen=True)
class Ranking:
    """`plan` is the best with every goal, and `goals` come best first."""

    plan: Plan
    goals: tuple[GoalCost, ...] = ()

    @property
    def sentences(self) -> list[str]:
        if not self.plan.found:
            return [f"{self.plan.status_text}. Relaxing a soft goal cannot change that."]
        if not self.goals:
            return ["Every goal is hard or on a target, so there is none to rank."]
        objective = objective_text(self.plan.objective)
        first, steepest = self.goals[0], max(self.goals, key=lambda goal: goal.fall_per_unit)
        if not first.fall:
            lines = [f"The objective is {objective}, and dropping any one goal leaves it there."]
        else:
            lines = [
                f"Relax {_name(first.goal)} first: without it the objective falls from {objective} "
                f"to {objective_text(first.objective_without)}."
            ]
            if steepest.fall_per_unit:
                lines.append(
                    f"A small step buys most on {_name(steepest.goal)}: loosening it by one "
                    f"{steepest.goal.limit.step_name} saves {objective_text(steepest.fall_per_unit)}."
                )
            if idle := [_name(goal.goal) for goal in self.goals if not goal.fall]:
                lines.append(f"Dropping only {listed(idle, 'or')} saves nothing.")
        if not all(goal.proven for goal in self.goals):
            lines.append("Not every solve was proven optimal: these are the best figures found.")
        return lines


def set_sentence(case: Case, best: BestSet) -> str:
    labels = listed(_name(case.goals[key]) for key in best.goal_ids)
    found = "" if best.proven else " found"
    objective = objective_text(best.objective_without)
    if len(best.goal_ids) == 1:
        return f"The best single goal{found} to drop is {labels}, which leaves an objective of {objective}."
    size = _NUMBER_WORDS[len(best.goal_ids)]
    return f"The best {size} goals{found} to drop are {labels}, which leaves {objective}."


def relaxable(case: Case) -> list[str]:
    return [key for key, goal in case.goals.items() if not goal.hard and goal.structure not in case.targets]


def without(case: Case, goal_ids: Iterable[str]) -> Case:
    return case.with_choices(weights=dict.fromkeys(goal_ids, 0.0))


def relax_one(subproblems: Subproblems, goal_id: str, base: Plan) -> GoalCost:
    """A goal with no error is solved for too: a plan may be held back by a limit that it just meets."""
    case, goal = subproblems.case, subproblems.case.goals[goal_id]
    if not goal.weight:
        return GoalCost(goal_id, goal, base, 0.0, 0.0, base.status == "optimal")
    dropped = _solved(subproblems, without(case, [goal_id]), [base])

    limit = moved(case, goal, goal.limit.level, one_step(case, goal))
    looser = case.with_choices(limits={goal_id: limit})
    # One step saves no more than dropping the goal, nor more than its weight where the error is the value's.
    floor = _floor(dropped)
    if case.terms(goal) == case.level_terms(goal):
        floor = max(floor, _floor(base) - goal.weight)
    loosened = best_known(looser, [base, dropped]) or base
    if not _rules_out(floor, loosened.objective):
        loosened = _solved(subproblems, looser, [loosened])
        floor = _floor(loosened)

    # Where time ran out, the plan for one step may be the better one without the goal too.
    if _fall(dropped, other := Plan(dropped.case, loosened.intensities, dropped.name, dropped.record)):
        dropped = other
    proven = base.status == dropped.status == "optimal" and _rules_out(floor, loosened.objective)
    return GoalCost(goal_id, goal, dropped, _fall(base, dropped), _fall(base, loosened), proven)


def ranked(base: Plan, relaxations: Iterable[GoalCost]) -> Ranking:
    order = list(base.case.goals)
    return Ranking(base, tuple(sorted(relaxations, key=lambda goal: (-goal.fall, order.index(goal.goal_id)))))


def best_single(ranking: Ranking) -> BestSet:
    first = ranking.goals[0]
    proven = all(_rules_out(_floor(goal.plan), first.objective_without) for goal in ranking.goals)
    return BestSet((first.goal_id,), first.plan, proven)


def find_best_set(subproblems: Subproblems, size: int, ranking: Ranking) -> BestSet:
    """Branch and bound. Dropping more goals never raises the objective, so one solve bounds many sets."""
    case = subproblems.case
    known = [goal.plan for goal in ranking.goals]
    counting = frozenset(
        key for key, goal in case.goals.items() if goal.limit.counts_voxels and not goal.hard
    )
    floors: dict[frozenset[str], float] = {}
    best: BestSet | None = None
    left_open: list[float] = []

    def hopeless(dropped: Iterable[str]) -> bool:
        """Whether even dropping these, and every soft goal that needs integers, beats nothing."""
        if best is None:
            return False
        wanted, objective = counting.union(dropped), best.objective_without
        if any(wanted <= more and _rules_out(floor, objective) for more, floor in floors.items()):
            return True
        if wanted not in floors:
            floors[wanted] = _floor(subproblems.solve(without(case, wanted), known))
        return _rules_out(floors[wanted], objective)

    def visit(chosen: tuple[str, ...], rest: Sequence[str]) -> None:
        nonlocal best
        if len(chosen) < size:
            for index in range(len(rest) - (size - len(chosen)) + 1):
                if index and hopeless([*chosen, *rest[index:]]):
                    break
                visit((*chosen, rest[index]), rest[index + 1 :])
        elif not hopeless(chosen):
            plan = _solved(
                subproblems, without(case, chosen), known, best.objective_without if best else None
            )
            known.append(plan)
            left_open.append(_floor(plan))
            if best is None or _fall(best.plan, plan):
                best = BestSet(chosen, plan, proven=False)

    visit((), [goal.goal_id for goal in ranking.goals])
    assert best is not None  # the first set is never pruned
    return replace(best, proven=all(_rules_out(floor, best.objective_without) for floor in left_open))


def _name(goal: Goal) -> str:
    return f"the push to lower {goal.title}" if goal.limit.only_minimises else goal.label


def _solved(subproblems: Subproblems, case: Case, known: list[Plan], cutoff: float | None = None) -> Plan:
    """Never worse than the known plans, which keep the same hard goals."""
    plan = subproblems.solve(case, known, cutoff)
    return plan if plan.found else best_known(case, known) or Plan(case, known[0].intensities)


def _floor(plan: Plan) -> float:
    """What is proven of the least objective, to the gap that `optimal` allows."""
    return plan.objective if plan.status == "optimal" else plan.bound or 0.0


def _rules_out(floor: float, objective: float) -> bool:
    return floor >= objective * (1 - OPTIMAL_GAP) - _NOISE


def _fall(before: Plan, after: Plan) -> float:
    return 0.0 if _rules_out(after.objective, before.objective) else before.objective - after.objective
