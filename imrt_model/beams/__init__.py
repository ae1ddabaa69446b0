"""Beam geometry."""

from imrt_model.beams.beam import Beam, FluenceMap, spacing_mm

__all__ = ["Beam", "FluenceMap", "spacing_mm"]
