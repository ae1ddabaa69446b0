import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from imrt_model.beams.geometry import BeamsEye, collimator_axes
from imrt_model.patient.ct import POSITIONS

LEFT, BACK, HEAD = np.eye(3)
RIGHT, FRONT, FEET = -np.eye(3)
angles = st.floats(-720, 720)


@pytest.mark.parametrize(
    ("position", "gantry", "couch", "x", "y", "source"),
    [
        ("HFS", 0, 0, LEFT, HEAD, FRONT),
        ("HFS", 90, 0, BACK, HEAD, LEFT),
        ("HFS", 180, 0, RIGHT, HEAD, BACK),
        ("HFS", -90, 0, FRONT, HEAD, RIGHT),
        ("HFP", 0, 0, RIGHT, HEAD, BACK),
        ("HFP", 90, 0, FRONT, HEAD, RIGHT),
        ("FFS", 0, 0, RIGHT, FEET, FRONT),
        ("FFS", 90, 0, BACK, FEET, RIGHT),
        ("FFP", 0, 0, LEFT, FEET, BACK),
        ("FFP", 90, 0, FRONT, FEET, LEFT),
        # At couch 90 the head has swung to the left of someone who faces the gantry.
        ("HFS", 0, 90, FEET, LEFT, FRONT),
        ("HFS", 90, 90, BACK, LEFT, FEET),
        ("HFS", 90, 270, BACK, RIGHT, HEAD),
        ("FFS", 90, 90, BACK, RIGHT, HEAD),
        ("HFS", 30, 0, 0.75**0.5 * LEFT + 0.5 * BACK, HEAD, 0.5 * LEFT + 0.75**0.5 * FRONT),
    ],
)
def test_the_source_and_collimator_stand_as_iec_61217_says(position, gantry, couch, x, y, source):
    assert collimator_axes(gantry, couch, position) == pytest.approx(np.array([x, y, source]))


def test_a_point_nearer_the_source_is_magnified():
    eye = BeamsEye(collimator_axes(0), np.array([5.0, 0, 0]), 1000)
    point = np.array([[13.0, -200, 16]])
    assert eye.distances_mm(point) == pytest.approx([800])
    assert np.ravel(eye.project(point)) == pytest.approx([-10, 20])


@given(angles, angles, st.sampled_from(POSITIONS), st.tuples(*[st.floats(-300, 300)] * 3))
def test_a_points_ray_leads_back_to_it(gantry, couch, position, point):
    eye = BeamsEye(collimator_axes(gantry, couch, position), np.array([1.0, 2, 3]), 1000)
    points = np.array([point])
    assert np.linalg.det(eye.axes) == pytest.approx(1)
    reached = eye.source_mm + eye.rays(*eye.project(points)) * eye.distances_mm(points)
    assert reached == pytest.approx(points, abs=1e-6)
