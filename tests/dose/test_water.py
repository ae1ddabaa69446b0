"""Against a 6 MV linac's measurements; docs/dose-engine.md names their sources."""

import dataclasses

import numpy as np
import pytest

from imrt_model.beams.machine import machine_from
from imrt_model.patient import Grid
from tests.dose.phantoms import open_field_gy, tank

# The plane through the axis, by depth and x. Its slices are thick, so that the body is the whole tank.
AXIS = Grid((1, 80, 1), (400, 5, 400), (0, 0, 0))
PLANE = Grid((1, 21, 401), (400, 5, 1), (0, 0, -200))


def depth_dose_gy(**settings):
    return open_field_gy(tank(AXIS), **settings)[0, :, 0]


@pytest.mark.parametrize("beamlet_mm", [2.5, 5, 10])
def test_depth_dose_and_absolute_dose(beamlet_mm):
    doses_gy = depth_dose_gy(beamlet_mm=beamlet_mm)
    assert 100 * doses_gy[[10, 20, 40, 60]] / doses_gy.max() == pytest.approx([85.9, 66.1, 37.9, 21.8], abs=1)
    assert doses_gy[20] == pytest.approx(0.812, rel=0.01)


@pytest.mark.parametrize("beamlet_mm", [5, 10])
@pytest.mark.parametrize(("field_mm", "factor"), [(50, 0.9042), (70, 0.9472), (150, 1.0588), (200, 1.0983)])
def test_output_factors(field_mm, factor, beamlet_mm):
    own, reference = (depth_dose_gy(field_mm=mm, beamlet_mm=beamlet_mm)[20] for mm in (field_mm, 100))
    assert own / reference == pytest.approx(factor, rel=0.015)


def test_the_field_has_its_width_and_penumbra():
    profile = open_field_gy(tank(PLANE))[0, 20, 200:]
    at_80, at_50, at_20 = np.interp([-0.8, -0.5, -0.2], -profile[40:70] / profile[0], np.arange(40, 70))
    assert at_50 == pytest.approx(50, abs=0.5)
    assert 4.7 < at_20 - at_80 < 6.6  # along the leaves' sides, and across their ends


@pytest.mark.parametrize(
    ("machine", "ssd_mm", "at", "dose_gy"),
    [
        ({}, 1000, slice(None), 1),
        ({"gy_per_100_mu": 0.8, "calibration_ssd_mm": 900, "calibration_depth_mm": 100}, 900, 20, 0.8),
        ({"tpr_20_10": 0.78, "head_scatter": 0}, 1000, slice(None), 1),
    ],
)
def test_a_machine_gives_the_dose_that_it_is_calibrated_to(machine, ssd_mm, at, dose_gy):
    assert depth_dose_gy(ssd_mm=ssd_mm, machine=machine_from(machine))[at].max() == pytest.approx(
        dose_gy, rel=0.005
    )


@pytest.mark.parametrize("quality", [0.62, 0.685, 0.78])
def test_a_machine_has_the_quality_that_it_states(quality):
    machine = machine_from({"tpr_20_10": quality})
    deep, shallow = (depth_dose_gy(ssd_mm=1000 - mm, machine=machine)[mm // 5] for mm in (200, 100))
    assert deep / shallow == pytest.approx(quality, abs=0.015)


def test_lung_counts_as_the_water_that_it_holds():
    hu = np.zeros((1, 50, 1))
    hu[:, 5:15] = -750  # 80 mm that stop as much as 20
    behind_lung = open_field_gy(tank(AXIS, hu), ssd_mm=840)[0, 32, 0]
    assert behind_lung == pytest.approx(depth_dose_gy()[20], rel=0.003)


def test_what_lies_outside_the_body_is_air():
    patient = dataclasses.replace(tank(AXIS), body=np.arange(17, 80))  # the skin is at 80 mm
    doses_gy = open_field_gy(patient, ssd_mm=820)[0, :, 0]
    assert not doses_gy[:17].any()
    assert doses_gy[36] == pytest.approx(depth_dose_gy()[20], rel=0.003)
