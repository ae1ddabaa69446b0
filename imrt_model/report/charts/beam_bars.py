"""Each beam's intensities, drawn around an axial map at the beam's angle."""

import math

import altair as alt
import numpy as np
import pandas as pd

from imrt_model.arrays import Floats
from imrt_model.case import Beam, Case
from imrt_model.plan import Plan
from imrt_model.report.charts.canvas import Canvas
from imrt_model.report.charts.slices import Picture

# As shares of the picture's longer side.
_GAP, _LONGEST_BAR, _LABEL_ROOM, _ASSUMED_FIELD = 0.015, 0.16, 0.05, 0.5


def beams_with_beamlets(case: Case) -> list[tuple[Beam, slice]]:
    return [(beam, case.beamlets_of(number)) for number, beam in enumerate(case.beams)]


def can_draw_beams(picture: Picture) -> bool:
    return picture.plane == "axial" and any(beam.couch_deg % 360 == 0 for beam in picture.case.beams)


class BeamBars:
    """A bar for each beamlet, or in 3D for the mean of each column of beamlets along the patient."""

    def __init__(self, plan: Plan, picture: Picture, top_intensity: float) -> None:
        self._voxel_mm = np.array([picture.voxel_width_mm, picture.voxel_height_mm])
        self._aim_mm = _aim(picture) * self._voxel_mm
        edges = [(x, y) for x in (-0.5, picture.columns - 0.5) for y in (-0.5, picture.rows - 0.5)]
        corners_mm = np.array(edges) * self._voxel_mm - self._aim_mm
        size_mm = float(np.ptp(corners_mm, axis=0).max())
        bars, bases, labels, reach = [], [], [], []
        for beam, beamlets in beams_with_beamlets(plan.case):
            if beam.couch_deg % 360:
                continue  # it does not lie in this plane
            across_mm, width_mm, intensities, names = _profile(plan, beam, beamlets, size_mm)
            angle = math.radians(beam.gantry_deg)
            outwards = np.array([math.sin(angle), -math.cos(angle)])
            sideways = np.array([-math.cos(angle), -math.sin(angle)])
            base_mm = outwards * ((corners_mm @ outwards).max() + _GAP * size_mm)
            feet_mm = base_mm + across_mm[:, None] * sideways
            full_mm = outwards * _LONGEST_BAR * size_mm
            tips_mm = feet_mm + np.minimum(intensities / top_intensity, 1)[:, None] * full_mm
            ends_mm = feet_mm[[0, -1]] + np.array([[-0.5], [0.5]]) * width_mm * sideways
            gantry = f"{beam.gantry_deg:g}°"
            bars.append(
                self._segments(feet_mm, tips_mm).assign(
                    gantry=gantry, beamlet=names, intensity=intensities, width=width_mm / self._voxel_mm[0]
                )
            )
            bases.append(self._segments(ends_mm[:1], ends_mm[1:]))
            label_mm = ends_mm[1] + (sideways * 1.9 + outwards) * _LABEL_ROOM * size_mm
            labels.append((*self._place(label_mm), gantry))
            reach += [
                *ends_mm,
                *(ends_mm + full_mm),
                label_mm - _LABEL_ROOM * size_mm,
                label_mm + _LABEL_ROOM * size_mm,
            ]
        self._bars, self._bases = pd.concat(bars), pd.concat(bases)
        self._labels = pd.DataFrame(labels, columns=["x", "y", "text"])
        self.reach = self._place(np.array(reach))

    def layers(self, canvas: Canvas) -> list[alt.Chart]:
        tooltip = [
            alt.Tooltip("gantry:N", title="Gantry"),
            alt.Tooltip("beamlet:N", title="Beamlet"),
            alt.Tooltip("intensity:Q", title="Intensity", format=".4~g"),
        ]
        width = {"expr": f"0.85 * datum.width * {canvas.pixels(1)}"}
        bars = canvas.layer(self._bars, "rule", color="#648fff", strokeWidth=width)
        return [
            bars.encode(alt.X2("x2:Q"), alt.Y2("y2:Q"), tooltip=tooltip),
            canvas.layer(self._bases, "rule", style="muted").encode(alt.X2("x2:Q"), alt.Y2("y2:Q")),
            canvas.layer(self._labels, "text", style="muted", fontSize=10).encode(alt.Text("text:N")),
        ]

    def _place(self, from_aim_mm: Floats) -> Floats:
        return ((from_aim_mm + self._aim_mm) / self._voxel_mm).round(3)

    def _segments(self, starts_mm: Floats, ends_mm: Floats) -> pd.DataFrame:
        points = np.hstack([self._place(starts_mm), self._place(ends_mm)])
        return pd.DataFrame(points, columns=["x", "y", "x2", "y2"])


def _aim(picture: Picture) -> Floats:
    """The beam model aims at the grid's middle. Other beams are taken to aim at the targets' centre."""
    case, grid = picture.case, picture.grid
    centre = (np.array(grid.shape) - 1) / 2
    if case.beam_model is None and case.targets:
        centre = grid.positions(np.concatenate([case.structures[n].voxels for n in case.targets])).mean(
            axis=0
        )
    return np.array([centre[-1] - picture.first_column, centre[-2] - picture.first_row])


def _profile(
    plan: Plan, beam: Beam, beamlets: slice, size_mm: float
) -> tuple[Floats, float, Floats, list[str]]:
    """The bars' places across the beam, their width, their intensities and their names."""
    intensities, grid = plan.intensities[beamlets], plan.case.grid
    assert grid is not None
    if beam.layout_mm is not None and grid.voxel_mm is not None:
        across_mm = np.array(beam.layout_mm)[:, 0].round(3)
    elif grid.ndim == 2:
        across_mm = ((np.arange(beam.beamlets) + 0.5) / beam.beamlets - 0.5) * _ASSUMED_FIELD * size_mm
    else:
        across_mm = np.zeros(beam.beamlets)
    places_mm, first, column, counts = np.unique(
        across_mm, return_index=True, return_inverse=True, return_counts=True
    )
    width_mm = float(np.diff(places_mm).min()) if len(places_mm) > 1 else size_mm / 10
    names = [
        str(beamlets.start + index + 1) if count == 1 else f"mean of {count}"
        for index, count in zip(first.tolist(), counts.tolist(), strict=True)
    ]
    return places_mm, width_mm, np.bincount(column, intensities) / counts, names
