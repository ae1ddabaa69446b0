"""A slice's dose as a wash over its CT. It is one small image, so a new slice costs little to draw."""

import base64
import io

import altair as alt
import numpy as np
import pandas as pd
from PIL import Image, ImageColor
from scipy import ndimage

from imrt_model.arrays import Floats
from imrt_model.report.charts.canvas import DARK, LIGHT, Canvas
from imrt_model.report.charts.slices import Picture

COLOURS = ("#440154", "#3b528b", "#21918c", "#5ec962", "#fde725")  # viridis, as on the maps of voxels
_LONGER_SIDE_PX = 440
_FADE = (0.02, 0.12)  # shares of the top dose, between which the wash sets in
_TISSUE_GREY = 70  # where there is no CT
_DIGITS = 4  # of each dose that the pointer reads


def wash_layers(canvas: Canvas, dose_gy: Floats, top_gy: float, legend: alt.Legend) -> list[alt.Chart]:
    picture = canvas.picture
    stream = io.BytesIO()
    wash_image(picture, dose_gy, top_gy).save(stream, "JPEG", quality=88, subsampling=0)
    url = f"data:image/jpeg;base64,{base64.b64encode(stream.getvalue()).decode()}"
    frame = pd.DataFrame({"x": [-0.5], "y": -0.5, "x2": picture.columns - 0.5, "y2": picture.rows - 0.5})
    image = canvas.layer(frame, "image", url=url, aspect=False).encode(x2=alt.X2("x2"), y2=alt.Y2("y2"))
    scale = alt.Scale(domain=[0, top_gy], range=list(COLOURS), interpolate="rgb")
    key = canvas.layer(frame[["x", "y"]].assign(value=0.0), "point", size=0, opacity=1)
    return [image, key.encode(fill=alt.Fill("value:Q", scale=scale, legend=legend))]


def wash_image(picture: Picture, dose_gy: Floats, top_gy: float) -> Image.Image:
    sides_mm = np.array([picture.rows * picture.voxel_height_mm, picture.columns * picture.voxel_width_mm])
    shape = np.maximum(np.rint(sides_mm * _LONGER_SIDE_PX / sides_mm.max()), 1).astype(int)
    step = np.array(picture.voxels.shape) / shape  # voxels for each pixel
    first = step / 2 - 0.5

    def resampled(values: np.ndarray, scale: Floats, start: Floats) -> np.ndarray:
        return ndimage.affine_transform(
            values.astype(np.float32), scale, start, tuple(shape), order=1, mode="nearest"
        )

    look = picture.look
    if picture.case.patient.ct:
        hu, ct_step, ct_first = picture.ct_plane()
        level_hu, width_hu = look.window_hu
        grey = 255 * (resampled(hu, step * ct_step, ct_first + first * ct_step) - level_hu) / width_hu + 127.5
    else:
        inside = np.any([np.zeros(picture.voxels.shape, dtype=bool), *picture.all_masks.values()], axis=0)
        grey = _TISSUE_GREY * resampled(inside, step, first)
    shares = resampled(dose_gy[picture.voxels] / top_gy, step, first).clip(0, 1)
    wash = Image.fromarray(np.rint(255 * shares).astype(np.uint8))
    levels = np.linspace(0, 1, 256)
    stops = np.array([ImageColor.getrgb(colour) for colour in COLOURS])
    colours = [np.interp(levels, np.linspace(0, 1, len(stops)), part) for part in stops.T]
    cover = np.interp(levels, _FADE, (0, 255 * (look.opacity if picture.case.patient.ct else 1.0)))
    wash.putpalette(np.rint(np.column_stack([*colours, cover])).astype(np.uint8).tobytes(), "RGBA")
    under = Image.fromarray(np.rint(grey.clip(0, 255)).astype(np.uint8)).convert("RGBA")
    return Image.alpha_composite(under, wash.convert("RGBA")).convert("RGB")


def pointer_layer(canvas: Canvas, dose_gy: Floats) -> alt.Chart:
    """The dose of the voxel under the pointer, in a corner. The doses travel as one string of digits."""
    picture = canvas.picture
    own_gy = dose_gy[picture.voxels].ravel()
    unit_gy = 10.0 ** (np.floor(np.log10(1.001 * own_gy.max() or 1.0)) + 1 - _DIGITS)
    counts = np.rint(own_gy / unit_gy).astype(int)[:, None] // 10 ** np.arange(_DIGITS)[::-1] % 10
    digits = (counts + ord("0")).astype(np.uint8).tobytes().decode()
    place = "[round(invert('x', x())), round(invert('y', y()))]"
    moves = [
        {"events": "pointermove, pointerdown", "update": place},
        {"events": "view:pointerleave", "update": "[-1, -1]"},
    ]
    canvas.signals += [
        {"name": "pointer", "value": [-1, -1], "on": moves},
        {"name": "doses", "value": digits},
    ]
    over = f"inrange(pointer[0], [0, {picture.columns - 1}]) && inrange(pointer[1], [0, {picture.rows - 1}])"
    start = f"{_DIGITS} * (pointer[1] * {picture.columns} + pointer[0])"
    reading = (
        f"format({unit_gy:g} * toNumber(substring(doses, {start}, {start} + {_DIGITS})), '.4~r') + ' Gy'"
    )
    corner = pd.DataFrame({"x": [-0.5], "y": -0.5})
    style = {"align": "left", "baseline": "top", "dx": 6, "dy": 6, "fontWeight": "bold", "fontSize": 13}
    return canvas.layer(
        corner,
        "text",
        text={"expr": f"{over} ? {reading} : ''"},
        fill=LIGHT,
        stroke=DARK,
        strokeWidth=0.3,
        **style,
    )
