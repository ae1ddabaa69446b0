import pytest

from imrt_model import InputError, load_case
from imrt_model.cli.init import init


def test_init_writes_a_case_to_edit_and_never_overwrites(imrt, study, tmp_path):
    assert imrt("init", "my case", cwd=tmp_path).returncode == 0
    settings = tmp_path / "my case" / "case.toml"
    settings.write_text(settings.read_text().replace("mean <= 40 Gy", "mean <= 30 Gy"))
    (tmp_path / "my case" / "dose.csv").unlink()
    again = imrt("init", "my case", cwd=tmp_path)
    assert (again.returncode, "exists already" in again.stderr) == (2, True)
    assert not (tmp_path / "my case" / "dose.csv").exists()
    settings.write_text(settings.read_text().replace('dose_matrix = "dose.csv"', ""))
    case = load_case(settings)
    assert (case.fingerprint, case.goals["rectum_mean"].limit.dose) == (study.fingerprint, 30)


def test_init_offers_a_volume(tmp_path):
    init(tmp_path, "phantom-3d")
    assert load_case(tmp_path).grid.ndim == 3
    with pytest.raises(InputError, match="Choose from: study, phantom-3d"):
        init(tmp_path, "lung")
