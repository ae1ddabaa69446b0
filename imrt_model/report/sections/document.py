"""What a report says, whichever format it is written in."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from imrt_model.analysis.wording import counted
from imrt_model.case.warnings import case_warnings
from imrt_model.plan import Plan, goals_met
from imrt_model.report.blocks import Block, Figure, Gallery, Section
from imrt_model.report.charts import maps
from imrt_model.report.charts.beam_bars import can_draw_beams
from imrt_model.report.charts.fluence import fluence_charts, has_fluence_maps, intensity_bars
from imrt_model.report.charts.plans import COST_CAPTION, DVH_CAPTION, cost_chart, dvh_chart
from imrt_model.report.charts.slices import PLANES, Picture, slice_title, target_slice
from imrt_model.report.names import comparable, named_apart, with_intensities
from imrt_model.report.sections.delivery import delivery_sections
from imrt_model.report.tables import plans as tables
from imrt_model.report.tables.table import Table

_MOST_INTENSITY_ROWS = 5_000


@dataclass(frozen=True)
class Card:
    """A plan at a glance."""

    name: str
    score: str
    description: str
    status: str


@dataclass(frozen=True)
class Document:
    title: str
    description: str
    facts: str
    warnings: Sequence[str]
    cards: Sequence[Card]
    sections: Sequence[Section]


def build_document(plans: Sequence[Plan], more: Sequence[Section] = ()) -> Document:
    found = comparable(plans)
    case = found[0].case
    dvh = Figure(dvh_chart(found), "Dose-volume histograms", DVH_CAPTION)
    costs = Figure(cost_chart(found), "What each goal costs", COST_CAPTION)
    sections = [
        *([Section("Dose", _map_blocks(found))] if case.grid else []),
        Section("Goals", [tables.comparison_table(found), costs]),
        Section("Dose and volume", [dvh, tables.statistics_table(found)]),
        *([Section("Differences", _difference_blocks(found))] if case.grid and len(found) > 1 else []),
        Section("Prescription and solver", [tables.prescription_table(plans), tables.status_table(plans)]),
        *delivery_sections(found),
        *more,
        *([Section("Beams", _beam_blocks(delivered))] if (delivered := with_intensities(found)) else []),
    ]
    cards = [_card(plan) for plan in named_apart(plans)]
    return Document(case.name, case.description, case_facts(found[0]), warnings_of(found), cards, sections)


def analysis_sections(advice: Any, positioning: Any) -> list[Section]:
    """The analyses are imported only when used, since they bring the solvers with them."""
    sections = []
    if advice is not None:
        from imrt_model.report.sections.advice import advice_section

        sections.append(advice_section(advice))
    if positioning is not None:
        from imrt_model.report.sections.positioning import positioning_section

        sections.append(positioning_section(positioning))
    return sections


def case_facts(plan: Plan) -> str:
    case = plan.case
    counts = {"voxel": case.voxel_count, "structure": len(case.structures), "beam": len(case.beams)}
    counts["beamlet"] = case.beamlet_count
    return " · ".join(counted(count, noun) for noun, count in counts.items() if count)


def warnings_of(plans: Sequence[Plan]) -> list[str]:
    of_cases = (line for plan in plans for line in (*plan.case.notes, *case_warnings(plan.case)))
    return [*dict.fromkeys(of_cases), *(f"{plan.name}: {line}" for plan in plans for line in plan.warnings)]


def _card(plan: Plan) -> Card:
    score = "Meets {} of {} goals".format(*goals_met(plan)) if plan.found else "No plan"
    return Card(plan.name, score, tables.preset_description(plan), plan.status_text)


def _gallery(plans: Sequence[Plan], title: str, **options: Any) -> Gallery:
    figures = [Figure(c, plan.name) for plan, c in zip(plans, maps.dose_maps(plans, **options), strict=True)]
    return Gallery(figures, title, maps.map_caption(plans, **options), _columns(len(figures)))


def _columns(figures: int) -> int:
    """Rows come out full where they can."""
    return 2 if figures in (1, 2, 4) else 3


def _map_blocks(plans: Sequence[Plan]) -> list[Block]:
    case = plans[0].case
    assert case.grid is not None
    if case.grid.ndim == 2:
        if len(plans) > 1:
            return [_gallery(plans, "", violations=True)]
        marked = Figure(maps.dose_map(plans[0], violations=True), "Voxels that break a limit")
        lines = Figure(maps.dose_map(plans[0], isodoses=True), "Isodose lines")
        return [Gallery([marked, lines], "", maps.map_caption(plans, isodoses=True, violations=True), 2)]
    slices = [target_slice(case, plane) for plane in PLANES]
    if len(plans) > 1:
        return [_gallery(plans, slice_title(case, at), at=at, isodoses=True) for at in slices]
    views: list[tuple[str, dict[str, Any]]] = [
        (slice_title(case, at), {"at": at, "isodoses": True}) for at in slices
    ]
    views.insert(1, ("Voxels in it that break a limit", {"violations": True}))
    figures = [
        Figure(maps.dose_map(plans[0], **options), title, maps.map_caption(plans, **options))
        for title, options in views
    ]
    return [Gallery(figures, columns=2)]


def _difference_blocks(plans: Sequence[Plan]) -> list[Block]:
    first, *others = plans
    top_gy = max(float(np.abs(plan.dose_gy - first.dose_gy).max()) for plan in others)
    figures = [
        Figure(maps.difference_map(plan, first, top_gy=top_gy), f"{plan.name} minus {first.name}")
        for plan in others
    ]
    caption = f"{slice_title(first.case)}. Red is more dose than {first.name} gives, and blue is less."
    return [Gallery(figures, "", caption, 3 if len(figures) > 1 else 2)]


def _beam_blocks(plans: Sequence[Plan]) -> list[Block]:
    case, top = plans[0].case, maps.highest_intensity(plans)
    blocks: list[Block] = []
    around = case.grid is not None and can_draw_beams(Picture(case))
    if around:
        blocks.append(_gallery(plans, "Intensities around the patient", beams=True))
    if has_fluence_maps(case):
        columns = len(case.beams) if 3 <= len(case.beams) <= 5 else 4
        blocks += [
            Gallery(fluence_charts(plan, top_intensity=top), f"Fluence of {plan.name}", "", columns)
            for plan in plans
        ]
        blocks.append("Each beam is shown as its source sees it, with the head at the top.")
    elif not around:
        blocks += [Figure(intensity_bars(plan, top), f"Intensities of {plan.name}") for plan in plans]
    return [*blocks, _shortened(tables.intensity_table(plans))]


def _shortened(table: Table) -> Table:
    if len(table.rows) <= _MOST_INTENSITY_ROWS:
        return table
    caption = (
        f"The first {_MOST_INTENSITY_ROWS:,} of {len(table.rows):,}. The CSV and workbook hold them all."
    )
    return replace(table, rows=table.rows[:_MOST_INTENSITY_ROWS], caption=caption)
