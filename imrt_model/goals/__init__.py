"""Goals: the kinds of limit, their syntax, and prescriptions."""

from imrt_model.goals.goal import Goal
from imrt_model.goals.limit import Limit, Region
from imrt_model.goals.prescription import Prescription, Preset
from imrt_model.goals.syntax import parse_limit, register_limit

__all__ = ["Goal", "Limit", "Prescription", "Preset", "Region", "parse_limit", "register_limit"]
