"""A patient in a case: read, checked, saved, and opened elsewhere."""

import dataclasses
import io
import json
import zipfile

import numpy as np
import pytest

from imrt_model import InputError, load_case, save_case
from imrt_model.cli.check import check
from imrt_model.dose import PhotonBeams
from imrt_model.files import case_zip, read_case, read_patient
from imrt_model.files.case.patients import without_beams
from imrt_model.files.case.upload import Upload
from imrt_model.files.case.writing import case_files
from imrt_model.files.patient.loading import BarePatientError
from tests.files import dicom

SETTINGS = f"""
patient = "{dicom.NAME}"
prescription_gy = 60
reference_dose = "{dicom.NAME}/dose"

[photon_beams]
gantry_deg = [0, 90]
beamlet_mm = 10
voxel_mm = 5
machine = "linac.toml"

[derived_structures]
Ring = {{ ring = "Wider", mm = 10 }}
Wider = {{ margin = "ptv", mm = 5 }}

[goals]
cover = {{ structure = "Wider", limit = "D95% >= 95%" }}
fall = {{ structure = "Ring", limit = "max <= 50 Gy" }}
"""


@pytest.fixture(scope="module")
def files():
    patient = dicom.dicom_files() | {"dose": dicom.dicom_bytes(dicom.rt_dose())}
    return {"case.toml": SETTINGS.encode(), "linac.toml": b"tpr_20_10 = 0.7", **patient}


@pytest.fixture(scope="module")
def folder(files, tmp_path_factory):
    root = tmp_path_factory.mktemp(dicom.NAME)
    (root / dicom.NAME).mkdir()
    for name, content in files.items():
        (root / ("" if name.endswith(".toml") else dicom.NAME) / name).write_bytes(content)
    return root


@pytest.fixture(scope="module")
def case(folder):
    return load_case(folder)


def edited(files, old, new):
    assert old.encode() in files["case.toml"]
    return read_case(files | {"case.toml": files["case.toml"].replace(old.encode(), new.encode())})


def unpacked(content):
    if not zipfile.is_zipfile(io.BytesIO(content)):
        return content
    archive = zipfile.ZipFile(io.BytesIO(content))
    return b"".join(name.encode() + unpacked(archive.read(name)) for name in archive.namelist())


def test_beams_are_fitted_to_the_goals_targets(case):
    assert (case.beam_model.targets, case.beam_model.machine.tpr_20_10) == (("Wider",), 0.7)
    assert case.goals["cover"].limit.dose_gy == 57
    assert (case.dose_matrix.sum(axis=1)[case.structures["Wider"].voxels] > 0).all()
    assert dicom.is_anonymous((case.name, case.description, case.notes))


def test_uploads_give_the_same_case_and_leave_nothing_on_disk(case, files, tmp_path, monkeypatch):
    monkeypatch.setenv("IMRT_BEAM_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("IMRT_BEAM_CACHE_MB", "10")
    assert read_case(files).fingerprint == Upload(files).read().case.fingerprint == case.fingerprint
    edited(files, "[0, 90]", "[33]")
    assert not list(tmp_path.rglob("*"))


def test_a_saved_case_opens_whole_and_anonymous_without_computing(case, monkeypatch):
    content = case_zip(case)
    monkeypatch.delattr(PhotonBeams, "compute")
    monkeypatch.delattr(PhotonBeams, "beams_for")
    again = read_case({"saved.zip": content})
    assert (again.fingerprint, again.patient.fingerprint) == (case.fingerprint, case.patient.fingerprint)
    for key in ("beams", "beam_model", "goals", "prescription_gy", "name", "notes"):
        assert getattr(again, key) == getattr(case, key)
    assert again.patient.derivations == case.patient.derivations
    assert again.patient.ct.series == case.patient.ct.series
    assert again.patient.volume_cc("PTV") == case.patient.volume_cc("PTV")
    assert np.array_equal(again.patient.reference_dose_gy, case.patient.reference_dose_gy)
    assert dicom.is_anonymous(unpacked(content))
    assert case_zip(again) == content


@pytest.mark.parametrize(
    ("old", "new"), [("[0, 90]", "[45]"), ("voxel_mm = 5", "voxel_mm = 4"), ("mm = 5 }", "mm = 10 }")]
)
def test_an_edit_to_a_saved_case_gives_what_it_would_from_the_original(case, files, old, new):
    again = edited(case_files(case), old, new)
    assert again.fingerprint == edited(files, old, new).fingerprint != case.fingerprint
    assert any("dose.npz was saved" in note for note in again.notes)


def test_a_case_can_be_saved_without_its_matrix(case, tmp_path):
    other = case.with_beam_model(dataclasses.replace(case.beam_model, gantry_deg=(10,), voxel_mm=3))
    assert [path.name for path in save_case(other, tmp_path, with_matrix=False)] == [
        "case.toml",
        "patient.npz",
    ]
    assert load_case(tmp_path).fingerprint == other.fingerprint


@pytest.mark.parametrize("study", [f"1.2.3.{dicom.DATE}1200", f"1.2.{dicom.ID}.1", "1.2.1709200000.5"])
def test_uids_that_spell_out_a_date_or_an_id_are_saved_only_on_request(study):
    patient = read_patient(dicom.dicom_files(*dicom.ct_images(StudyInstanceUID=study)), 10)
    content = case_zip(without_beams(patient))
    assert study.encode() not in unpacked(content)
    assert any("UIDs" in note for note in read_case({"a.zip": content}).notes)
    kept = read_case({"a.zip": case_zip(without_beams(patient), keep_uids=True)})
    assert kept.patient.ct.series.study_uid == study


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("[goals]", "[grid]\nshape = [2, 2]\n[goals]", "brings its own grid"),
        ("linac.toml", "other.toml", "other.toml: there is no such file"),
        ('/dose"', '/lost"', "reference_dose"),
        ('margin = "ptv"', 'margin = "Ring"', "made from itself: Ring, which needs Wider, which needs Ring"),
        ('margin = "ptv"', 'margin = "PTV", union = "Body"', "'Wider': Give just one of"),
    ],
)
def test_errors_name_the_cause_and_not_the_patient(files, old, new, cause):
    with pytest.raises(InputError, match=cause) as caught:
        edited(files, old, new)
    assert dicom.is_anonymous(caught.value)


def test_a_damaged_saved_patient_is_refused(case):
    saved = case_files(case)
    with pytest.raises(InputError, match=r"patient\.npz: cannot read"):
        read_case(saved | {"patient.npz": saved["patient.npz"][:-200]})


def test_a_bare_patient_is_told_how_to_become_a_case(folder):
    for read in (lambda: load_case(folder / dicom.NAME), Upload(dicom.dicom_files()).read):
        with pytest.raises(BarePatientError, match="imrt init") as caught:
            read()
        assert dicom.is_anonymous(caught.value)


def test_check_gives_volumes_from_the_contours(case, folder, capsys):
    check(folder, as_json=True)
    found = json.loads(capsys.readouterr().out)
    assert (found["voxels"], found["beamlets"]) == case.dose_matrix.shape
    assert found["goals"]["cover"]["limit"] == "D95% >= 95%"
    assert found["structures"]["PTV"] == {"voxels": 5 * 3 * 4, "volume_cc": pytest.approx(8.64)}
    assert found["structures"]["Ring"]["volume_cc"] == found["structures"]["Ring"]["voxels"] / 8
    assert set(case.notes) <= set(found["notes"])
    check(folder / dicom.NAME)
    shown = capsys.readouterr().out
    assert "8.6" in shown
    assert dicom.is_anonymous((found, shown))
