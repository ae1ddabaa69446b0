"""A sequenced plan in sentences and tables, without charts: all that a terminal can show."""

from imrt_model.analysis.wording import counted, objective_text
from imrt_model.delivery import Delivery, Segment, SequencedPlan
from imrt_model.plan import goals_met
from imrt_model.report.blocks import Section
from imrt_model.report.tables.table import Cell, Table

LEFT_OUT = (
    "The model leaves out transmission through the leaves, their tongue and groove and their rounded ends, "
    "and the lower output of small openings."
)


def delivery_summary(plan: SequencedPlan) -> Section:
    return Section("Delivery", [delivery_sentence(plan), beam_table(plan)])


def delivery_sentence(plan: SequencedPlan) -> str:
    """What the delivery takes, and what it costs the goals."""
    segments = counted(len(plan.delivery.segments), "segment")
    words = f"{segments}, {plan.delivery.monitor_units_per_fraction:,.1f} MU a fraction."
    if plan.before is None:
        return words
    (met, total), (met_before, _) = goals_met(plan), goals_met(plan.before)
    return (
        f"{words} The plan meets {met} of {counted(total, 'goal')} with an objective of "
        f"{objective_text(plan.objective)}; before sequencing, {met_before} with "
        f"{objective_text(plan.before.objective)}."
    )


def beam_table(plan: SequencedPlan) -> Table:
    delivery = plan.delivery
    rows = [
        [f"Beam {number + 1}, gantry {beam.gantry_deg:g}°", *_cells(delivery, delivery.of_beam(number))]
        for number, beam in enumerate(plan.case.beams)
    ]
    return Table(
        "Segments and monitor units",
        ["Beam", "Segments", "MU per fraction", "Least MU", "Least area (cm²)"],
        [*rows, ["All beams", *_cells(delivery, delivery.segments)]],
        "The least MU, in one fraction, and the least area are those of a single segment. Intensities are "
        "taken as MU, which they are for photon beams computed here.",
    )


def _cells(delivery: Delivery, segments: tuple[Segment, ...]) -> list[Cell | str | float | None]:
    units = [segment.monitor_units / delivery.fractions for segment in segments]
    least_cm2 = min(map(delivery.area_cm2, segments), default=None)
    return [len(segments), float(sum(units)), min(units, default=None), least_cm2]
