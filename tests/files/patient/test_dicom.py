"""DICOM as it comes, and what must be refused."""

import io
import logging
import pickle
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydicom import encaps, uid

from imrt_model import InputError
from imrt_model.files import limits, load_patient, read_case, read_patient
from imrt_model.files.patient.folder import ChoiceError
from tests.files import dicom
from tests.files.dicom import BODY, PTV, X_MM, Y_MM, Z_MM, box, ct_images, dicom_files, structure_set

PTV_CC = 24 * 18 * 20 / 1000


def read(*datasets, voxel_mm=2, **choices):
    return read_patient(dicom_files(*datasets), voxel_mm, **choices)


def with_structures(contours, **options):
    return read(*ct_images(), structure_set({"Body": BODY, **contours}, **options))


def refusal(*datasets, **choices):
    with pytest.raises(InputError) as caught:
        read(*datasets, **choices)
    assert dicom.is_anonymous(caught.value)
    return str(caught.value)


def centres_mm(patient, name):
    grid = patient.grid
    return grid.origin_mm + grid.positions(patient.structures[name].voxels) * grid.voxel_mm


def noted(patient, *words):
    return any(all(word in note for word in words) for note in patient.notes)


@pytest.fixture(scope="module")
def plain():
    return read()


@pytest.mark.parametrize("position", ["HFS", "HFP", "FFS", "FFP"])
def test_the_ct_and_structures_lie_in_the_patients_axes_however_the_patient_lay(position):
    patient = read(*ct_images(position=position), structure_set())
    assert patient.ct.position == position
    assert (patient.ct.grid.voxel_mm, patient.ct.grid.origin_mm) == ((5, 3, 4), (10, -40, -94))
    assert np.array_equal(patient.ct.hu, dicom.anatomy_hu(*np.meshgrid(Z_MM, Y_MM, X_MM, indexing="ij")))
    assert centres_mm(patient, "PTV").mean(axis=0) == pytest.approx([32.5, 21.5, -4], abs=1)
    assert patient.volume_cc("PTV") == pytest.approx(PTV_CC)
    assert [one.role for one in patient.structures.values()] == ["target", "body"]


@pytest.mark.parametrize(
    "syntax", [None, uid.ImplicitVRLittleEndian, uid.DeflatedExplicitVRLittleEndian, uid.RLELossless]
)
def test_every_encoding_gives_the_same_patient(plain, syntax):
    images = ct_images(SliceThickness=0)
    if syntax == uid.RLELossless:
        for image in images:
            dicom.dicom_bytes(image)
            image.compress(syntax)
        syntax = uid.ExplicitVRLittleEndian
    files = dicom_files(*images, structure_set(), syntax=syntax)
    assert read_patient(files, 2).fingerprint == plain.fingerprint


def test_nested_folders_and_zips_give_the_same_patient_and_other_files_are_counted(plain, tmp_path):
    scout = ct_images([0], series=4, ImageType=["ORIGINAL", "PRIMARY", "LOCALIZER"])
    files = dicom_files(*ct_images(), ct_images()[0], structure_set(), *scout, dicom.rt_dose())
    files[f"{dicom.NAME}.txt"] = b"A letter"
    with zipfile.ZipFile(tmp_path / f"{dicom.NAME}.zip", "w") as archive:
        for number, (name, content) in enumerate(files.items()):
            archive.writestr(f"{dicom.NAME}/{number % 3}/{name}", content)
        archive.extractall(tmp_path)
    for path in (tmp_path / dicom.NAME, tmp_path / f"{dicom.NAME}.zip"):
        patient = load_patient(path, 2)
        assert patient.fingerprint == plain.fingerprint
        assert noted(patient, "1 scout image", "1 RT Dose")
        assert noted(patient, "Not read", "1 of the files")
        assert dicom.is_anonymous(pickle.dumps(patient))


def test_uneven_slices_are_resampled_and_each_contour_keeps_its_own_slab():
    z_mm = [10, 15, 20, 25, 27.5, 30, 32.5, 35, 40, 45]
    contours = {"PTV": box((0, 10), (0, 10), z_mm[2:6]), "Body": box((-72, 72), (-26, 75), z_mm)}
    patient = read(*ct_images(z_mm), structure_set(contours))
    assert patient.ct.hu[:, 20, 23].tolist() == [*range(20, 95, 5)]
    assert patient.volume_cc("PTV") == pytest.approx((31.25 - 17.5) / 10)
    assert noted(patient, "2.5 to 5 mm apart")


def test_holes_islands_and_keyholes():
    nested = [box((-size, size), (20 - size, 20 + size), Z_MM[:2]) for size in (4, 30, 20)]
    keyhole = [(0, 0), (30, 0), (30, 30), (0, 30), (0, 0), (10, 10), (10, 20), (20, 20), (20, 10), (10, 10)]
    patient = with_structures(
        {
            "Nested": [*nested[0], *nested[1], *nested[2], *box((40, 50), (0, 10), Z_MM[:2])],
            "Keyhole": [[(x, y, 20) for x, y in keyhole]],
            "Twice": PTV + PTV,
            "Overlapping": box((0, 20), (0, 10), [20]) + box((10, 30), (0, 10), [20]),
            "Apart": box((0, 10), (0, 10), [10, 15, 40]),
        }
    )
    expected_cc = {"Nested": 21.64, "Keyhole": 4, "Twice": PTV_CC, "Overlapping": 1.5, "Apart": 1.5}
    assert {name: patient.volume_cc(name) for name in expected_cc} == pytest.approx(expected_cc)
    _, y, x = centres_mm(patient, "Nested").T
    assert not ((np.maximum(abs(x), abs(y - 20)) > 4) & (np.maximum(abs(x), abs(y - 20)) < 20)).any()


@pytest.mark.parametrize("shape", ["ball", "lying rod"])
def test_a_structure_that_tapers_between_few_slices_keeps_its_volume(shape):
    turn = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    contours = []
    for z in Z_MM[1:8]:
        half = max(np.sqrt(15**2 - (z - 30) ** 2), 0.01)
        disc = [(half * np.cos(angle), half * np.sin(angle), z) for angle in turn]
        contours += [disc] if shape == "ball" else box((-half, half), (0, 20), [z])
    true_mm3 = 4 / 3 * np.pi * 15**3 if shape == "ball" else np.pi * 15**2 * 20
    # Slabs alone would miss 3% of the ball and 7% of the rod.
    assert with_structures({"A": contours}).volume_cc("A") == pytest.approx(true_mm3 / 1000, rel=0.01)


def test_contours_that_switch_cancel_where_they_overlap():
    overlapping = box((0, 20), (0, 10), [20]) + box((10, 30), (0, 10), [20])
    assert with_structures({"A": overlapping}, kind="CLOSEDPLANAR_XOR").volume_cc("A") == pytest.approx(1)


def test_contours_off_the_slices(plain):
    outline = (-16, 8), (12.5, 30.5)
    patient = with_structures(
        {
            "Just off": box(*outline, [25.4, 29.7, 35.02, 41]),
            "Finer": box(*outline, np.arange(23, 42.5)),
            "Sparse": box(*outline, [20, 30, 40]),
            "Longer": box(*outline, [50, 55, 60, 65]),
        }
    )
    for name in ("Just off", "Finer"):
        assert np.array_equal(patient.structures[name].voxels, plain.structures["PTV"].voxels)
    assert patient.volume_cc("Sparse") == pytest.approx(PTV_CC * 25 / 20)
    assert patient.volume_cc("Longer") == pytest.approx(PTV_CC)
    assert centres_mm(patient, "Longer")[:, 0].max() < 57.5
    assert noted(patient, "only some slices", "Sparse")
    assert noted(patient, "Past the CT's end", "Longer")


def test_no_structure_vanishes_in_silence():
    patient = with_structures(
        {
            "Lens": box((0.2, 0.6), (0.6, 1), [20]),
            "Beyond": box((0, 10), (0, 10), [80, 85]),
            "Empty": [],
            "Iso": [[(0, 0, 20)]],
            "Line": [[(0, 0, 20), (1, 1, 20), (2, 2, 20)]],
            "Upright": [[(0, 0, 20), (0, 9, 20), (0, 9, 40)]],
            "body ": PTV,
        }
    )
    assert list(patient.structures) == ["Body", "Lens", "Beyond", "body (4)"]
    assert centres_mm(patient, "Lens").tolist() == [pytest.approx([20, 0.8, 0.4], abs=1.6)]
    assert not np.isin(patient.structures["Beyond"].voxels, patient.body).any()
    for words in ("Too small|Lens", "no dose|Beyond (100%)", "no contours|Empty", "no volume|Iso, Line"):
        assert noted(patient, *words.split("|"))
    assert noted(patient, "axial", "Upright")


def test_dose_reaches_bolus_and_targets_outside_the_body_but_not_the_couch():
    outside = {name: box((x, x + 10), (80, 90), [20]) for name, x in (("Wax", 0), ("Boost", 20), ("Top", 40))}
    patient = with_structures(outside, types={"Wax": "BOLUS", "Boost": "PTV", "Top": "SUPPORT"})
    dosed = [np.isin(patient.structures[name].voxels, patient.body).mean() for name in outside]
    assert dosed == [1, 1, 0]


@pytest.mark.parametrize("position", ["HFS", "HFP"])
@pytest.mark.parametrize("gap_mm", [-1, 6])
def test_a_body_is_found_with_its_lung_and_without_the_couch(position, gap_mm):
    def on_a_couch(z, y, x):
        below_mm = (y - 25 if position == "HFS" else 25 - y) - 50 - gap_mm
        return np.where((below_mm > 0) & (below_mm < 20), 200, dicom.anatomy_hu(z, y, x))

    patient = read(*ct_images(position=position, hu=on_a_couch), structure_set({"PTV": PTV}))
    assert patient.volume_cc("Body") == pytest.approx(np.pi * 70 * 50 * 50 / 1000, rel=0.03)
    assert np.abs(centres_mm(patient, "Body")[:, 1] - 25).max() < 52
    assert noted(patient, "no body contour")


def test_several_series_or_structure_sets_need_a_choice(plain):
    datasets = *ct_images(Z_MM[:4], series=4), *ct_images(), structure_set()
    with pytest.raises(ChoiceError, match="several CT series") as caught:
        read(*datasets)
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.key == "series"
    assert error.options == ("10 slices of 48 x 50, with a structure set drawn on it", "4 slices of 48 x 50")
    for choice in ({"series": 1}, {"series": "2.25.3"}, {"structure_set": 1}):
        assert read(*datasets, **choice).fingerprint == plain.fingerprint
    assert read(*datasets, series=2).ct.grid.shape[0] == 4
    assert "names no single one" in refusal(*datasets, series=dicom.NAME)

    datasets = *ct_images(), structure_set(), structure_set({"Cord": PTV}, number=2)
    assert "several structure sets (1: PTV, Body; 2: Cord)" in refusal(*datasets)
    assert list(read(*datasets, structure_set=2).structures) == ["Cord", "Body"]


def sheared():
    images = ct_images()
    for number, image in enumerate(images):
        image.ImagePositionPatient[1] += number
    return images


def undecodable():
    images = ct_images()
    images[4].ensure_file_meta()
    images[4].file_meta.TransferSyntaxUID = uid.JPEGLosslessSV1
    images[4].PixelData = encaps.encapsulate([b"\xff\xd8 no picture"])
    return images


def without(*numbers):
    return [image for number, image in enumerate(ct_images()) if number not in numbers]


@pytest.mark.parametrize(
    ("images", "cause"),
    [
        (lambda: ct_images(ImageOrientationPatient=[1, 0, 0, 0, 0.9848, 0.1736]), "oblique, by 10.0 degrees"),
        (sheared, "tilted"),
        (lambda: ct_images(GantryDetectorTilt=12), "tilted"),
        (lambda: ct_images(ImageOrientationPatient=[1, 0, 0, 0, 0, -1]), "coronal"),
        (lambda: ct_images(position="HFDL"), "decubitus"),
        (lambda: ct_images(FrameOfReferenceUID="2.25.8"), "another frame of reference"),
        (lambda: ct_images(np.delete(Z_MM, 4)), "missing from the CT between z = 25 and 35 mm"),
        (lambda: without(1), "missing from the CT between z = 10 and 20 mm"),
        (lambda: without(3, 4), "missing from the CT between z = 20 and 35 mm"),
        (lambda: without(3, 5), "missing from the CT between z = 20 and 30 mm"),
        (lambda: ct_images([*Z_MM, 20]), "two images at z = 20 mm"),
        (undecodable, "z = 30 mm has compressed pixels that cannot be decoded (JPEG Lossless"),
        (lambda: ct_images(NumberOfFrames=4), "many frames"),
        (lambda: ct_images(Modality="MR"), "no CT images"),
        (lambda: ct_images(PixelSpacing=None), "PixelSpacing"),
    ],
)
def test_refusals_name_the_cause_and_not_the_patient(images, cause):
    assert cause in refusal(*images(), structure_set())


def test_sizes_are_refused_before_any_pixel_is_read(monkeypatch):
    huge = ct_images(Rows=30_000, Columns=30_000)  # whose pixels would be found to be cut short
    assert "The CT has 9,000,000,000 voxels; the limit" in refusal(*huge, structure_set())
    assert "Choose a larger voxel_mm" in refusal(voxel_mm=0.01)
    monkeypatch.setattr(limits, "MOST_CONTOUR_POINTS", 50)
    assert "56 points; the limit is 50" in refusal()
    monkeypatch.setattr(limits, "MOST_PATIENT_FILES", 10)
    assert "11 files; the limit is 10" in refusal()


def test_a_damaged_zip_is_refused_without_its_names():
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name, content in dicom_files().items():
            archive.writestr(name, content)
    flipped, cut = stream.getvalue().replace(b"PTV", b"CTV"), stream.getvalue()[:-99]
    for reader, content, cause in [
        (read_patient, flipped, "damaged"),
        (read_patient, cut, "damaged"),
        (read_case, flipped, "This is a patient"),
    ]:
        with pytest.raises(InputError, match=cause) as caught:
            reader({f"{dicom.NAME}.zip": content})
        assert dicom.is_anonymous(caught.value)


SMALL = dicom_files(*ct_images(Z_MM[3:6]), structure_set())


@settings(max_examples=60)
@given(st.sampled_from(sorted(SMALL)), st.integers(128, 1100), st.binary(max_size=3))
def test_damage_gives_a_patient_or_an_anonymous_refusal(name, at, damage):
    content = SMALL[name][:at] + (damage + SMALL[name][at + len(damage) :] if damage else b"")
    handler = logging.StreamHandler(log := io.StringIO())
    logging.getLogger().addHandler(handler)
    try:
        said = read_patient(SMALL | {name: content}, 10).notes
    except InputError as error:
        said = error
    finally:
        logging.getLogger().removeHandler(handler)
    assert dicom.is_anonymous(said)
    assert not log.getvalue()
