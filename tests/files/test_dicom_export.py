import io
import os
import shutil
import subprocess
import zipfile

import numpy as np
import pydicom
import pytest
import shapely

from imrt_model import Case, InputError, Plan, load_case, load_patient
from imrt_model.delivery import Segment, SequencedPlan
from imrt_model.delivery.segments import collimators_of
from imrt_model.files.dicom.export import check_replaceable, dicom_files, dicom_zip
from imrt_model.files.dicom.rt_plan import _aperture, _settings, read_rt_plan


def random_plan(case, seed=0):
    rng, segments = np.random.default_rng(seed), []
    for number, collimator in enumerate(collimators_of(case)):
        for _ in range(3):
            rows = [np.flatnonzero(row >= 0) for row in collimator.beamlets]
            stops = [sorted(rng.integers(row[0], row[-1] + 2, 2).tolist()) for row in rows]
            segments.append(Segment(number, rng.uniform(1, 30), tuple(map(tuple, stops))))
    return SequencedPlan(case, segments, "Zoë \\ plan")


def read(plan):
    return {name: pydicom.dcmread(io.BytesIO(content)) for name, content in dicom_files(plan)}


def saved(dataset):
    stream = io.BytesIO()
    dataset.save_as(stream)
    return stream.getvalue()


@pytest.fixture(scope="module", params=["study", "phantom-3d"])
def plan(request):
    return random_plan(load_case(request.param).replace(fractions=35))


@pytest.fixture(scope="module")
def files(plan):
    return read(plan)


def test_references_agree(files):
    plan, dose, structures = (files[f"rt{name}.dcm"] for name in ("plan", "dose", "struct"))
    images = {file.SOPInstanceUID: file for name, file in files.items() if name.startswith("ct")}
    for keyword in ("PatientID", "StudyInstanceUID", "FrameOfReferenceUID"):
        assert len({file.get(keyword) for file in files.values()}) == 1
    assert dose.ReferencedRTPlanSequence[0].ReferencedSOPInstanceUID == plan.SOPInstanceUID
    assert plan.ReferencedStructureSetSequence[0].ReferencedSOPInstanceUID == structures.SOPInstanceUID
    for contour in (contour for roi in structures.ROIContourSequence for contour in roi.ContourSequence):
        image = images[contour.ContourImageSequence[0].ReferencedSOPInstanceUID]
        assert set(contour.ContourData[2::3]) == {image.ImagePositionPatient[2]}
    assert plan.ApprovalStatus == "UNAPPROVED"
    assert "Not for clinical use" in plan.RTPlanDescription
    assert {beam.TreatmentMachineName for beam in plan.BeamSequence} == {"NO SUCH LINAC"}


def test_contours_hold_exactly_the_structures_voxels(plan, files):
    dose, grid = files["rtdose.dcm"], plan.case.grid
    places = np.pad(grid.positions(np.arange(grid.voxel_count)), [(0, 0), (3 - grid.ndim, 0)])
    x, y, z = (places[:, ::-1] * grid.voxel_mm[0] + np.array(dose.ImagePositionPatient)).T
    for structure, roi in zip(
        plan.case.structures.values(), files["rtstruct.dcm"].ROIContourSequence, strict=True
    ):
        inside = np.zeros(grid.voxel_count, dtype=bool)
        for contour in roi.ContourSequence:
            points = np.reshape(contour.ContourData, (-1, 3))
            inside ^= np.isclose(z, points[0, 2]) & shapely.contains_xy(shapely.Polygon(points[:, :2]), x, y)
        assert np.array_equal(np.flatnonzero(inside), structure.voxels)


def test_dciodvfy_finds_no_error(plan, tmp_path):
    if not shutil.which("dciodvfy") and not os.environ.get("CI"):
        pytest.skip("needs dciodvfy, from dicom3tools")
    files = read(plan)
    dose = files["rtdose.dcm"]  # it cannot read 32 bits
    dose.PixelData = (dose.pixel_array >> 16).astype("<u2").tobytes()
    dose.BitsAllocated, dose.BitsStored, dose.HighBit = 16, 16, 15
    for name in ("rtplan.dcm", "rtdose.dcm", "rtstruct.dcm", "ct0001.dcm"):
        files[name].save_as(tmp_path / name)
        said = subprocess.run(["dciodvfy", tmp_path / name], capture_output=True, check=False).stderr
        lines = said.decode(errors="replace").splitlines()
        assert {"RTPlan", "RTDose", "RTStructureSet", "CTImage"} & set(lines), lines
        assert not [line for line in lines if "Error" in line], name


def test_our_own_plan_comes_back_with_its_dose_and_segments(plan, files):
    back = read_rt_plan("rtplan.dcm", saved(files["rtplan.dcm"]), plan.case)
    assert back.dose_gy == pytest.approx(plan.dose_gy, rel=1e-10)
    assert len(back.delivery.segments) == len(plan.delivery.segments)
    assert back.record.notes == ()


@pytest.mark.parametrize("number", range(3))
def test_the_dose_lies_where_iec_61217_puts_the_opening(number):
    case = load_case("phantom-3d")
    pairs, columns = collimators_of(case)[number].beamlets.shape
    leaves = tuple((columns - 3, columns - 2) if pair == 1 else (0, 0) for pair in range(pairs))
    files = read(SequencedPlan(case, [Segment(number, 10, leaves)]))
    (beam,), dose = files["rtplan.dcm"].BeamSequence, files["rtdose.dcm"]
    point = beam.ControlPointSequence[0]
    x1, x2 = np.reshape(point.BeamLimitingDevicePositionSequence[2].LeafJawPositions, (2, -1))
    (pair,) = np.flatnonzero(x2 > x1)
    y_mm = np.mean(beam.BeamLimitingDeviceSequence[2].LeafPositionBoundaries[pair : pair + 2])

    gy = dose.pixel_array.astype(float)
    centre = np.array([(gy * index).sum() / gy.sum() for index in np.indices(gy.shape)])[::-1]
    offset_mm = centre * dose.PixelSpacing[0] + dose.ImagePositionPatient - np.array(point.IsocenterPosition)
    # Head first and supine, X points to the patient's left at gantry 0 and to the back at 90.
    angle = np.radians(point.GantryAngle)
    expected_mm = ((x1[pair] + x2[pair]) / 2, y_mm)
    assert min(np.abs(expected_mm)) > 8
    assert (offset_mm[:2] @ (np.cos(angle), np.sin(angle)), offset_mm[2]) == pytest.approx(expected_mm, abs=3)


@pytest.fixture
def one_field(study):
    """Beamlets 3 and 4 of the beam at 180°, from X = 10 to 30 mm."""
    return read(SequencedPlan(study, [Segment(0, 8, ((2, 4),))]))["rtplan.dcm"]


def test_a_jaw_within_a_beamlet_gives_it_its_share(study, one_field):
    one_field.BeamSequence[0].ControlPointSequence[0].BeamLimitingDevicePositionSequence[
        0
    ].LeafJawPositions = [0, 22.5]
    assert read_rt_plan("a.dcm", saved(one_field), study).intensities[:5] == pytest.approx([0, 0, 2, 8, 0])


def test_a_turned_collimator_turns_the_opening(study, one_field):
    one_field.BeamSequence[0].ControlPointSequence[0].BeamLimitingDeviceAngle = 180
    assert np.flatnonzero(read_rt_plan("a.dcm", saved(one_field), study).intensities).tolist() == [6, 7]


@pytest.mark.parametrize(
    ("where", "keyword", "value", "cause"),
    [
        (None, "RadiationType", "ELECTRON", "beam 1 is of electrons"),
        (None, "NumberOfWedges", 1, "beam 1 has a wedge"),
        (1, "GantryAngle", 200, "beam 1 is an arc"),
        (0, "GantryAngle", 12, "no beam at gantry 12°"),
        (0, "PatientSupportAngle", 90, "couch 90°"),
        (0, "BeamLimitingDeviceAngle", 90, "no beamlets"),
        (1, "CumulativeMetersetWeight", 0, "do not rise"),
    ],
)
def test_what_cannot_be_evaluated_is_refused_by_name(study, one_field, where, keyword, value, cause):
    beam = one_field.BeamSequence[0]
    setattr(beam if where is None else beam.ControlPointSequence[where], keyword, value)
    with pytest.raises(InputError, match=f"a.dcm: .*{cause}"):
        read_rt_plan("a.dcm", saved(one_field), study)


def test_a_cut_file_gives_a_message(study, one_field):
    content = saved(one_field)
    for length in range(0, len(content) - 600, 97):
        with pytest.raises(InputError, match=r"a\.dcm: "):
            read_rt_plan("a.dcm", content[:length], study)


@pytest.mark.parametrize(("folder", "cause"), [("breast", "sliding window"), ("oncentra", "electrons")])
def test_vendors_plans_are_refused_by_name(shared_cases, study, folder, cause):
    paths = sorted((shared_cases / "dicom" / folder).iterdir())
    (path,) = (path for path in paths if pydicom.dcmread(path, force=True).get("Modality") == "RTPLAN")
    with pytest.raises(InputError, match=cause):
        read_rt_plan(path.name, path.read_bytes(), study)


def test_intensities_give_no_rt_plan_and_only_an_export_is_written_over(study, tmp_path):
    (tmp_path / "plan.zip").write_bytes(dicom_zip(Plan(study, np.ones(60))))
    assert sorted(zipfile.ZipFile(tmp_path / "plan.zip").namelist()) == [
        "ct0001.dcm",
        "rtdose.dcm",
        "rtstruct.dcm",
    ]
    check_replaceable(tmp_path / "plan.zip")
    zipfile.ZipFile(tmp_path / "case.zip", "w").close()
    with pytest.raises(InputError, match="not an earlier export"):
        check_replaceable(tmp_path / "case.zip")
    with pytest.raises(InputError, match="voxel_mm"):
        dicom_zip(Plan(Case([[1.0]], {"PTV": [0]}), [1]))


def test_a_vendors_leaves_follow_the_same_convention(shared_cases):
    """Read as we write them, the breast plan's fields hold its target far better than their mirror images."""
    plan, rois = (
        pydicom.dcmread(shared_cases / "dicom/breast" / name) for name in ("rtplan.dcm", "rtss.dcm")
    )
    (number,) = (roi.ROINumber for roi in rois.StructureSetROISequence if roi.ROIName == "Breast")
    (roi,) = (roi for roi in rois.ROIContourSequence if roi.ReferencedROINumber == number)
    points_mm = np.concatenate([np.reshape(contour.ContourData, (-1, 3)) for contour in roi.ContourSequence])
    held = {1: [], -1: []}
    for beam in plan.BeamSequence:
        angle = np.radians(beam.ControlPointSequence[0].GantryAngle)
        x, y, z = (points_mm - np.array(beam.ControlPointSequence[0].IsocenterPosition)).T
        magnified = 1000 / (1000 - x * np.sin(angle) + y * np.cos(angle))
        field = shapely.union_all([_aperture(beam, setting) for setting in list(_settings(beam))[::4]])
        for side, shares in held.items():
            across = side * (x * np.cos(angle) + y * np.sin(angle))
            shares.append(shapely.contains_xy(field, across * magnified, z * magnified).mean())
    assert np.mean(held[1]) > np.mean(held[-1]) + 0.1


def test_a_patient_comes_back_and_then_keeps_its_own_ct(tmp_path):
    case = load_case("thorax")
    (tmp_path / "plan.zip").write_bytes(dicom_zip(plan := random_plan(case)))
    first = read(plan)
    patient = load_patient(tmp_path / "plan.zip", case.grid.voxel_mm[0])
    assert np.array_equal(patient.ct.hu, case.patient.ct.hu)
    for name, structure in case.structures.items():
        assert patient.structures[name].shape.volume_cc == pytest.approx(
            len(structure.voxels) * case.voxel_cc, rel=0.02
        )

    again = read(Plan(Case(np.ones((patient.voxel_count, 1)), patient), [1]))
    assert sorted(again) == ["rtdose.dcm", "rtstruct.dcm"]
    assert again["rtdose.dcm"].FrameOfReferenceUID == first["ct0001.dcm"].FrameOfReferenceUID
    named = again["rtstruct.dcm"].ROIContourSequence[0].ContourSequence[0].ContourImageSequence[0]
    assert named.ReferencedSOPInstanceUID in {file.SOPInstanceUID for file in first.values()}

    moved = case.beams[0].isocentre_mm[0] + 5
    first["rtplan.dcm"].BeamSequence[0].ControlPointSequence[0].IsocenterPosition[0] = moved
    with pytest.raises(InputError, match="isocentre"):
        read_rt_plan("rtplan.dcm", saved(first["rtplan.dcm"]), case)
