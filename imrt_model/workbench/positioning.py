"""For the Positioning page."""

from imrt_model.analysis.positioning import METHODS, PositioningResult, relabel
from imrt_model.analysis.positioning.effort import (
    MOST_AVERAGED,
    MOST_FITTED,
    MOST_SHIFTS,
    effort_for,
    slow_notice,
)
from imrt_model.analysis.positioning.relabelling import DEFAULT_THRESHOLD
from imrt_model.analysis.positioning.uncertainty import (
    LARGEST_MM,
    LARGEST_SEED,
    MOST_FRACTIONS,
    sized_grid,
)
from imrt_model.optimize.scenarios import voxel_mm
from imrt_model.report.sections.positioning import (
    band_gallery,
    goal_gallery,
    goal_structures,
    objective_figure,
    occupancy_gallery,
    occupancy_structures,
    range_gallery,
    unshifted_table,
)
from imrt_model.report.tables.coverage import coverage_sentence, coverage_table
from imrt_model.report.tables.positioning import chance_table, labels_table, objective_table
