"""Why a prescription cannot be met, what it would take, and what to relax."""

from imrt_model.analysis.advice.advising import PARTS, Advice, Part, advise, slow_notice
from imrt_model.analysis.advice.conflicts import Conflicts
from imrt_model.analysis.advice.nearest import Nearest
from imrt_model.analysis.advice.reach import BestValue, Reach
from imrt_model.analysis.advice.relaxing import BestSet, GoalCost, Ranking

__all__ = [
    "PARTS",
    "Advice",
    "BestSet",
    "BestValue",
    "Conflicts",
    "GoalCost",
    "Nearest",
    "Part",
    "Ranking",
    "Reach",
    "advise",
    "slow_notice",
]
