"""Advice, priorities and trade-off curves as the objects that `--json` prints."""

from typing import Any

from imrt_model.analysis.advice import Advice
from imrt_model.analysis.pareto import Front
from imrt_model.analysis.priorities import Priorities


def advice_json(advice: Advice) -> dict[str, Any]:
    """Holds the keys of those parts that are ready."""
    result: dict[str, Any] = {}
    if conflicts := advice.conflicts:
        result["feasible"] = conflicts.feasible
        result["conflicts"] = [list(goals) for goals in conflicts.sets]
        result["conflicts_complete_to"] = conflicts.complete_to
    if reach := advice.reach:
        result["held"] = list(reach.held)
        result["best_values"] = {
            best.goal_id: {"value": best.value, "met": best.met, "proven": best.proven}
            for best in reach.values
        }
    if ranking := advice.ranking:
        result["objective"] = ranking.plan.objective if ranking.plan.found else None
        result["relax"] = [
            {
                "goal": goal.goal_id,
                "objective_without": goal.objective_without,
                "fall": goal.fall,
                "fall_per_unit": goal.fall_per_unit,
                "proven": goal.proven,
            }
            for goal in ranking.goals
        ]
    if advice.best_sets is not None:
        result["best_sets"] = [
            {"goals": list(best.goal_ids), "objective_without": best.objective_without, "proven": best.proven}
            for best in advice.best_sets
        ]
    if nearest := advice.nearest:
        limits = {key: str(limit) for key, limit in nearest.limits.items()}
        offer = {"held": list(nearest.held), "limits": limits, "proven": nearest.proven}
        result["nearest"] = offer if nearest.plan else None
    return result


def priorities_json(result: Priorities) -> dict[str, Any]:
    goals = result.plan.goals
    return {
        "slack": result.slack,
        "turns": [
            {
                "goal": turn.goal_id,
                "best": turn.best,
                "value": goals[turn.goal_id].value,
                "met": goals[turn.goal_id].met,
                "proven": turn.proven,
            }
            for turn in result.turns
        ],
        "objective": result.plan.objective,
        "intensities": result.plan.intensities.tolist(),
    }


def front_json(front: Front) -> dict[str, Any]:
    return {
        "goals": list(front.goal_ids),
        "held": list(front.held),
        "points": [
            {
                "values": list(point.values),
                "proven": point.proven,
                "intensities": point.plan.intensities.tolist(),
            }
            for point in front.points
        ],
        "failures": list(front.failures),
    }
