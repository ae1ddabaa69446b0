"""RT Dose files, and the D and V values of their doses, as dicompyler-core sees them."""

import dataclasses
import io

import numpy as np
import pydicom
import pytest
from pydicom import dicomio

from imrt_model import load_case
from imrt_model.about import NOTICE
from imrt_model.case import Case, Grid
from imrt_model.errors import InputError
from imrt_model.files import load_plan
from imrt_model.files.case.bundled import bundled_cases
from imrt_model.files.dicom.export import has_rt_dose_geometry, rt_dose_bytes
from imrt_model.files.matlab.matfile import MatFile
from imrt_model.files.matlab.matrad import read_matrad
from imrt_model.plan import Plan
from tests.files.matlab import X_MM, Y_MM, Z_MM, mat_bytes, workspace

BIN_GY = 0.001
pytestmark = pytest.mark.filterwarnings("ignore:.*pixel_data_handlers")  # dicompyler-core's own import


@pytest.fixture
def read_back(monkeypatch, tmp_path):
    # dicompyler-core 0.5.6 still calls a function that pydicom 3 renamed.
    monkeypatch.setattr(dicomio, "read_file", pydicom.dcmread, raising=False)
    from dicompylercore.dicomparser import DicomParser

    def read(plan):
        (tmp_path / "dose.dcm").write_bytes(rt_dose_bytes(plan))
        return DicomParser(str(tmp_path / "dose.dcm"))

    return read


@pytest.fixture(scope="module")
def case():
    return read_matrad(MatFile(mat_bytes(workspace()), "p.mat"))


def dataset_of(plan):
    return pydicom.dcmread(io.BytesIO(rt_dose_bytes(plan)))


def assert_same_dvh(ours, doses_gy):
    from dicompylercore.dvh import DVH

    counts, bins = np.histogram(doses_gy, np.arange(0, doses_gy.max() + 2 * BIN_GY, BIN_GY))
    theirs = DVH(counts * ours.voxel_cc, bins, dvh_type="differential").cumulative
    one_voxel = 100 / len(doses_gy)
    for percent in (2, 10, 50, 95, 98):
        # It takes the lowest dose with the nearest volume, so it may be one voxel further down.
        found = theirs.dose_constraint(percent).value
        assert (
            ours.dose_at(min(percent + one_voxel, 100)) - BIN_GY
            <= found
            <= ours.dose_at(percent) + 2 * BIN_GY
        )
    for dose_gy in np.round(np.quantile(doses_gy, [0.1, 0.5, 0.9]), 1) + 0.1:
        # Our V counts a voxel within a bin's width of the dose as reaching it.
        found = theirs.relative_volume.volume_constraint(dose_gy - BIN_GY, "Gy").value
        assert ours.volume_at(dose_gy) == pytest.approx(found, abs=1e-9)
    assert ours.mean_gy == pytest.approx(theirs.mean, abs=BIN_GY)


def test_each_dose_is_found_at_its_place_in_the_patient(case, read_back):
    parser = read_back(Plan(case, [1, 100, 10_000]))
    data = parser.GetDoseData()
    assert parser.GetSOPClassUID() == "rtdose"
    assert (data["doseunits"], data["dosetype"], data["dosesummationtype"]) == ("GY", "PHYSICAL", "PLAN")
    x, y = np.meshgrid(*data["lut"])
    assert (x[0].tolist(), y[:, 0].tolist()) == (X_MM, Y_MM)
    for z in Z_MM:
        found_gy = parser.GetDoseGrid(z) * data["dosegridscaling"]
        np.testing.assert_allclose(found_gy, x + 50 + 100 * y + 10_000 * z, rtol=1e-9)


@pytest.mark.parametrize("intensity", [0, 1e-12, 1, 1e9])
def test_any_scale_of_dose_keeps_nine_digits(case, intensity):
    plan = Plan(case, [intensity, 0, 0])
    dataset = dataset_of(plan)
    assert dataset.DoseGridScaling > 0
    found_gy = dataset.pixel_array * float(dataset.DoseGridScaling)
    np.testing.assert_allclose(found_gy, case.grid.to_array(plan.dose_gy), rtol=1e-9)


def test_a_section_without_an_origin_is_one_frame_around_zero():
    case = Case(np.arange(6.0)[:, None], {}, grid=Grid((2, 3), (4, 1 / 3)))
    dataset = dataset_of(Plan(case, [1]))
    assert "GridFrameOffsetVector" not in dataset
    np.testing.assert_allclose(dataset.ImagePositionPatient, [-1 / 3, -2, 0])
    np.testing.assert_allclose(dataset.PixelSpacing, [4, 1 / 3])
    np.testing.assert_allclose(dataset.pixel_array * dataset.DoseGridScaling, [[0, 1, 2], [3, 4, 5]])


@pytest.mark.filterwarnings("error")
def test_names_stay_text_and_the_file_says_what_it_is_not_for(case):
    dataset = dataset_of(Plan(case.replace(name="Blåse^膀胱=<b>\\x\n"), [1, 1, 1], name="é" * 99))
    assert dataset.PatientName == "Blåse 膀胱 <b>/x"
    assert dataset.SeriesDescription == "é" * 32
    assert dataset.DoseComment == dataset.StudyDescription == NOTICE


def test_plans_of_one_case_share_a_frame_but_not_an_identity(case):
    one, other = (dataset_of(Plan(case, [intensity, 1, 1])) for intensity in (1, 2))
    assert one.FrameOfReferenceUID == other.FrameOfReferenceUID
    assert one.SOPInstanceUID != other.SOPInstanceUID


@pytest.mark.parametrize("grid", [None, Grid((3, 5, 4))])
def test_without_a_voxel_size_there_is_a_message(case, grid):
    plan = Plan(case.replace(grid=grid), [1, 1, 1])
    assert not has_rt_dose_geometry(plan.case)
    with pytest.raises(InputError, match="shape and voxel_mm"):
        rt_dose_bytes(plan)


def test_d_and_v_on_the_phantom_agree_with_dicompyler():
    case = load_case(bundled_cases()["phantom-3d"])
    plan = Plan(case, np.random.default_rng(1).uniform(0, 20, case.beamlet_count))
    for name, structure in case.structures.items():
        assert_same_dvh(plan.dvh(name), plan.dose_gy[structure.voxels])


def test_d_and_v_on_tg119_agree_with_dicompyler_from_the_exported_file(shared_cases, read_back):
    case = load_case(shared_cases / "tg119")
    plan = load_plan(shared_cases / "tg119" / "pyradplan_intensities.csv", case)
    parser = read_back(plan)
    frames = [parser.GetDoseGrid(-161.25 + 5 * index) for index in range(65)]
    doses_gy = np.transpose(frames, (0, 2, 1)).ravel() * parser.GetDoseData()["dosegridscaling"]
    np.testing.assert_allclose(doses_gy, plan.dose_gy, rtol=0, atol=1e-7)
    for name in ("Core", "OuterTarget"):
        assert_same_dvh(plan.dvh(name), doses_gy[case.structures[name].voxels])


def test_other_gantry_angles_leave_the_patient_and_its_frame_the_same():
    def identity(case):
        file = pydicom.dcmread(io.BytesIO(rt_dose_bytes(Plan(case, np.ones(case.beamlet_count)))))
        return file.PatientID, file.StudyInstanceUID, file.FrameOfReferenceUID

    case = load_case()
    turned = case.with_beam_model(dataclasses.replace(case.beam_model, gantry_deg=(10.0, 200.0)))
    other = case.replace(structures={"PTV": [0]}, goals={})
    assert identity(turned) == identity(case)
    assert not set(identity(other)) & set(identity(case))
