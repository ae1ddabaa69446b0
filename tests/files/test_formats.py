import json
import subprocess
import sys
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pytest
from scipy import sparse

from imrt_model import Case, load_case, load_plan
from imrt_model.beams import Beam
from imrt_model.dose import ENGINES
from imrt_model.errors import InputError
from imrt_model.files import case_zip, formats, read_case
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
    slow = {"h5py", "pydicom", "scipy.io", "scipy.ndimage", "shapely", "xlrd"}
    script = f"import sys, imrt_model; imrt_model.load_case(); print(sys.modules.keys() & {slow})"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


@dataclass(frozen=True)
class FlatDose:
    table: ClassVar[str] = "flat_dose"
    dose_gy: float

    def compute(self, patient):
        matrix = sparse.csr_array(np.full((patient.voxel_count, 1), self.dose_gy))
        return (Beam(90.0, 1),), matrix

    def beams_for(self, patient, matrix):
        beams, own = self.compute(patient)
        return beams if np.array_equal(own.toarray(), matrix.toarray()) else None


def with_flat_dose(monkeypatch, tables):
    monkeypatch.setitem(ENGINES, FlatDose.table, FlatDose)
    return read_case({"case.toml": f"structures.PTV = 1\ngrid.shape = [2, 2]\n{tables}".encode()})


def test_an_engine_from_outside_is_read_and_written(monkeypatch):
    beam = "[[beams]]\ngantry_deg = 90\nbeamlets = 1\nisocentre_mm = [0, -7.5, 3]"
    case = with_flat_dose(monkeypatch, f"flat_dose.dose_gy = 2\n{beam}")
    again = read_case({"case.zip": case_zip(case)})
    assert again.dose_matrix.toarray().tolist() == [[2]] * 4
    assert again.beam_model == FlatDose(2)
    assert again.beams == (Beam(90, 1, isocentre_mm=(0, -7.5, 3)),)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ("flat_dos.dose_gy = 2", "unknown key 'flat_dos'. Choose from: .*beam_model, flat_dose"),
        ("flat_dose.dose = 2", "unknown key 'dose' in flat_dose. Choose from: dose_gy"),
        ("flat_dose.dose_gy = 'high'", "flat_dose.dose_gy is 'high', but it should be a valid number"),
        ("flat_dose = {}\nbeam_model = {}", "both compute the dose matrix"),
        ("flat_dose.dose_gy = 2\nbeams = [{ gantry = 0 }]", r"unknown key 'gantry' in beams\[1\]"),
    ],
)
def test_a_mistake_in_an_engines_or_a_beams_table_is_named(monkeypatch, tables, message):
    with pytest.raises(InputError, match=f"case.toml: .*{message}"):
        with_flat_dose(monkeypatch, tables)
