import io
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
import vl_convert
from hypothesis import given
from hypothesis.extra.numpy import array_shapes, arrays

from imrt_model import Case, Goal, Grid, InputError, Plan, ReferenceDose, report
from imrt_model.about import NOTICE
from imrt_model.patient import CT, Patient
from imrt_model.report.charts.canvas import _smooth_rings
from imrt_model.report.charts.slices import Picture
from imrt_model.report.charts.wash import wash_image
from imrt_model.report.sections.document import build_document

SPOT = (2, 6, 3)  # in the dose grid


@pytest.fixture(scope="module")
def plan():
    """A bone and a hot voxel at one place, on a CT that is finer and larger than the dose grid."""
    grid = Grid((8, 10, 12), 4, origin_mm=(10, 20, 30))
    hu = np.zeros((20, 50, 60), dtype=np.int16)
    hu[5:8, 27:32, 15:20] = 1000
    ct = CT(hu, Grid(hu.shape, (2, 1, 1), origin_mm=(6, 15, 25)))
    dose = np.ones((grid.voxel_count, 1))
    dose[grid.voxels_at(SPOT)], dose[grid.voxels_at((6, 1, 9))] = 60, 0.5
    structures = {"Body": np.arange(grid.voxel_count), "PTV": grid.voxels_at([(6, 1, 9), (6, 1, 10)])}
    patient = Patient(grid.voxel_count, structures, grid, ct=ct)
    return Plan(Case(dose, patient, {"cover": Goal("PTV", "min >= 1 Gy")}, prescription_gy=50), [1])


@pytest.mark.parametrize("plane", report.PLANES)
def test_the_dose_lies_over_the_ct_where_it_belongs(plan, plane):
    at = report.extreme_slice(plan, plane, hottest=True)
    assert at.index == SPOT[report.PLANES.index(plane)]

    def centre(opacity, dose_gy):
        picture = Picture(plan.case, report.Slice(plane, at.index, report.Look(opacity=opacity)))
        red = np.asarray(wash_image(picture, dose_gy, 60))[..., 0].astype(float)
        bright = np.argwhere(red > (red.max() + np.median(red)) / 2)
        return (bright.mean(axis=0) + 0.5) / red.shape * picture.voxels.shape - 0.5

    (place,) = np.argwhere(Picture(plan.case, at).voxels == at.marked_voxel)
    assert centre(0.0, plan.dose_gy) == pytest.approx(place, abs=0.1)
    assert centre(1.0, plan.dose_gy) == pytest.approx(place, abs=0.1)


def test_the_look_hides_zooms_and_chooses_isodoses(plan):
    cold = report.extreme_slice(plan, "axial", hottest=False)
    assert (cold.index, report.slice_title(plan.case, cold)) == (6, "Axial slice 7 of 8, z = 34.0 mm")
    look = report.Look(hidden=("PTV",), zoom=True, isodoses_gy=(0.75,))
    at = report.Slice("axial", 6, look)
    spec = report.chart_spec(report.dose_map(plan, at=at), width_px=300)
    assert Picture(plan.case, at).voxels.shape == (4, 6)
    assert not Picture(plan.case, at).masks.keys() & {"PTV"}
    assert {"0.75"} <= set(
        re.findall(">([^<]+)</text>", vl_convert.vegalite_to_svg(spec, allowed_base_urls=[]))
    )


def test_the_pointer_reads_the_dose_of_its_voxel(plan):
    spec = report.chart_spec(report.dose_map(plan, at=report.Slice("axial", SPOT[0])), width_px=300)
    next(param for param in spec["params"] if param["name"] == "pointer")["value"] = [SPOT[2], SPOT[1]]
    assert ">60 Gy<" in vl_convert.vegalite_to_svg(spec, allowed_base_urls=[])


def test_isodose_levels_as_typed(plan):
    assert report.typed_isodoses_gy(plan.case, "95 %, 20; 30.5Gy") == (20, 30.5, 47.5)
    assert report.typed_isodoses_gy(plan.case, " ") is None
    for text, case in (("20 cc", plan.case), ("95%", plan.case.replace(prescription_gy=None))):
        with pytest.raises(InputError, match="level"):
            report.typed_isodoses_gy(case, text)


@given(arrays(bool, array_shapes(min_dims=2, max_dims=2, max_side=6)))
def test_smooth_outlines_hold_exactly_the_structures_voxels(mask):
    y, x = np.indices(mask.shape)
    inside = sum(shapely.contains_xy(shapely.Polygon(ring), x, y).astype(int) for ring in _smooth_rings(mask))
    assert ((inside % 2 == 1) == mask).all()


def test_a_reference_dose_joins_the_comparison(plan):
    plans = [plan, ReferenceDose(plan.case, 3 * plan.dose_gy)]
    assert report.comparison_table(plans).texts()[0][2:] == ["1 (0.5 Gy) ✗", "0 (1.5 Gy) ✓"]
    assert [card.name for card in build_document(plans).cards] == ["Plan", "Reference dose"]
    book = openpyxl.load_workbook(io.BytesIO(report.report_bytes(plans, "xlsx")))
    assert book["Intensities"].max_column == 2
    assert "Beams" not in [section.title for section in build_document(plans[1:]).sections]


def test_a_plan_is_scored_under_a_goal_that_only_another_has(plan):
    other = plan.on(plan.case.with_goals({**plan.case.goals, "top": Goal("Body", "max <= 70 Gy")}))
    assert report.comparison_table([plan, other]).texts()[1][2:] == [
        "0 (60.0 Gy) ✓ (not its goal)",
        "0 (60.0 Gy) ✓",
    ]


@pytest.mark.parametrize("table", ["doses", "dvh", "comparison"])
def test_a_csv_with_words_carries_the_notice_over_an_empty_column(plan, table):
    frame = pd.read_csv(io.BytesIO(report.report_bytes(plan, "csv", table=table)))
    assert frame.columns[-1] == NOTICE
    assert frame[NOTICE].isna().all()
