"""Advice in sentences and tables, without charts: all that a terminal can show."""

from collections.abc import Sequence

from imrt_model.analysis.advice import Advice, Conflicts, Nearest, Part, Ranking, Reach
from imrt_model.analysis.pareto import Front
from imrt_model.analysis.priorities import Priorities
from imrt_model.analysis.wording import objective_text, value_text
from imrt_model.case import Limit
from imrt_model.report.blocks import Section
from imrt_model.report.tables.table import Cell, Table

TITLES: dict[Part, str] = {
    "conflicts": "Why not?",
    "reach": "What would it take?",
    "ranking": "What should I relax?",
    "best_sets": "The best one, two and three goals to relax",
    "nearest": "The nearest prescription that can be met",
}
_UNPROVEN = "not proven"

_Rows = list[list[Cell | str | float | None]]


def part_text(advice: Advice, part: Part) -> Section:
    """One part's sentences, then its table if it has rows. A part that is not ready has neither."""
    title = TITLES[part]
    if part == "conflicts" and advice.conflicts:
        return _section(title, advice.conflicts.sentences, _conflict_table(advice.conflicts))
    if part == "reach" and advice.reach:
        return _section(title, advice.reach.sentences, _reach_table(advice.reach))
    if part == "ranking" and advice.ranking:
        return _section(title, advice.ranking.sentences, _ranking_table(advice.ranking))
    if part == "best_sets" and advice.best_sets is not None:
        return Section(title, [*advice.best_set_sentences] or ["There is no goal to choose from."])
    if part == "nearest" and advice.nearest:
        return _section(title, advice.nearest.sentences, _nearest_table(advice.nearest))
    return Section(title, [])


def priorities_text(result: Priorities) -> Section:
    rows: _Rows = []
    for place, turn in enumerate(result.turns, 1):
        final = result.plan.goals[turn.goal_id]
        at_turn = Cell(None, "met") if turn.met else _value(final.goal.limit, turn.best, proven=turn.proven)
        rows.append(
            [f"{place}. {final.goal.label}", at_turn, _value(final.goal.limit, final.value, final.met)]
        )
    table = Table("Goals by priority", ["Goal", "At its turn", "In the plan"], rows)
    return _section("Priorities instead of weights", result.sentences, table)


def front_text(front: Front) -> Section:
    rows: _Rows = [
        [
            Cell(f"Point {number}", note="" if point.proven else _UNPROVEN),
            *(
                _value(goal.limit, value, point.plan.goals[key].met)
                for key, goal, value in zip(front.goal_ids, front.goals, point.values, strict=True)
            ),
            _objective(point.plan.objective),
        ]
        for number, point in enumerate(front.points, 1)
    ]
    table = Table("Plans on the curve", ["Plan", *(goal.label for goal in front.goals), "Objective"], rows)
    return _section("Trade-off curve", front.sentences, table)


def _section(title: str, sentences: Sequence[str], table: Table) -> Section:
    return Section(title, [*sentences, table] if table.rows else [*sentences])


def _value(limit: Limit, value: float, met: bool | None = None, proven: bool = True) -> Cell:
    verdict = None if limit.only_minimises else met
    return Cell(value, value_text(limit, value), verdict, "" if proven else _UNPROVEN, limit.unit)


def _objective(objective: float, proven: bool = True) -> Cell:
    return Cell(objective, objective_text(objective), note="" if proven else _UNPROVEN)


def _conflict_table(conflicts: Conflicts) -> Table:
    hard_first = sorted(conflicts.sets, key=lambda goals: goals not in conflicts.among_hard_goals)
    rows: _Rows = [
        [f"{number}. " + "; ".join(conflicts.case.goals[key].label for key in goals), len(goals)]
        for number, goals in enumerate(hard_first, 1)
    ]
    caption = "Drop any one goal of a row, and the rest of that row can be met."
    return Table("Minimal conflicts", ["Goals that cannot all be met", "Size"], rows, caption)


def _reach_table(reach: Reach) -> Table:
    rows: _Rows = [
        [best.goal.label, _value(best.goal.limit, best.value, best.met, best.proven)] for best in reach.values
    ]
    return Table("Best reachable values", ["Goal", "Best value"], rows)


def _ranking_table(ranking: Ranking) -> Table:
    rows: _Rows = [
        [
            goal.goal.label,
            _objective(goal.objective_without, goal.proven),
            _objective(goal.fall),
            _objective(goal.fall_per_unit),
            f"1 {goal.goal.limit.step_name}",
        ]
        for goal in ranking.goals
    ]
    headers = ["Goal", "Objective without it", "Fall", "Fall per step", "Step"]
    return Table("Goals to relax, best first", headers, rows)


def _nearest_table(nearest: Nearest) -> Table:
    rows: _Rows = []
    for key, limit in nearest.limits.items():
        goal, loosening = nearest.case.goals[key], nearest.loosening(key)
        unit = "points" if limit.level_is_volume else limit.step_name
        rows.append(
            [
                goal.title,
                Cell(goal.limit.level, goal.limit.requirement, unit=limit.unit),
                Cell(limit.level, limit.requirement, unit=limit.unit),
                Cell(loosening, f"{loosening:.1f} {unit}"),
            ]
        )
    return Table("Limits that move", ["Goal", "Now", "Nearest", "Loosened by"], rows)
