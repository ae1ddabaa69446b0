"""A sequenced plan's `delivery`, as its file holds it."""

# ruff: noqa: RUF012 (pydantic copies defaults)
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from imrt_model.delivery import Segment, SequencedPlan
from imrt_model.errors import InputError
from imrt_model.plan import Plan
from imrt_model.records import Record

_SAME_INTENSITY = 1e-9  # of the highest


class _SavedSegment(Record, extra="ignore"):
    monitor_units: float
    leaves: list[Annotated[list[int], Field(min_length=2, max_length=2)]]


class _SavedBeam(Record, extra="ignore"):
    segments: list[_SavedSegment]


class _SavedPoint(Record, extra="ignore"):
    segments: int
    objective: float


class SavedDelivery(Record, extra="ignore"):
    beams: list[_SavedBeam]
    curve: list[_SavedPoint] = []
    intensities_before: list[float] | None = None


def delivery_to_json(plan: SequencedPlan) -> dict[str, Any]:
    delivery = plan.delivery
    beams = [
        {
            "gantry_deg": beam.gantry_deg,
            "couch_deg": beam.couch_deg,
            "leaf_boundaries_mm": delivery.collimators[number].along_edges_mm.round(6).tolist(),
            "segments": [
                {
                    "monitor_units": segment.monitor_units,
                    "monitor_units_per_fraction": segment.monitor_units / delivery.fractions,
                    "leaves": [list(pair) for pair in segment.leaves],
                    "leaves_mm": delivery.leaves_mm(segment).round(6).tolist(),
                }
                for segment in delivery.of_beam(number)
            ],
        }
        for number, beam in enumerate(plan.case.beams)
    ]
    return {
        "segments": len(delivery.segments),
        "monitor_units_per_fraction": delivery.monitor_units_per_fraction,
        "beams": beams,
        "curve": [{"segments": count, "objective": objective} for count, objective in plan.curve],
        "intensities_before": plan.before.intensities.tolist() if plan.before else None,
    }


def with_segments(plan: Plan, saved: SavedDelivery, file_name: str, as_saved: bool) -> Plan:
    """The plan with its segments if they give its intensities, and else with a note that says why not."""
    segments = [
        Segment(number, each.monitor_units, tuple((first, past) for first, past in each.leaves))
        for number, beam in enumerate(saved.beams)
        for each in beam.segments
    ]
    curve = [(point.segments, point.objective) for point in saved.curve if as_saved]
    try:
        sequenced = SequencedPlan(
            plan.case, segments, plan.name, plan.record, before=saved.intensities_before, curve=curve
        )
    except InputError as cause:
        doubt = f"The segments in {file_name} do not fit this case, so they are left out. {cause}"
    else:
        if np.abs(sequenced.intensities - plan.intensities).max() <= _SAME_INTENSITY * plan.intensities.max():
            return sequenced
        doubt = f"The segments in {file_name} do not add up to its intensities, so they are left out."
    return Plan(
        plan.case, plan.intensities, plan.name, replace(plan.record, notes=(*plan.record.notes, doubt))
    )
