"""A case: a patient, beams, their dose-influence matrix and a prescription."""

from imrt_model.beams import Beam
from imrt_model.case.case import Case
from imrt_model.dose import BeamModel
from imrt_model.goals import Goal, Limit, Preset, parse_limit
from imrt_model.patient import Grid, Structure

__all__ = ["Beam", "BeamModel", "Case", "Goal", "Grid", "Limit", "Preset", "Structure", "parse_limit"]
