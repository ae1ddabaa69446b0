import re
from itertools import pairwise

import numpy as np
import pytest
import vl_convert
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from imrt_model import Case, Goal, Grid, InputError, Plan, report
from imrt_model.report.charts.canvas import _rings
from imrt_model.report.charts.isodoses import isodose_levels_gy
from imrt_model.report.charts.slices import MOST_CELLS, Picture
from tests.report.samples import layer_data, rows_with, section_case, some_plans, volume_case


def cells(chart):
    return {row["voxel"]: row for row in rows_with(report.chart_spec(chart), "voxel")}


def drawn_cell(chart, width):
    """The first cell's width and height in pixels, as Vega draws it, less the overlap that hides seams."""
    svg = vl_convert.vegalite_to_svg(report.chart_spec(chart, width_px=width))
    sides = re.search(r'mark-rect role-mark.*?d="M[^h]+h([\d.]+)v([\d.]+)', svg).groups()
    return [float(side) - 0.8 for side in sides]


def test_a_cell_tells_its_voxel_structures_dose_and_limits():
    case = section_case()
    plan = Plan(case, np.full(case.beamlet_count, 1.0))
    shown = cells(report.dose_map(plan))
    assert (shown[20]["x"], shown[20]["y"], shown[20]["structures"]) == (3, 2, "Target, Body")
    assert shown[20]["value"] == pytest.approx(plan.dose_gy[19], rel=1e-5)
    assert shown[20]["limits"] == "Target min ≥ 50 Gy ✗; Target max ≤ 55 Gy ✓"
    assert shown[1]["structures"] == shown[1]["limits"] == "none"


def test_maps_share_one_scale():
    plans = some_plans(section_case())
    scales = [report.chart_spec(c)["layer"][0]["encoding"]["fill"]["scale"] for c in report.dose_maps(plans)]
    assert [scale["domain"] for scale in scales] == [[0, max(plan.dose_gy.max() for plan in plans)]] * 2


@pytest.mark.parametrize("width", [240, 700])
@pytest.mark.parametrize("beams", [False, True])
def test_voxels_are_square_at_any_width(width, beams):
    across, down = drawn_cell(report.dose_map(some_plans(section_case())[0], beams=beams), width)
    assert across == pytest.approx(down, rel=0.015)


@pytest.mark.parametrize(("plane", "height_per_width"), [("axial", 2), ("coronal", 4), ("sagittal", 2)])
def test_voxels_keep_their_true_shape(plane, height_per_width):
    case = volume_case()
    chart = report.value_map(case, some_plans(case)[0].dose_gy, at=report.target_slice(case, plane))
    across, down = drawn_cell(chart, 400)
    assert down / across == pytest.approx(height_per_width, rel=0.015)


@pytest.mark.parametrize("column_major", [False, True])
@pytest.mark.parametrize(
    ("plane", "index", "place"), [("axial", 3, (4, 1)), ("coronal", 1, (4, 1)), ("sagittal", 4, (1, 1))]
)
def test_slices_open_on_the_target_with_the_head_up(column_major, plane, index, place):
    case = volume_case(column_major=column_major)
    at = report.target_slice(case, plane)
    cell = cells(report.structure_map(case, at=at))[case.grid.voxels_at([3, 1, 4]) + 1]
    assert (at.index, (cell["x"], cell["y"]), cell["structure"]) == (index, place, "Target")


def test_marks_are_on_the_voxels_that_break_limits(study_plans):
    marks = rows_with(report.chart_spec(report.dose_map(study_plans["aggressive"], violations=True)), "shape")
    plan = study_plans["aggressive"]
    hot = {
        int(voxel)
        for goal in plan.case.goals.values()
        for voxel in plan.case.voxels_of(goal)
        if goal.limit.metric == "max" and plan.dose_gy[voxel] > goal.limit.dose_gy + 0.001
    }
    assert {20 * mark["y"] + mark["x"] for mark in marks if mark["shape"] == "triangle-up"} == hot
    assert {mark["shape"] for mark in marks} == {"triangle-up", "circle"}


def test_a_large_slice_is_thinned_but_hides_no_broken_limit():
    dose = np.ones((300 * 300, 1))
    dose[0] = 9  # a corner of its cell, so not the voxel that the cell shows
    case = Case(dose, {"A": np.arange(len(dose))}, {"top": Goal("A", "max <= 5 Gy")}, grid=Grid((300, 300)))
    plan = Plan(case, [1])
    spec = report.chart_spec(report.dose_map(plan, violations=True))
    assert len(rows_with(spec, "voxel")) <= MOST_CELLS
    assert [(mark["x"], mark["y"]) for mark in rows_with(spec, "shape")] == [(1.5, 1.5)]
    assert "4 × 4 voxels" in report.map_caption([plan])


@pytest.mark.parametrize("beamlet", range(12))
def test_a_bar_points_along_its_beamlets_dose(beamlet):
    case = section_case()
    plan = Plan(case, np.eye(12)[beamlet])
    bars = rows_with(report.chart_spec(report.dose_map(plan, beams=True)), "intensity")
    (bar,) = (bar for bar in bars if bar["intensity"])
    foot, tip = np.array([[bar["y"], bar["x"]], [bar["y2"], bar["x2"]]])
    outwards = (tip - foot) / np.linalg.norm(tip - foot)
    sideways = np.array([-outwards[1], outwards[0]])
    # In line with the bar, dose peaks across the beam and falls away from the bar.
    steps = [0 * outwards, 0.1 * sideways, -0.1 * sideways, -outwards]
    points_mm = (foot + np.array(steps) - [2.5, 3.5]) * 10
    doses = case.beam_model.dose_at(case.grid, points_mm)[:, beamlet]
    assert (bar["beamlet"], doses.argmax()) == (str(beamlet + 1), 0)


def test_a_difference_map_is_plan_minus_reference_about_zero():
    plan, reference = some_plans(section_case())
    chart, difference = report.difference_map(plan, reference), plan.dose_gy - reference.dose_gy
    assert [row["value"] for row in cells(chart).values()] == pytest.approx(difference, abs=1e-4)
    top = np.abs(difference).max()
    assert report.chart_spec(chart)["layer"][0]["encoding"]["fill"]["scale"]["domain"] == [-top, top]


def test_a_value_map_leaves_unknown_voxels_blank():
    values = np.where(np.arange(48) < 3, 0.5, np.nan)
    assert list(cells(report.value_map(section_case(), values, colours="share"))) == [1, 2, 3]


def test_clicks_and_a_box_select_voxels():
    selection = {"picked": [{"voxel": 48}], "box": {"x": [0.6, 2.4], "y": [1.2, 0.7]}}
    assert report.selected_voxels(section_case(), selection).tolist() == [9, 10, 47]
    assert report.selected_voxels(section_case(), {"picked": {}, "box": {}}).size == 0


def test_a_volume_loses_the_air_around_the_patient():
    grid = Grid((20, 20, 20))
    dose = np.zeros((grid.voxel_count, 1))
    dose[grid.voxels_at([10, 10, 10])] = 1
    assert Picture(Case(dose, {"A": [grid.voxels_at([10, 10, 11])]}, grid=grid)).voxels.shape == (5, 6)


@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (4, 1), (1, 1, 1), (2, 1, 3)])
def test_thin_grids_without_dose_or_goals_are_drawn(shape):
    grid = Grid(shape)
    plan = Plan(Case(np.ones((grid.voxel_count, 1)), {"A": [grid.voxel_count - 1]}, grid=grid), [0])
    spec = report.chart_spec(report.dose_map(plan, isodoses=True, violations=True, beams=True))
    assert ">A<" in vl_convert.vegalite_to_svg({**spec, "width": 300})


def test_maps_say_what_is_missing():
    case = section_case()
    with pytest.raises(InputError, match="needs the case's grid"):
        report.structure_map(case.replace(grid=None))
    with pytest.raises(InputError, match="Unknown plane 'coronal'"):
        report.structure_map(case, at=report.Slice("coronal"))
    with pytest.raises(InputError, match="no axial slice 6: the grid has 5"):
        report.structure_map(volume_case(), at=report.Slice("axial", 5))
    with pytest.raises(InputError, match="needs 48 values"):
        report.value_map(case, [1, 2])


def test_isodose_lines_lie_at_their_dose():
    ramp = np.tile(np.arange(10.0), 4)[:, None] * 10
    spec = report.chart_spec(report.dose_map(Plan(Case(ramp, {}, grid=Grid((4, 10))), [1]), isodoses=True))
    (line,) = (rows for layer, rows in layer_data(spec) if "strokeDash" in layer["mark"])
    assert {point["x"] for point in line} == {2, 4, 6, 8}


@given(st.floats(1e-12, 1e12))
def test_there_are_a_few_isodose_levels_below_any_top(top_gy):
    levels = isodose_levels_gy(top_gy)
    assert 2 <= len(levels) <= 5
    assert 0 < levels[0] < levels[-1] < top_gy


@given(arrays(bool, array_shapes(min_dims=2, max_dims=2, max_side=6)))
def test_outlines_enclose_exactly_the_structures_voxels(mask):
    y, x = np.indices(mask.shape)
    crossings = np.zeros(mask.shape, dtype=int)
    for ring in _rings(mask, 1):
        assert (ring[0] == ring[-1]).all()
        for (x0, y0), (_, y1) in pairwise(ring):
            crossings += ((y0 < y) != (y1 < y)) & (x0 > x)
    assert ((crossings % 2 == 1) == mask).all()
