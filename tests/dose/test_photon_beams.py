from dataclasses import asdict, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from imrt_model import InputError
from imrt_model.beams.machine import machine_from
from imrt_model.dose import PhotonBeams, computing, engine_from
from imrt_model.dose.pencil_beam.field import fitted_field
from imrt_model.patient import Patient
from tests.dose.phantoms import cube

ENGINE = PhotonBeams((0, 100, 230), 5, couch_deg=(0, 30, 0), targets=("PTV",))


@pytest.fixture(scope="module")
def patient():
    return cube()


@pytest.fixture(scope="module")
def computed(patient):
    return ENGINE.compute(patient)


@pytest.mark.parametrize(("position", "turned"), [("HFP", (1, 2)), ("FFS", (0, 2)), ("FFP", (0, 1))])
def test_a_patient_who_lies_otherwise_gets_the_dose_turned_with_them(position, turned):
    hu = np.random.default_rng(0).integers(-800, 800, (15, 15, 15)).astype(np.int16)
    engine = PhotonBeams((50,), 10, (20,), isocentre_mm=(0, 0, 0), field_mm=(60, 40), cutoff=0)
    intensities = np.arange(24.0)
    supine, other = (
        (engine.compute(patient)[1] @ intensities).reshape(hu.shape)
        for patient in (cube("HFS", hu), cube(position, np.flip(hu, turned)))
    )
    assert np.flip(other, turned) == pytest.approx(supine, abs=1e-3 * supine.max())


def test_a_beamlet_lands_where_its_layout_says(patient):
    (beam,), matrix = PhotonBeams((0,), 8, isocentre_mm=(0, 0, 0), field_mm=(40, 40)).compute(patient)
    doses = (matrix @ np.eye(25)[beam.layout_mm.index((16, 8))]).reshape(15, 15, 15)
    assert np.unravel_index(doses[:, 7].argmax(), (15, 15)) == (8, 5)  # to the head, and the patient's right


def test_beams_meet_at_the_targets_centre_and_cover_them(patient, computed):
    beams, matrix = computed
    assert {beam.isocentre_mm for beam in beams} == {(8, 0, 16)}
    target_gy = matrix[patient.structures["PTV"].voxels].sum(axis=1)
    assert target_gy.min() > 0.9 * target_gy.max()


def test_the_cutoff_saves_entries_and_loses_no_dose(patient, computed):
    sparse, full = computed[1], replace(ENGINE, cutoff=0).compute(patient)[1]
    assert sparse.nnz < full.nnz / 5
    for intensities, most in ((np.ones(full.shape[1]), 0.001), (np.arange(full.shape[1]) % 3, 0.004)):
        exact = full @ intensities
        errors = (sparse @ intensities - exact) / exact.max()
        assert abs(errors.mean()) < 0.001
        assert errors.std() < most
        assert np.abs(errors).max() < 6 * most


def test_a_beam_depends_on_no_other_and_a_voxel_on_no_other(patient, computed):
    beams, matrix = computed
    voxels = np.arange(5, patient.voxel_count, 7)
    (last,), alone = ENGINE.of_beams([2]).compute(patient, voxels)
    assert last == beams[2]
    assert (alone[voxels] != matrix[voxels][:, -last.beamlets :]).nnz == 0
    assert alone.nnz == alone[voxels].nnz


def test_an_engine_knows_its_own_matrix(patient, computed):
    beams, matrix = computed
    assert ENGINE.beams_for(patient, matrix) == beams
    assert ENGINE.beams_for(patient, matrix * 1.01) is None
    assert ENGINE.beams_for(Patient(patient.voxel_count, {}), matrix) is None
    assert replace(ENGINE, gantry_deg=(180, 100, 230)).beams_for(patient, matrix) is None
    assert replace(ENGINE, machine=machine_from({"tpr_20_10": 0.7})).beams_for(patient, matrix) is None


def test_progress_is_told_beam_by_beam(patient):
    told = []
    with computing(on_progress=lambda *counts: told.append(counts)):
        ENGINE.compute(patient)
    assert told == [(0, 3), (1, 3), (2, 3), (3, 3)]


def test_too_large_a_matrix_is_refused_before_it_is_begun(patient, computed):
    assert ENGINE.entries(patient) == pytest.approx(computed[1].nnz, rel=0.3)
    with (
        computing(most_entries=10_000, on_progress=lambda *_: pytest.fail("begun")),
        pytest.raises(InputError, match=r"the limit is 0\.01 million"),
    ):
        ENGINE.compute(patient)


def test_an_engine_comes_back_from_its_table():
    engine = replace(ENGINE, machine=machine_from({"name": "Ours", "off_axis": [[0, 1], [200, 0.4]]}))
    assert engine_from("photon_beams", asdict(engine)) == engine


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"gantry_deg": []}, "1 to 360 angles"),
        ({"couch_deg": [0, 0]}, "an angle for each of 1 beams"),
        ({"beamlet_mm": 0.5}, "beamlet_mm must be from 1 to 50"),
        ({"field_mm": [100, 75]}, "whole number of 10 mm beamlets"),
        ({"field_mm": [400, 400], "beamlet_mm": 1}, "over 100,000 beamlets"),
        ({"isocentre_mm": [0, 1000, 0]}, "Check the isocentre"),
        ({"isocentre_mm": [0, 0, 500]}, "from the axis"),
        ({"targets": []}, "nothing to aim at"),
        ({"targets": ["GTV"]}, "Unknown target 'GTV'"),
        ({"machine": {"tpr_20_10": 68.5}}, "tpr_20_10 must be from 0.6 to 0.81"),
        ({"machine": {"tpr": 0.7}}, "unknown key 'tpr' in machine"),
        ({"machine": {"density": [[0, 1], [-1000, 0]]}}, "by rising HU"),
    ],
)
def test_a_mistake_is_named(patient, settings, message):
    table = {"gantry_deg": [0], "beamlet_mm": 10, "targets": ["PTV"]} | settings
    with pytest.raises(InputError, match=message):
        engine_from("photon_beams", table).compute(patient)


@given(
    st.lists(st.tuples(st.floats(-80, 80), st.floats(-80, 80)), min_size=1, max_size=12),
    st.floats(0.5, 12),
    st.sampled_from([2.5, 5, 10]),
)
def test_a_fitted_field_covers_its_points_with_unbroken_rows_of_one_lattice(points, reach_mm, beamlet_mm):
    layout_mm = fitted_field(*np.transpose(points), reach_mm, beamlet_mm)
    assert (layout_mm / beamlet_mm % 1 == 0.5).all()
    for along_mm in set(layout_mm[:, 1]):
        assert (np.diff(layout_mm[layout_mm[:, 1] == along_mm, 0]) == beamlet_mm).all()
    for corner in np.vstack([points + 0.99 * reach_mm * np.array([x, y]) for x in (-1, 1) for y in (-1, 1)]):
        assert np.abs(layout_mm - corner).max(axis=1).min() <= beamlet_mm / 2
