"""From intensities to the segments that a multileaf collimator delivers."""

from imrt_model.delivery.decomposition import sequence_fluence
from imrt_model.delivery.segments import Collimator, Delivery, Segment, SequencedPlan

__all__ = ["Collimator", "Delivery", "Segment", "SequencedPlan", "sequence_fluence"]
