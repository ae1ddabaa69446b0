"""Why not? The minimal sets of goals that no plan meets together.

Each plan found shows that the goals it meets agree, so every conflict must hold a goal that it misses.
The candidates are the minimal sets that do so for all plans so far. A candidate with a plan adds that
plan; a candidate with none is a conflict, and minimal, because each smaller set already has a plan.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from imrt_model.analysis.subproblems import Subproblems, is_slow, sets_limit
from imrt_model.analysis.wording import counted, listed
from imrt_model.case import Case
from imrt_model.plan import Plan

# Conflicts of the smallest size are always all found. Larger ones are sought for this many solves.
_SOLVES_FOR_LARGER = 250
_MOST_EXAMPLES = 3

GoalSet = frozenset[str]


@dataclass(frozen=True)
class Conflicts:
    """`feasible` is None where the solver could show neither a plan nor that there is none.

    `sets` are minimal and smallest first. None with up to `complete_to` goals is missing.
    """

    case: Case
    feasible: bool | None
    sets: tuple[tuple[str, ...], ...] = ()
    complete_to: int = 0
    undecided: tuple[tuple[str, ...], ...] = ()

    @property
    def complete(self) -> bool:
        return self.complete_to >= len(self.case.goals)

    @property
    def among_hard_goals(self) -> list[tuple[str, ...]]:
        return [found for found in self.sets if all(self.case.goals[key].hard for key in found)]

    @property
    def sentences(self) -> list[str]:
        if self.feasible:
            lines = ["All goals can be met together: there is no conflict."]
        elif self.feasible is None:
            lines = ["No plan that meets all goals was found, but it is not proven that none exists."]
        else:
            lines = ["No plan can meet all goals together."]
        if among_hard := self.among_hard_goals:
            lines = [
                "The hard goals conflict, so there is no plan.",
                *map(self.sentence, among_hard[:_MOST_EXAMPLES]),
            ]
            lines.append("Loosen one goal in each such conflict, or let it be soft.")
            if len(self.sets) > len(among_hard):
                lines.append("Conflicts that involve soft goals follow them in the table; those only cost.")
        elif self.sets:
            smallest = [found for found in self.sets if len(found) == len(self.sets[0])]
            lines.append(self._extent())
            common = tuple(key for key in self.sets[0] if all(key in found for found in self.sets))
            if common and len(self.sets) > 1:
                lines[-1] += f" Each includes {self._labels(common)}."
            if len(smallest) > _MOST_EXAMPLES:
                size = counted(len(smallest[0]), "goal")
                lines.append(f"The {len(smallest)} smallest have {size} each. For example:")
            lines += [self.sentence(found) for found in smallest[:_MOST_EXAMPLES]]
            lines.append("To meet the prescription, at least one goal in each conflict must give way.")
        if self.undecided:
            lines.append(
                f"For {counted(len(self.undecided), 'set')} of goals the solver found neither a plan nor a "
                f"proof that there is none, starting with {self._labels(self.undecided[0])}."
            )
        if aims := [goal.title for goal in self.case.goals.values() if not sets_limit(goal)]:
            lines.append(
                f"Keeping {listed(aims)} as low as possible sets no limit, so it plays no part here."
            )
        return lines

    def sentence(self, goal_ids: tuple[str, ...]) -> str:
        labels = self._labels(goal_ids)
        if len(goal_ids) == 1:
            return f"{labels} cannot be met, even alone."
        if len(goal_ids) == 2:
            return f"{labels} cannot both be met."
        return f"{labels} cannot all be met, though any {len(goal_ids) - 1} of them can."

    def _labels(self, goal_ids: tuple[str, ...]) -> str:
        return listed(self.case.goals[key].label for key in goal_ids)

    def _extent(self) -> str:
        count = counted(len(self.sets), "minimal conflict")
        if self.complete:
            return f"The prescription has {count} in all."
        if self.complete_to < len(self.sets[0]):
            return f"The search found {count}; there may be more."
        return f"The search found {count}, and missed none of up to {counted(self.complete_to, 'goal')}."


def find_conflicts(subproblems: Subproblems) -> Conflicts:
    case = subproblems.case
    search = _Search(subproblems)
    whole = subproblems.meeting(subproblems.limits(search.goals))
    if whole.found:
        return Conflicts(case, True, complete_to=len(case.goals))
    search.exclude(search.met_by(Plan(case, np.zeros(case.beamlet_count))))
    if whole.status == "infeasible":
        search.refuted.append(frozenset(search.goals))

    # Conflicts among the hard goals are why there is no plan, so they are sought whatever their size.
    hard = {key: goal for key, goal in case.goals.items() if goal.hard}
    conflicts: list[GoalSet] = []
    if 0 < len(hard) < len(search.goals):
        conflicts += map(frozenset, find_conflicts(replace(subproblems, case=case.with_goals(hard))).sets)
        search.refuted += conflicts
    undecided: list[GoalSet] = []
    complete_to = len(case.goals)
    slow = is_slow(case)
    while waiting := search.candidates.difference(conflicts, undecided):
        candidate = min(waiting, key=lambda goals: (len(goals), sorted(search.rank[key] for key in goals)))
        smallest = min(map(len, conflicts + undecided if slow else conflicts), default=math.inf)
        if len(candidate) > smallest and (slow or search.solves > _SOLVES_FOR_LARGER):
            complete_to = len(candidate) - 1
            break
        met = search.ask(candidate)
        if met is not None:
            # Growing saves many solves where there are many goals, and costs too much where solves are slow.
            search.exclude(met if slow else search.grown(met))
        elif candidate in search.refuted:
            conflicts.append(candidate)
        else:
            undecided.append(candidate)

    undecided = [goals for goals in undecided if goals in search.candidates]
    complete_to = min([complete_to, *(len(goals) - 1 for goals in undecided)])
    feasible = False if search.refuted else (None if search.candidates else True)
    return Conflicts(
        case,
        feasible,
        tuple(map(search.ordered, sorted(conflicts, key=len))),
        complete_to,
        tuple(map(search.ordered, undecided)),
    )


class _Search:
    def __init__(self, subproblems: Subproblems) -> None:
        self.subproblems = subproblems
        self.goals = {key: goal for key, goal in subproblems.case.goals.items() if sets_limit(goal)}
        self.rank = {key: index for index, key in enumerate(self.goals)}
        self.candidates: set[GoalSet] = {frozenset()}
        self.refuted: list[GoalSet] = []
        self.unsettled: list[GoalSet] = []
        self.solves = 0

    def ordered(self, goals: GoalSet) -> tuple[str, ...]:
        return tuple(key for key in self.goals if key in goals)

    def met_by(self, plan: Plan) -> GoalSet:
        results = self.subproblems.judged(plan).goals
        return frozenset(key for key in self.goals if results[key].met)

    def ask(self, goals: GoalSet) -> GoalSet | None:
        """All that a plan for these goals meets, or None if there is no plan to show."""
        if any(refuted <= goals for refuted in self.refuted):
            self.refuted.append(goals)
            return None
        if goals in self.unsettled:
            return None
        self.solves += 1
        plan = self.subproblems.meeting(self.subproblems.limits(self.ordered(goals)))
        if plan.status == "infeasible":
            self.refuted.append(goals)
        elif not plan.found:
            self.unsettled.append(goals)
        return goals | self.met_by(plan) if plan.found else None

    def grown(self, met: GoalSet) -> GoalSet:
        """Add goals while a plan exists, those that need no integers first."""
        for key in sorted(self.goals, key=lambda key: self.goals[key].limit.counts_voxels):
            if key not in met:
                met = self.ask(met | {key}) or met
        return met

    def exclude(self, met: GoalSet) -> None:
        """Replace the candidates that lie within `met` by their least extensions that do not."""
        kept = {goals for goals in self.candidates if not goals <= met}
        missed = self.goals.keys() - met
        extended = {goals | {key} for goals in self.candidates - kept for key in missed}
        self.candidates = kept | {goals for goals in extended if not any(old <= goals for old in kept)}
