"""Plans under day-to-day positioning error: judging them, and four ways to make them."""

from imrt_model.analysis.positioning.comparison import (
    METHODS,
    PositioningResult,
    Progress,
    compare_positioning,
)
from imrt_model.analysis.positioning.courses import Courses
from imrt_model.analysis.positioning.judging import Judgement, judge, judge_positioning
from imrt_model.analysis.positioning.relabelling import occupancy, relabel
from imrt_model.analysis.positioning.uncertainty import Uncertainty

__all__ = [
    "METHODS",
    "Courses",
    "Judgement",
    "PositioningResult",
    "Progress",
    "Uncertainty",
    "compare_positioning",
    "judge",
    "judge_positioning",
    "occupancy",
    "relabel",
]
