"""Isodose lines, and the doses at which they are drawn."""

import math
import re
from collections.abc import Sequence

import altair as alt
import contourpy
import numpy as np
import pandas as pd
from scipy import ndimage

from imrt_model.arrays import Floats, Mask
from imrt_model.case import Case
from imrt_model.errors import InputError
from imrt_model.goals.syntax import plain_text
from imrt_model.report.charts.canvas import DARK, LIGHT, Canvas, paths
from imrt_model.report.charts.slices import Picture
from imrt_model.report.theme import backdrop

_MOST_ISODOSES, _MOST_TYPED = 5, 12
_BRIGHT_SHARE = 0.6  # of the dose scale; above it a white line would not show
_LEVEL = r"(\d{1,9}(?:\.\d+)?) ?(gy|%)?"


def typed_isodoses_gy(case: Case, text: str) -> tuple[float, ...] | None:
    """Levels such as `20, 45 Gy, 95%`. None if there are none."""
    typed = plain_text(text).lower()
    levels = re.findall(_LEVEL, typed)
    if re.sub(_LEVEL, "", typed).strip(" ,;") or len(levels) > _MOST_TYPED:
        raise InputError(f"Write up to {_MOST_TYPED} isodose levels like 20, 47.5 Gy, 95%.")
    if case.prescription_gy is None and any(unit == "%" for _, unit in levels):
        raise InputError("A level in % needs the case's prescription. Give it, or write the level in Gy.")
    scales = {"%": (case.prescription_gy or 0) / 100}
    return tuple(sorted({round(float(number) * scales.get(unit, 1), 6) for number, unit in levels})) or None


def isodose_levels_gy(top_gy: float) -> list[float]:
    """A few round doses below `top_gy`."""
    decade = 10.0 ** math.floor(math.log10(top_gy / (_MOST_ISODOSES + 1)))
    step = next(decade * m for m in (1, 2, 2.5, 5, 10) if decade * m * (_MOST_ISODOSES + 1) >= top_gy)
    return [step * count for count in range(1, _MOST_ISODOSES + 1) if step * count < top_gy]


def shown_levels_gy(picture: Picture, top_gy: float) -> Sequence[float]:
    return picture.look.isodoses_gy or isodose_levels_gy(top_gy)


def isodose_lines(canvas: Canvas, dose_gy: Floats, top_gy: float) -> list[alt.Chart]:
    picture = canvas.picture
    step = math.ceil(picture.step / 2)  # lines cost less than cells
    thinned = dose_gy[picture.voxels[::step, ::step]]
    if min(thinned.shape) < 2:
        return []
    contours, body = contourpy.contour_generator(z=thinned), backdrop(picture.case)
    crowded = np.zeros(picture.voxels.shape, dtype=bool)
    for name, mask in picture.masks.items():
        crowded |= mask & (name != body)
    lines, colours = [], []
    labels: list[tuple[float, float, str]] = []
    for level_gy in shown_levels_gy(picture, top_gy):
        found = [np.asarray(line) * step for line in contours.lines(level_gy)]
        lines += found
        colours += [DARK if level_gy > _BRIGHT_SHARE * top_gy else LIGHT] * len(found)
        if found:
            labels.append(
                (*_clearest(np.vstack(found), crowded, [label[:2] for label in labels]), f"{level_gy:g}")
            )
    if not lines:
        return []
    data = paths(lines)
    data["colour"] = np.array(colours)[data["path"]]
    dashed = canvas.lines(data, strokeWidth={"expr": "clamp(width / 320, 0.6, 1.3)"}, strokeDash=[4, 2.5])
    return [
        dashed.encode(stroke=alt.Stroke("colour:N", scale=None)),
        *canvas.lettering(pd.DataFrame(labels, columns=["x", "y", "text"]), fontSize=9),
    ]


def _clearest(points: Floats, crowded: Mask, used: list[tuple[float, float]]) -> tuple[float, float]:
    """A point of a line that keeps off other labels, and then off structures and the picture's edge."""
    room = ndimage.distance_transform_edt(np.pad(~crowded, 1))[1:-1, 1:-1]
    column, row = points.round().astype(int).T
    apart = np.min(
        [np.full(len(points), max(crowded.shape) / 8), *(np.hypot(*(points - at).T) for at in used)], 0
    )
    x, y = points[np.lexsort((room[row, column], apart))[-1]].round(2).tolist()
    return x, y
