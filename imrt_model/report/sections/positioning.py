"""The positioning analysis as a report's section. The dashboard shows the same parts one at a time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from imrt_model.analysis.positioning import PositioningResult, Uncertainty
from imrt_model.case import Case
from imrt_model.report.blocks import Block, Figure, Gallery, Section
from imrt_model.report.charts import positioning as charts
from imrt_model.report.charts.slices import Slice, slice_title
from imrt_model.report.tables.coverage import coverage_sentence, coverage_table
from imrt_model.report.tables.plans import comparison_table
from imrt_model.report.tables.positioning import chance_table, labels_table, objective_table
from imrt_model.report.tables.table import Table
from imrt_model.report.theme import backdrop

_MOST_OCCUPANCY_MAPS = 6


def positioning_section(result: PositioningResult) -> Section:
    blocks: list[Block] = [
        result.verdict,
        " ".join(result.notes),
        objective_table(result),
        objective_figure(result),
        *(f"{plan.name}. {' '.join(result.notes_on(key))}" for key, plan in result.plans.items()),
        chance_table(result),
        goal_gallery(result),
        unshifted_table(result),
        band_gallery(result),
        range_gallery(result),
    ]
    if (coverage := coverage_table(result)).rows:
        blocks = [coverage_sentence(result), coverage, *blocks]
    if result.relabelling:
        blocks += [occupancy_gallery(result.case, result.uncertainty), labels_table(result.relabelling)]
    return Section("Positioning error", blocks)


def objective_figure(result: PositioningResult) -> Figure:
    chart = charts.objective_chart(list(result.judgements.values()))
    return Figure(chart, "Spread of the objective", charts.OBJECTIVE_CAPTION)


def goal_gallery(result: PositioningResult) -> Gallery:
    judgements = list(result.judgements.values())
    figures = [
        Figure(charts.goal_chart(judgements, key), goal.label) for key, goal in result.case.goals.items()
    ]
    return Gallery(figures, "Spread of each goal's value", charts.GOAL_CAPTION)


def unshifted_table(result: PositioningResult) -> Table:
    table = comparison_table([judgement.plan for judgement in result.judgements.values()])
    return replace(table, title="Each plan with no shift")


def band_gallery(result: PositioningResult, structures: Sequence[str] | None = None) -> Gallery:
    """By default, of the structures that have goals."""
    names, judgements = structures or goal_structures(result.case), result.judgements.values()
    bands = [band for judgement in judgements for band in judgement.dvh_bands.values()]
    top_gy = max(float(band.doses_gy[: np.count_nonzero(band.high) + 2][-1]) for band in bands)
    figures = [Figure(charts.band_chart(each, names, top_gy), each.plan.name) for each in judgements]
    return Gallery(figures, "Dose-volume bands", charts.BAND_CAPTION, columns=2)


def range_gallery(result: PositioningResult, at: Slice | None = None) -> Gallery:
    judgements = list(result.judgements.values())
    figures = [
        Figure(chart, f"{judgement.plan.name}: {part}")
        for judgement, maps in zip(judgements, charts.range_maps(judgements, at), strict=True)
        for part, chart in zip(("lowest", "highest", "range"), maps, strict=True)
    ]
    caption = f"{slice_title(result.case, at)}. {charts.RANGE_CAPTION}"
    return Gallery(figures, "Lowest and highest likely dose", caption)


def occupancy_gallery(
    case: Case, uncertainty: Uncertainty, structures: Sequence[str] | None = None, at: Slice | None = None
) -> Gallery:
    """By default, of the first few structures that have goals."""
    names = structures or occupancy_structures(case)
    figures = [Figure(charts.occupancy_map(case, name, uncertainty, at), name) for name in names]
    return Gallery(figures, "Occupancy", f"{slice_title(case, at)}. {charts.OCCUPANCY_CAPTION}")


def goal_structures(case: Case) -> list[str]:
    return list(
        dict.fromkeys([*case.targets, *(goal.structure for goal in case.goals.values() if goal.structure)])
    )


def occupancy_structures(case: Case) -> list[str]:
    return sorted(goal_structures(case), key=lambda name: name == backdrop(case))[:_MOST_OCCUPANCY_MAPS]
