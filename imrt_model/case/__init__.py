"""What is to be planned: the dose matrix, structures, grid, beams and prescription."""

from imrt_model.case.beams import Beam, BeamModel
from imrt_model.case.case import Case, Preset, Structure
from imrt_model.goals.goal import Goal
from imrt_model.goals.limit import Limit, parse_limit
from imrt_model.patient.grid import Grid

__all__ = ["Beam", "BeamModel", "Case", "Goal", "Grid", "Limit", "Preset", "Structure", "parse_limit"]
