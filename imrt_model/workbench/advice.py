"""For the Advice page."""

from imrt_model.analysis.advice import Advice, Part, slow_notice
from imrt_model.analysis.pareto import DEFAULT_POINTS, Front, Point
from imrt_model.analysis.subproblems import held_goals, report_count, suggested_order, suggested_pair
from imrt_model.report.charts.advice import LIMIT_MARK, front_chart, priorities_chart, selected_point
from imrt_model.report.sections.advice import Drawing, part_drawings
from imrt_model.report.tables.advice import TITLES, front_text, part_text, priorities_text
