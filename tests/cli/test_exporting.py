import numpy as np
import pydicom
import pytest
from scipy.io import loadmat

from tests.files.matlab import mat_bytes, workspace

CASE = """format = 1
dose_matrix = "p.mat"
[goals]
cover = { structure = "Spot", limit = "min >= 46 Gy", hard = true }
spare = { structure = "Blåse", limit = "mean <= 0 Gy" }
[presets.gentle]
spare = 2
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "p.mat").write_bytes(mat_bytes(workspace(), "7.3"))
    (tmp_path / "case.toml").write_text(CASE, "utf-8")
    (tmp_path / "x.csv").write_text("beamlet,intensity\n1,50\n2,0\n3,12.5\n")
    return tmp_path


def test_weights_are_a_column_per_fraction_and_may_replace_an_earlier_export(imrt, folder):
    (folder / "w.mat").write_bytes(mat_bytes({"w": [9]}))
    result = imrt("export", ".", "--intensities", "x.csv", "--out", "w.mat", cwd=folder)
    assert result.returncode == 0, result.stderr
    assert "one of 25 fractions" in result.stdout
    saved = loadmat(folder / "w.mat")
    assert (saved["w"].tolist(), saved["numOfFractions"].item()) == ([[2], [0], [0.5]], 25)


def test_a_preset_is_solved_and_its_total_dose_written(imrt, folder):
    result = imrt("export", ".", "--preset", "gentle", "--out", "dose.DCM", cwd=folder)
    assert result.returncode == 0, result.stderr
    dataset = pydicom.dcmread(folder / "dose.DCM")
    # The first beamlet spares Blåse best, and gives each voxel its x + 50.
    expected_gy = np.broadcast_to([40, 42, 44, 46], (3, 5, 4))
    np.testing.assert_allclose(dataset.pixel_array * dataset.DoseGridScaling, expected_gy, atol=1e-3)


def test_without_a_plan_nothing_is_written(imrt, folder):
    (folder / "case.toml").write_text(CASE.replace("mean <= 0", "mean <= 1"), "utf-8")
    result = imrt("export", ".", "--hard", "spare", "--out", "w.mat", cwd=folder)
    assert (result.returncode, (folder / "w.mat").exists()) == (1, False)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--out", "dose.txt"], "end its name in .zip"),
        (["--out", "w.mat", "--intensities", "x.csv", "--preset", "gentle"], "leave out --preset"),
        (["--out", "absent/w.mat"], "does not exist"),
        (["--out", "p.mat"], "holds other data"),
    ],
)
def test_bad_requests_get_one_line_and_change_nothing(imrt, folder, arguments, message):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    result = imrt("export", ".", *arguments, cwd=folder)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert message in result.stderr
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
