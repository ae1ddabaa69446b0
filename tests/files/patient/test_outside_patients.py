"""Other people's patients, against the figures that come with them."""

import csv
import io

import numpy as np
import pydicom
import pytest

from imrt_model import Case, Grid, InputError
from imrt_model.arrays import csr_array
from imrt_model.files import load_patient, read_patient, read_reference_dose
from imrt_model.files.case.patients import without_beams
from imrt_model.patient.sampling import Drawn, Scan


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_analytical_shapes(shared_cases):
    """Nelms et al. 2015. The dose changes by 1 Gy a mm, so 2% of the lowest D95% is a tenth of a mm."""
    folder = shared_cases / "dicom" / "shapes"
    images = {path.name: path.read_bytes() for path in (folder / "ct").iterdir()}
    for row in rows_of(folder / "analytical.csv"):
        contours = (folder / "structures" / f"{row['Structure name']}.dcm").read_bytes()
        patient = read_patient({**images, "structures": contours}, 10)
        drawn = next(iter(patient.structures.values()))
        assert patient.volume_cc(drawn.name) == pytest.approx(float(row["Total Volume (cc)"]), rel=0.03)

        # The shape is its own body here, since the whole phantom would have too many such voxels.
        scan = Scan(patient.ct, [Drawn("Shape", drawn.shape, "body")])
        slope = "AntPost" if "AP" in row["Gradient direction"] else "SupInf"
        voxel_mm = (0.5, 0.05, 0.5) if slope == "AntPost" else (0.05, 0.5, 0.5)
        fine = scan.on_grid(scan.dose_grid(voxel_mm, []), [])
        content = (folder / "doses" / f"Linear_{slope}_3mm_Aligned.dcm").read_bytes()
        cgy = 100 * read_reference_dose("dose.dcm", content, without_beams(fine))[fine.body]
        found = cgy.mean(), *np.quantile(cgy, [0.05, 0.95])
        assert found == pytest.approx([float(row[key]) for key in ("Dmean", "D95", "D5")], rel=0.02), row


def test_real_exports(shared_cases):
    folder = shared_cases / "dicom"
    assert load_patient(folder / "breast").volume_cc("Heart") == pytest.approx(440, rel=0.01)
    assert list(load_patient(folder / "lung", 10).structures) == ["Body", "Tumor", "Lung"]
    assert load_patient(folder / "oncentra").volume_cc("External") == pytest.approx(5 * 5 * 37.5)
    with pytest.raises(InputError, match="a structure set, but no CT images"):
        load_patient(folder / "monaco")


def test_a_real_dose_in_each_orientation_has_its_pixels_where_dicom_puts_them(shared_cases):
    for path in (shared_cases / "dicom" / "orientations").iterdir():
        dose = pydicom.dcmread(path, force=True)
        if not dose.PixelData:  # all but one come without their doses
            dose.PixelData = np.random.default_rng(0).bytes(
                4 * dose.Rows * dose.Columns * dose.NumberOfFrames
            )
        frame, row, column = np.unravel_index(dose.pixel_array.argmax(), dose.pixel_array.shape)
        along, down = np.reshape(dose.ImageOrientationPatient, (2, 3)).astype(float)
        place_mm = np.array(dose.ImagePositionPatient, dtype=float) + 2 * (column * along + row * down)
        place_mm += float(dose.GridFrameOffsetVector[frame]) * np.cross(along, down)
        case = Case(csr_array((1, 1)), {}, grid=Grid((1, 1, 1), 2, place_mm[::-1]))
        dose.save_as(stream := io.BytesIO())
        (found_gy,) = read_reference_dose("dose.dcm", stream.getvalue(), case)
        assert found_gy == pytest.approx(dose.pixel_array.max() * float(dose.DoseGridScaling))


def test_openkbps_reference_dose_gives_its_published_means(shared_cases):
    patient = load_patient(shared_cases / "openkbp" / "pt_302")
    rows = rows_of(shared_cases / "openkbp" / "reference_criteria.csv")
    means = {
        row["structure"]: float(row["value_gy"])
        for row in rows
        if row["patient"] == "pt_302" and "mean" in row["metric"]
    }
    found = {name: patient.reference_dose_gy[patient.structures[name].voxels].mean() for name in means}
    assert len(means) == 3
    assert found == pytest.approx(means, abs=0.001)
