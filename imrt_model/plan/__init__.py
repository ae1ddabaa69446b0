"""Plans, and the one evaluation from which every figure comes."""

from imrt_model.goals.terms import TOLERANCE_GY
from imrt_model.plan.dvh import DVH
from imrt_model.plan.evaluation import GoalResult, evaluate_goal, goal_errors, goal_values
from imrt_model.plan.plan import OPTIMAL_GAP, Plan, SolveRecord, Status
from imrt_model.plan.reference import ReferenceDose
from imrt_model.plan.statistics import (
    ComparisonRow,
    StructureStatistics,
    comparison_rows,
    goals_met,
    strengths,
    structure_statistics,
)

__all__ = [
    "DVH",
    "OPTIMAL_GAP",
    "TOLERANCE_GY",
    "ComparisonRow",
    "GoalResult",
    "Plan",
    "ReferenceDose",
    "SolveRecord",
    "Status",
    "StructureStatistics",
    "comparison_rows",
    "evaluate_goal",
    "goal_errors",
    "goal_values",
    "goals_met",
    "strengths",
    "structure_statistics",
]
