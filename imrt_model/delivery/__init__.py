"""From intensities to the segments that a multileaf collimator delivers.

`sequencing.sequence` is not imported here, so that reading a plan file does not load the optimisers.
"""

from imrt_model.delivery.decomposition import sequence_fluence
from imrt_model.delivery.segments import Collimator, Delivery, Segment, SequencedPlan

__all__ = ["Collimator", "Delivery", "Segment", "SequencedPlan", "sequence_fluence"]
