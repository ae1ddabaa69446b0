"""Charts of what shifts do to plans."""

from collections.abc import Sequence
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from imrt_model.analysis.positioning import Judgement, Uncertainty, occupancy
from imrt_model.analysis.positioning.judging import LIKELY_PERCENTILES
from imrt_model.arrays import Floats
from imrt_model.case import Case
from imrt_model.report.charts.maps import value_map
from imrt_model.report.charts.slices import Picture, Slice
from imrt_model.report.names import distinct
from imrt_model.report.tables.positioning import LIKELY
from imrt_model.report.theme import category_scale, structure_colours

_BOX = f"Boxes hold the middle half of the shifts and lines the {LIKELY}"
OBJECTIVE_CAPTION = f"{_BOX}. ◆ marks the mean, and ○ the objective with no shift."
GOAL_CAPTION = f"{_BOX}. ◆ marks the mean, ○ the value with no shift, and the dashed line the limit."
BAND_CAPTION = f"Lines are the dose-volume histograms with no shift. Bands span the {LIKELY} over the shifts."
RANGE_CAPTION = (
    f"The ends of each voxel's {LIKELY} over the shifts. No single shift gives a whole map: each voxel has "
    "its own worst direction."
)
OCCUPANCY_CAPTION = "The share of the time that each voxel's centre lies inside the structure."

_MOST_BAND_POINTS = 1_500


def objective_chart(judgements: Sequence[Judgement]) -> alt.LayerChart:
    samples = [(judgement.objectives, judgement.plan.objective) for judgement in judgements]
    return _boxes(judgements, samples, "Objective", None, row_px=38)


def goal_chart(judgements: Sequence[Judgement], goal_id: str) -> alt.LayerChart:
    limit = judgements[0].goals[goal_id].goal.limit
    samples = [(each.goals[goal_id].values, each.plan.goals[goal_id].value) for each in judgements]
    quantity = limit.quantity[0].upper() + limit.quantity[1:]
    level = None if limit.only_minimises else limit.level
    return _boxes(judgements, samples, f"{quantity} ({limit.unit})", level, row_px=22)


def band_chart(judgement: Judgement, structures: Sequence[str], top_gy: float) -> alt.LayerChart:
    frames = []
    for name in structures:
        band = judgement.dvh_bands[name]
        step = -(-len(band.doses_gy) * len(structures) // _MOST_BAND_POINTS)
        shown = slice(0, np.count_nonzero(np.maximum(band.high, band.unshifted)) + step, step)
        columns = {"dose": band.doses_gy, "unshifted": band.unshifted, "low": band.low, "high": band.high}
        frame = pd.DataFrame({key: values[shown] for key, values in columns.items()})
        frames.append(frame.round({"dose": 4, "unshifted": 2, "low": 2, "high": 2}).assign(structure=name))
    colours = structure_colours(judgement.plan.case)
    scale = category_scale(structures, [colours[name] for name in structures])
    volume: dict[str, Any] = {"title": "Volume (%)", "scale": alt.Scale(domain=[0, 100])}
    base = alt.Chart().encode(
        alt.X("dose:Q", title="Dose (Gy)", scale=alt.Scale(domain=[0, top_gy], nice=False)),
        tooltip=[
            alt.Tooltip("structure:N", title="Structure"),
            alt.Tooltip("dose:Q", title="At least (Gy)", format=".3~r"),
            alt.Tooltip("unshifted:Q", title="With no shift (%)", format=".1f"),
            alt.Tooltip("low:Q", title=f"{LIKELY_PERCENTILES[0]}th percentile (%)", format=".1f"),
            alt.Tooltip("high:Q", title=f"{LIKELY_PERCENTILES[1]}th percentile (%)", format=".1f"),
        ],
    )
    colour = alt.Color("structure:N", scale=scale, legend=alt.Legend(title=None, symbolOpacity=1))
    layers = [
        base.mark_area(opacity=0.25, clip=True, aria=False).encode(
            alt.Y("low:Q", **volume), alt.Y2("high"), colour
        ),
        base.mark_line(strokeWidth=1.6, clip=True, aria=False).encode(alt.Y("unshifted:Q", **volume), colour),
        base.mark_circle(size=40, opacity=0, aria=False).encode(alt.Y("unshifted:Q", **volume)),
    ]
    description = "Dose-volume histograms under shifts"
    return alt.LayerChart(layer=layers, data=pd.concat(frames), height=230, description=description)


def range_maps(judgements: Sequence[Judgement], at: Slice | None = None) -> list[list[alt.LayerChart]]:
    """For each plan, the lowest likely dose, the highest and their difference, on shared scales."""
    case = judgements[0].plan.case
    shown = Picture(case, at).cells()[2]
    ranges_gy = [judgement.dose_range(shown) for judgement in judgements]
    top_gy = max(float(np.nanmax(high_gy)) for _, high_gy in ranges_gy)
    widest_gy = max(float(np.nanmax(high_gy - low_gy)) for low_gy, high_gy in ranges_gy)
    return [
        [
            value_map(case, low_gy, domain=(0, top_gy), at=at),
            value_map(case, high_gy, domain=(0, top_gy), at=at),
            value_map(case, high_gy - low_gy, label="Range", colours="share", domain=(0, widest_gy), at=at),
        ]
        for low_gy, high_gy in ranges_gy
    ]


def occupancy_map(
    case: Case, structure: str, uncertainty: Uncertainty, at: Slice | None = None
) -> alt.LayerChart:
    percent = (100 * occupancy(case, structure, uncertainty)).round(3)
    return value_map(case, percent, label="Occupancy", unit="%", colours="share", domain=(0, 100), at=at)


def _boxes(
    judgements: Sequence[Judgement],
    samples: Sequence[tuple[Floats, float]],
    title: str,
    limit: float | None,
    row_px: int,
) -> alt.LayerChart:
    """For each plan, the spread of its values over the shifts, and its value with no shift."""
    names = distinct(judgement.plan.name for judgement in judgements)
    percentiles = (LIKELY_PERCENTILES[0], 25, 75, LIKELY_PERCENTILES[1])
    rows = [
        (name, *np.percentile(values, percentiles), values.mean(), unshifted)
        for name, (values, unshifted) in zip(names, samples, strict=True)
    ]
    data = pd.DataFrame(rows, columns=["plan", "low", "first", "third", "high", "mean", "unshifted"])
    scale, axis = alt.Scale(zero=False, padding=10, nice=False), alt.Axis(tickCount=5, format=",.6~r")

    def x(field: str) -> alt.X:
        return alt.X(f"{field}:Q", title=title, scale=scale, axis=axis)

    titles = {
        "unshifted": "With no shift",
        "mean": "Mean",
        "low": f"{percentiles[0]}th percentile",
        "high": f"{percentiles[-1]}th percentile",
    }
    base = alt.Chart(data).encode(
        alt.Y(
            "plan:N", title=None, scale=alt.Scale(domain=names), axis=alt.Axis(ticks=False, labelPadding=6)
        ),
        tooltip=[
            alt.Tooltip("plan:N", title="Plan"),
            *(alt.Tooltip(f"{field}:Q", title=words, format=",.2f") for field, words in titles.items()),
        ],
    )
    colour = alt.Color("plan:N", scale=category_scale(names), legend=None)
    layers = [
        base.mark_rule(strokeWidth=2).encode(x("low"), alt.X2("high"), colour),
        base.mark_bar(size=round(0.55 * row_px), cornerRadius=2).encode(x("first"), alt.X2("third"), colour),
        base.mark_point(style="ink", shape="diamond", filled=True, opacity=1, size=2.4 * row_px).encode(
            x("mean")
        ),
        base.mark_point(style="ink", opacity=1, strokeWidth=1.3, size=2 * row_px).encode(x("unshifted")),
    ]
    if limit is not None:
        layers.append(
            alt.Chart(pd.DataFrame({"limit": [limit]})).mark_rule(strokeDash=[4, 3]).encode(x("limit"))
        )
    return alt.LayerChart(layer=layers, height=row_px * len(names), description=f"{title} under shifts")
