"""For the Delivery page."""

from imrt_model.delivery import Segment, SequencedPlan
from imrt_model.delivery.rules import MOST_SEGMENTS, SEGMENTS_PER_BEAM
from imrt_model.delivery.segments import collimators_of
from imrt_model.report.charts.delivery import curve_chart
from imrt_model.report.sections.delivery import (
    CURVE_CAPTION,
    CURVE_TITLE,
    DVH_TITLE,
    SEGMENTS_CAPTION,
    beam_galleries,
    before_and_after,
    goal_table,
)
from imrt_model.report.tables.delivery import LEFT_OUT, beam_table, delivery_sentence
