import json
import subprocess
import sys

import numpy as np
import pytest

from imrt_model import Case, load_case, load_plan
from imrt_model.files import formats, read_case
from imrt_model.files.formats import Format, register_format

DOSES = [[0.5, 0.0], [0.25, 1.5], [0.0, 2.0]]


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    monkeypatch.setattr(formats, "FORMATS", list(formats.FORMATS))


def json_array(source, name, _variable=None):
    return {"": np.array(json.loads(source.read(name)))}


@pytest.mark.parametrize("settings", [{}, {"case.toml": b'dose_matrix = "d.jarr"\nstructures = "PTV.jarr"'}])
def test_a_format_of_arrays_from_outside_gives_a_matrix_and_structures(settings):
    register_format(Format("JSON array", (".jarr",), arrays=json_array))
    case = read_case({"d.jarr": json.dumps(DOSES).encode(), "PTV.jarr": b"[0, 1, 1]", **settings})
    assert case.dose_matrix.toarray().tolist() == DOSES
    assert case.structures["PTV"].voxels.tolist() == [1, 2]


def test_a_folder_format_from_outside_claims_its_files_before_they_are_taken_for_tables(tmp_path):
    def read(source, given):
        return Case(json_array(source, f"{given.file}/rows.csv")[""], {"PTV": [1]})

    def recognises(_source, name):
        return name.endswith("rows.csv")

    register_format(Format("Rows", (".csv",), case=read, recognises=recognises, in_folder=True))
    (tmp_path / "rows.csv").write_text(json.dumps(DOSES))
    (tmp_path / "goals.csv").write_text("structure,limit\nPTV,min >= 50 Gy")
    case = load_case(tmp_path)
    assert case.dose_matrix.toarray().tolist() == DOSES
    assert [goal.structure for goal in case.goals.values()] == ["PTV"]


def test_a_plan_format_from_outside_is_read_as_a_plan_and_as_nothing_else(tmp_path):
    register_format(Format("Raw", (".f8",), intensities=lambda _, raw, __: {"Raw": np.frombuffer(raw)}))
    np.save(tmp_path / "d.npy", DOSES)
    np.array([2.0, 4.0]).tofile(tmp_path / "plan.F8")
    case = load_case(tmp_path)
    assert "Not used: plan.F8." in case.notes
    assert load_plan(tmp_path / "plan.F8", case).dose_gy.tolist() == [1, 6.5, 8]


def test_the_study_loads_without_the_slow_libraries_of_other_formats():
    slow = {"h5py", "pydicom", "scipy.io", "xlrd"}
    script = f"import sys, imrt_model; imrt_model.load_case(); print(sys.modules.keys() & {slow})"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
