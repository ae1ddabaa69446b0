"""Each beam's intensities as the beam's source sees them."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from imrt_model.beams import spacing_mm
from imrt_model.case import Beam, Case
from imrt_model.plan import Plan
from imrt_model.report.blocks import Figure
from imrt_model.report.charts.beam_bars import beams_with_beamlets
from imrt_model.report.charts.canvas import keep_shape
from imrt_model.report.charts.maps import highest_intensity
from imrt_model.report.theme import AnyChart

_MOST_BARS = 1_000


def has_fluence_maps(case: Case) -> bool:
    """Whether any beam is known to have several rows of beamlets."""
    return any(map(_has_rows, case.beams))


def fluence_charts(plan: Plan, *, top_intensity: float | None = None) -> list[Figure]:
    """A figure for each beam: a map where its beamlets lie in known rows, and otherwise bars."""
    top = top_intensity or highest_intensity([plan])
    if not plan.case.beams:
        return [Figure(intensity_bars(plan, top), "All beamlets")]
    figures = []
    for number, (beam, beamlets) in enumerate(beams_with_beamlets(plan.case), 1):
        chart = (
            _fluence_map(plan, beam, beamlets, top)
            if _has_rows(beam)
            else intensity_bars(plan, top, beamlets)
        )
        couch = f", couch {beam.couch_deg:g}°" if beam.couch_deg else ""
        figures.append(Figure(chart, f"Beam {number}, gantry {beam.gantry_deg:g}°{couch}"))
    return figures


def intensity_bars(plan: Plan, top_intensity: float, beamlets: slice = slice(None)) -> AnyChart:
    """Past a thousand beamlets, a bar shows the highest of a run of them."""
    numbers, intensities = np.arange(1, plan.case.beamlet_count + 1)[beamlets], plan.intensities[beamlets]
    run = -(-len(numbers) // _MOST_BARS)
    shown = [start + int(intensities[start : start + run].argmax()) for start in range(0, len(numbers), run)]
    data = pd.DataFrame({"beamlet": numbers[shown], "intensity": intensities[shown]})
    span = alt.Scale(domain=[int(numbers[0]) - 0.5, int(numbers[-1]) + 0.5], nice=False, zero=False)
    bars = alt.Chart(data, height=120, description=f"Intensities of {plan.name}")
    return bars.mark_bar(width=alt.ExprRef(f"max(1, 0.85 * width / {len(shown)})"), aria=False).encode(
        alt.X("beamlet:Q", title="Beamlet", scale=span, axis=alt.Axis(format="d", tickMinStep=1, grid=False)),
        alt.Y("intensity:Q", title="Intensity", scale=alt.Scale(domain=[0, top_intensity])),
        tooltip=_tooltip(),
    )


def _fluence_map(plan: Plan, beam: Beam, beamlets: slice, top_intensity: float) -> AnyChart:
    layout_mm = np.array(beam.layout_mm)
    data = pd.DataFrame(layout_mm, columns=["across", "along"]).assign(
        beamlet=np.arange(beamlets.start, beamlets.stop) + 1, intensity=plan.intensities[beamlets]
    )
    # All beams share one frame, so that their fields can be compared.
    every_mm = np.vstack([other.layout_mm for other in plan.case.beams if other.layout_mm])
    size_mm = np.array(
        [spacing_mm(layout_mm[:, 0]) or spacing_mm(layout_mm[:, 1]), spacing_mm(layout_mm[:, 1])]
    )
    low_mm, high_mm = every_mm.min(axis=0) - size_mm / 2, every_mm.max(axis=0) + size_mm / 2
    span_mm = high_mm - low_mm
    across, along = (
        alt.Scale(
            domain=[float(low_mm[axis]), float(high_mm[axis])], nice=False, zero=False, reverse=not axis
        )
        for axis in (0, 1)
    )
    width, height = (
        alt.ExprRef(f"{side} * {share:.6g} + 0.8")
        for side, share in zip(("width", "height"), size_mm / span_mm, strict=True)
    )
    ticks = alt.Axis(grid=False, tickCount=3, labelFontSize=10, titleFontSize=10)
    length = alt.ExprRef("clamp(width, 50, 260)")
    lettering: dict[str, Any] = {"labelFontSize": 10, "titleFontSize": 10}
    legend = alt.Legend(title="Intensity", titleOrient="top", gradientLength=length, tickCount=3, **lettering)
    shades = alt.Scale(domain=[0, top_intensity], scheme="magma")
    return (
        alt.Chart(data, description=f"Fluence of {plan.name} at gantry {beam.gantry_deg:g}°")
        .mark_rect(width=width, height=height, aria=False)
        .encode(
            alt.X("across:Q", title="Across (mm)", scale=across, axis=ticks),
            alt.Y("along:Q", title="Along (mm)", scale=along, axis=ticks),
            alt.Fill("intensity:Q", scale=shades, legend=legend),
            tooltip=_tooltip(),
        )
        .add_params(keep_shape(span_mm[1] / span_mm[0]))
    )


def _tooltip() -> list[alt.Tooltip]:
    return [
        alt.Tooltip("beamlet:Q", title="Beamlet", format="d"),
        alt.Tooltip("intensity:Q", title="Intensity", format=".4~g"),
    ]


def _has_rows(beam: Beam) -> bool:
    return beam.layout_mm is not None and spacing_mm(np.array(beam.layout_mm)[:, 1]) > 0
