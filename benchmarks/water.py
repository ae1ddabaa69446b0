"""Open fields on a tank of water, through the same path as a patient, against a linac's scans."""

from collections.abc import Iterator
from pathlib import Path

import altair as alt
import numpy as np
import pandas as pd

from imrt_model import Grid, PhotonBeams
from imrt_model.arrays import Floats
from imrt_model.patient import CT, Patient

GY_AT_10_CM = 0.812  # for 100 MU
BEAMLETS_MM = (5, 10)
DEPTHS_MM = np.arange(0, 351, 2.5)
OFF_AXIS_MM = np.arange(-100, 100.1, 0.5)
PROFILE_DEPTHS_MM = (15, 50, 100, 200)

# What was measured, the figure, the aim, and whether it was reached (None without an aim).
Row = tuple[str, str, str, bool | None]


def open_field_gy(field_mm: float, beamlet_mm: float, profiles: bool = False) -> Floats:
    """100 MU with the surface 900 mm from the source, by depth and by distance off the axis."""
    ct = CT(np.zeros((101, 100, 101), dtype=np.int16), Grid((101, 100, 101), 4, (-200, 2, -200)))
    # One thick slice through the axis, so that the body is the whole tank.
    grid = Grid((1, len(DEPTHS_MM), 1), (400, 2.5, 400), (0, 0, 0))
    if profiles:
        grid = Grid((1, len(DEPTHS_MM), len(OFF_AXIS_MM)), (400, 2.5, 0.5), (0, 0, OFF_AXIS_MM[0]))
    engine = PhotonBeams((0,), beamlet_mm, isocentre_mm=(0, 100, 0), field_mm=(field_mm, field_mm))
    _, matrix = engine.compute(Patient(grid.voxel_count, {}, grid, ct))
    return grid.to_array(100 * matrix.sum(axis=1))[0]


def penumbra_mm(percent: Floats) -> float:
    """From 80% to 20% of the axis's dose, as the mean of both sides."""
    widths_mm = []
    for side in (percent, percent[::-1]):
        edge = np.minimum.accumulate(side[OFF_AXIS_MM >= 0])
        widths_mm.append(np.ptp(np.interp([-80, -20], -edge, OFF_AXIS_MM[OFF_AXIS_MM >= 0])))
    return float(np.mean(widths_mm))


def water_rows(folder: Path, picture: Path | None) -> Iterator[Row]:
    scans = pd.read_csv(folder / "scans_10x10.csv")
    fields_mm, factors = np.loadtxt(folder / "of.dat").T
    at_10_cm, compared = DEPTHS_MM == 100, (DEPTHS_MM >= 20) & (DEPTHS_MM <= 300)

    def scanned(curve: str, depth_mm: float | None = None) -> Floats:
        scan = scans[(scans.curve == curve) & (scans.depth_mm.isna() | (scans.depth_mm == depth_mm))]
        if depth_mm is None:
            return np.interp(DEPTHS_MM, scan.position_mm, scan.percent)
        percent = np.interp(OFF_AXIS_MM, scan.position_mm, scan.percent)
        return 100 * percent / percent[OFF_AXIS_MM == 0]

    for size_mm in BEAMLETS_MM:
        doses_gy, of = open_field_gy(100, size_mm, profiles=True), f"{size_mm} mm beamlets"
        axis_gy = doses_gy[:, OFF_AXIS_MM == 0].ravel()
        depth_dose = 100 * axis_gy / axis_gy.max()
        worst = np.abs(depth_dose - scanned("PDD"))[compared].max()
        yield f"Depth dose, 2 to 30 cm, {of}", f"within {worst:.1f} points", "2", worst <= 2

        off = 100 * (axis_gy[at_10_cm].item() / GY_AT_10_CM - 1)
        yield f"Absolute dose at 10 cm, {of}", f"{off:+.1f}%", "3%", abs(off) <= 3

        outputs = np.array([open_field_gy(mm, size_mm)[at_10_cm].item() for mm in fields_mm])
        outputs /= axis_gy[at_10_cm]
        offs = 100 * (outputs / factors - 1)
        worst = np.abs(offs[(fields_mm >= 50) & (fields_mm <= 200)]).max()
        yield f"Output, 5 to 20 cm, {of}", f"within {worst:.1f}%", "2%", worst <= 2
        others = (f"{off:+.1f}% at {mm / 10:g} cm" for mm, off in zip(fields_mm, offs, strict=True))
        yield f"Output by field, {of}", ", ".join(others), "", None

        profiles = {mm: (100 * doses_gy / axis_gy[:, None])[mm == DEPTHS_MM][0] for mm in PROFILE_DEPTHS_MM}
        worst = max(
            abs(penumbra_mm(profile) - penumbra_mm(scanned(f"{way}PLANE_PROFILE", depth_mm)))
            for depth_mm, profile in profiles.items()
            for way in ("IN", "CROSS")
        )
        yield f"Penumbra, 4 depths and both ways, {of}", f"within {worst:.1f} mm", "2 mm", worst <= 2

    if picture:
        panels = (
            _panel("Depth dose", "Depth (mm)", "% of the maximum", DEPTHS_MM, depth_dose, scanned("PDD"), 4),
            _panel(
                "Cross-plane profile at 10 cm", "Off the axis (mm)", "% of the axis's dose",
                OFF_AXIS_MM, profiles[100], scanned("CROSSPLANE_PROFILE", 100), 6,
            ),
            _panel(
                "Output at 10 cm", "Field's side (mm)", "% of 10 x 10 cm",
                fields_mm, 100 * outputs, 100 * factors, 1,
            ),
        )  # fmt: skip
        chart = alt.hconcat(*panels).configure_axis(gridColor="#eee").configure_view(stroke=None)
        chart.save(picture, scale_factor=1.5)


def _panel(title: str, x: str, y: str, at: Floats, ours: Floats, theirs: Floats, step: int) -> alt.LayerChart:
    colours = alt.Scale(domain=["Pencil beam", "Measured"], range=["#0072b2", "#d55e00"])
    base = alt.Chart().encode(
        alt.X("at:Q", title=x),
        alt.Y("percent:Q", title=y).scale(zero=bool(ours.min() < 50)),
        alt.Color("source:N", title=None, scale=colours).legend(orient="bottom", symbolType="stroke"),
    )
    line = pd.DataFrame({"at": at, "percent": ours, "source": "Pencil beam"})
    dots = pd.DataFrame({"at": at, "percent": theirs, "source": "Measured"})[::step]
    layers = [base.properties(data=dots).mark_point(size=22), base.properties(data=line).mark_line(size=1.5)]
    return alt.LayerChart(
        layer=layers, title=alt.Title(title, frame="group", offset=10), width=250, height=210
    )
