"""Beam angle optimisation: which of many candidate beams to use."""

from imrt_model.analysis.angles.candidates import Direction, evenly_spaced
from imrt_model.analysis.angles.choice import AngleChoice, AngleProgress
from imrt_model.analysis.angles.choosing import choose_angles

__all__ = ["AngleChoice", "AngleProgress", "Direction", "choose_angles", "evenly_spaced"]
