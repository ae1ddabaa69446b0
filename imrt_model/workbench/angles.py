"""For choosing beam angles."""

from imrt_model.analysis.angles import AngleChoice, AngleProgress, Direction, choose_angles, evenly_spaced
from imrt_model.analysis.angles.candidates import MOST_CANDIDATES, directions_of, with_directions
from imrt_model.analysis.angles.syntax import typed_beams, typed_degrees, typed_sectors
from imrt_model.optimize import is_large
from imrt_model.report.charts.angles import angle_map, count_chart, missed_chart
from imrt_model.report.tables.angles import angle_sentences, beams_text, count_table, missed_table, sets_table
