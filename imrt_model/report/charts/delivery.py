"""A beam's segments as its source sees them, and the objective against the number of segments."""

import math

import altair as alt
import numpy as np
import pandas as pd

from imrt_model.delivery import SequencedPlan
from imrt_model.report.charts.canvas import keep_shape
from imrt_model.report.theme import AnyChart, marks, plan_colours

MOST_SEGMENTS_DRAWN = 30
_LEAF, _OPEN = "#59616e", "#fdc77a"
# As shares of a tile's width, a label's height and the gap between tiles; and of a leaf's, the gap beside it.
_GAP, _LEAF_GAP = 0.12, 0.12
_LABEL_SHARE = 0.065  # of the chart's width
_WIDE_RANGE = 20  # past this ratio, objectives get a logarithmic axis


def segments_chart(plan: SequencedPlan, beam: int) -> AnyChart:
    """A tile for each segment, the longest first, under its monitor units in one fraction."""
    delivery = plan.delivery
    segments = delivery.of_beam(beam)[:MOST_SEGMENTS_DRAWN]
    collimator = delivery.collimators[beam]
    pairs, places = collimator.beamlets.shape
    # A tile is 1 wide. It lies as the fluence map does, or for one leaf pair as its bars do.
    leaf = float(np.ptp(collimator.along_edges_mm) / np.ptp(collimator.across_edges_mm)) / pairs
    leaf, mirrored = (leaf, True) if pairs > 1 else (0.06, False)
    most = min(max(len(delivery.of_beam(n)) for n in range(len(plan.case.beams))), MOST_SEGMENTS_DRAWN)
    columns = max(math.ceil(math.sqrt(most * (pairs * leaf + 0.3) / (1 + _GAP))), 3) if pairs > 1 else 1
    width = columns * (1 + _GAP) - _GAP
    label = _LABEL_SHARE * width
    rectangles, labels = [], []
    for number, segment in enumerate(segments):
        line, column = divmod(number, columns)
        left, top = column * (1 + _GAP), line * (pairs * leaf + label + _GAP * (pairs > 1)) + label
        units = f"{segment.monitor_units / delivery.fractions:.3g} MU"
        about = f"{number + 1}: {units}, {delivery.area_cm2(segment):g} cm²"
        labels.append((left, top, units))
        for pair, (first, past) in enumerate(reversed(segment.leaves)):
            stops = [0, *((places - past, places - first) if mirrored else (first, past)), places]
            for start, end, colour in zip(stops, stops[1:], (_LEAF, _OPEN, _LEAF), strict=False):
                inset = _LEAF_GAP / 2 * (colour == _LEAF and pairs > 1)
                y, y2 = top + leaf * (pair + inset), top + leaf * (pair + 1 - inset)
                if end > start:
                    rectangles.append((left + start / places, left + end / places, y, y2, colour, about))
    height = labels[-1][1] + pairs * leaf if labels else label
    x = alt.X("x:Q", axis=None, scale=alt.Scale(domain=[0, width], nice=False))
    y_axis = alt.Y("y:Q", axis=None, scale=alt.Scale(domain=[0, height], nice=False, reverse=True))
    shapes = pd.DataFrame(rectangles, columns=["x", "x2", "y", "y2", "colour", "about"]).round(4)
    words = pd.DataFrame(labels or [(0, label, "No segments")], columns=["x", "y", "text"])
    layers = [
        marks(shapes, "rect", aria=False).encode(
            x,
            y_axis,
            alt.X2("x2:Q"),
            alt.Y2("y2:Q"),
            alt.Fill("colour:N", scale=None),
            alt.Tooltip("about:N", title="Segment"),
        ),
        marks(words, "text", align="left", baseline="bottom", dy=-1, fontSize=10, style="muted").encode(
            x, y_axis, alt.Text("text:N")
        ),
    ]
    return alt.LayerChart(
        layer=layers, description=f"Segments of beam {beam + 1}", params=[keep_shape(height / width).param]
    )


def curve_chart(plan: SequencedPlan) -> AnyChart:
    """The objective with fewer segments, over a line at the objective before sequencing."""
    points = pd.DataFrame(plan.curve, columns=["segments", "objective"])
    before = pd.DataFrame({"objective": [plan.before.objective] if plan.before else []})
    every = [*points["objective"], *before["objective"]]
    wide = max(every) > _WIDE_RANGE * min(every) > 0
    x = alt.X("segments:Q", title="Segments", axis=alt.Axis(format="d", tickMinStep=1, tickCount=6)).scale(
        domain=[0, 1.05 * len(plan.delivery.segments) + 0.5], nice=False
    )
    y = alt.Y(
        "objective:Q",
        title="Objective (logarithmic)" if wide else "Objective",
        scale=alt.Scale(type="log", nice=False, padding=20)
        if wide
        else alt.Scale(domain=[0, 1.08 * max(every) or 1]),
        axis=alt.Axis(tickCount=4),
    )
    tooltip = [
        alt.Tooltip("segments:Q", title="Segments"),
        alt.Tooltip("objective:Q", title="Objective", format=".5~g"),
    ]
    colour = plan_colours(1)[0]
    layers = [
        marks(before, "rule", strokeDash=[5, 4], style="muted").encode(y),
        marks(before, "text", text="Before sequencing", align="left", dx=4, dy=-8, style="muted").encode(
            y, x=alt.value(0)
        ),
        marks(points, "line", color=colour, aria=False).encode(x, y),
        marks(points, "circle", color=colour, size=70, opacity=1).encode(x, y, tooltip=tooltip),
    ]
    return alt.LayerChart(layer=layers, height=260, description="Objective against the number of segments")
