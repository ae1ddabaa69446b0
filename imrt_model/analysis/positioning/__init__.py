"""Plans under day-to-day positioning error: judging them, and four ways to make them."""

from imrt_model.analysis.positioning.comparison import (
    METHODS,
    PositioningResult,
    Progress,
    compare_positioning,
)
from imrt_model.analysis.positioning.judging import Judgement, judge, judge_positioning
from imrt_model.analysis.positioning.relabelling import occupancy, relabel
from imrt_model.analysis.positioning.uncertainty import Uncertainty
from imrt_model.optimize.scenarios import SetupScenarios

Courses = SetupScenarios  # its name in the first release

__all__ = [
    "METHODS",
    "Courses",
    "Judgement",
    "PositioningResult",
    "Progress",
    "SetupScenarios",
    "Uncertainty",
    "compare_positioning",
    "judge",
    "judge_positioning",
    "occupancy",
    "relabel",
]
