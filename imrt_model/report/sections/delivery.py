"""What delivering a sequenced plan takes and costs, for a page or a report."""

from collections.abc import Sequence
from dataclasses import replace

from imrt_model.delivery import SequencedPlan
from imrt_model.plan import Plan
from imrt_model.report.blocks import Block, Figure, Gallery, Section
from imrt_model.report.charts.delivery import MOST_SEGMENTS_DRAWN, curve_chart, segments_chart
from imrt_model.report.charts.fluence import fluence_charts
from imrt_model.report.charts.maps import highest_intensity
from imrt_model.report.charts.plans import DVH_CAPTION, dvh_chart
from imrt_model.report.tables.delivery import LEFT_OUT, beam_table, delivery_sentence
from imrt_model.report.tables.plans import comparison_table
from imrt_model.report.tables.table import Table

DVH_TITLE, CURVE_TITLE = "Dose-volume histograms before and after", "What fewer segments would cost"
CURVE_CAPTION = (
    "Each point is a plan that was reached. Unless the full curve was asked for, those with fewer segments "
    "are quick, and sequencing afresh with that budget may do far better."
)
SEGMENTS_CAPTION = "Leaves are grey and openings amber, each under its MU in one fraction."


def delivery_sections(plans: Sequence[Plan]) -> list[Section]:
    """A section for each sequenced plan."""
    return [
        Section("Delivery" if len(plans) == 1 else f"Delivery of {plan.name}", _blocks(plan))
        for plan in plans
        if isinstance(plan, SequencedPlan)
    ]


def before_and_after(plan: SequencedPlan) -> list[Plan]:
    """The delivered plan comes first, so that its curves are the solid ones."""
    return [plan.renamed("As delivered"), *([plan.before] if plan.before else [])]


def goal_table(plan: SequencedPlan) -> Table:
    return replace(comparison_table(before_and_after(plan)[::-1]), title="Goals before and after")


def beam_galleries(plan: SequencedPlan, beams: Sequence[int]) -> list[Gallery]:
    """For each of these beams, its fluence before and after beside its segments."""
    plans = before_and_after(plan)[::-1]
    fluences = [fluence_charts(each, top_intensity=highest_intensity(plans)) for each in plans]
    galleries = []
    for beam in beams:
        figures = [Figure(own[beam].chart, each.name) for each, own in zip(plans, fluences, strict=True)]
        count = len(plan.delivery.of_beam(beam))
        title = (
            f"The first {MOST_SEGMENTS_DRAWN} of {count} segments"
            if count > MOST_SEGMENTS_DRAWN
            else "Segments"
        )
        galleries.append(
            Gallery([*figures, Figure(segments_chart(plan, beam), title)], fluences[0][beam].title)
        )
    return galleries


def _blocks(plan: SequencedPlan) -> list[Block]:
    blocks: list[Block] = [f"{delivery_sentence(plan)} {LEFT_OUT}", beam_table(plan)]
    if plan.before:
        blocks += [goal_table(plan), Figure(dvh_chart(before_and_after(plan)), DVH_TITLE, DVH_CAPTION)]
    if plan.curve:
        blocks.append(Figure(curve_chart(plan), CURVE_TITLE, CURVE_CAPTION))
    first, *others = beam_galleries(plan, range(len(plan.case.beams)))
    return [*blocks, replace(first, caption=SEGMENTS_CAPTION), *others]
