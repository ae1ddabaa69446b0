"""OpenKBP's and matRad's patients."""

import numpy as np
import pytest

from imrt_model import InputError
from imrt_model.files import read_case, read_patient, read_reference_dose
from imrt_model.files.case.patients import without_beams
from imrt_model.files.patient.loading import BarePatientError
from tests.files.matlab import cell, mat_bytes

INDEX = (3 * 128 + 5) * 128 + 7
OPENKBP = {
    "voxel_dimensions.csv": b"4.0\n4.5\n2.5\n",
    "ct.csv": f",data\n{INDEX},1250.0\n{INDEX + 1},900.0\n".encode(),
    "dose.csv": f",data\n{INDEX},70.5\n".encode(),
    "possible_dose_mask.csv": f",data\n{INDEX},\n{INDEX + 1},\n".encode(),
    "PTV70.csv": f",data\n{INDEX},\n".encode(),
    "Larynx.csv": b",data\n",
}


def test_openkbps_axes_run_front_to_back_right_to_left_and_head_to_feet():
    patient = read_patient(OPENKBP)
    (voxel,), grid = patient.structures["PTV70"].voxels, patient.grid
    assert (grid.origin_mm + grid.positions(voxel) * grid.voxel_mm).tolist() == [-7 * 2.5, 3 * 4, 5 * 4.5]
    assert patient.ct.hu.ravel()[[0, *patient.body]].tolist() == [-1000, -100, 250]
    assert patient.reference_dose_gy[voxel] == patient.reference_dose_gy.sum() == 70.5
    assert list(patient.structures) == ["PTV70", "Body"]
    assert "Larynx has no voxels, and is left out." in patient.notes

    case = without_beams(patient)
    assert read_reference_dose("dose.csv", OPENKBP["dose.csv"], case)[voxel] == 70.5
    with pytest.raises(InputError, match="another's"):
        read_reference_dose("dose.csv", b",data\n12,70.5\n", case)
    with pytest.raises(BarePatientError, match="OpenKBP"):
        read_case(OPENKBP)


def test_openkbps_columns_are_told_apart_by_their_heading():
    swapped = {"ct.csv": f"data;\r\n1250,0;{INDEX}\r\n900,0;{INDEX + 1}\r\n".encode("utf-16")}
    assert read_patient(OPENKBP | swapped).fingerprint == read_patient(OPENKBP).fingerprint


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"ct.csv": None}, "lacks ct.csv"),
        ({"voxel_dimensions.csv": b"4\n4\n"}, "three voxel sizes"),
        ({"ct.csv": b",data\n2097152,1\n"}, "line 2, column 1: '2097152' is no voxel"),
        ({"ct.csv": b",data\n1,1\n2,\n"}, "line 3, column 2"),
        ({"ct.csv": b",data\n1,1\n1,2\n"}, "listed again"),
        ({"other/voxel_dimensions.csv": b"1"}, "2 OpenKBP patients"),
    ],
)
def test_openkbp_refusals(changes, cause):
    with pytest.raises(InputError, match=cause):
        read_patient({name: content for name, content in (OPENKBP | changes).items() if content})


def matrad_file(**cubes):
    ct = {"cubeDim": np.array([4.0, 5, 6]), "resolution": {"x": 3.0, "y": 2.0, "z": 5.0}, **cubes}
    ct |= {"x": 10 + 3.0 * np.arange(5), "y": 20 + 2.0 * np.arange(4), "z": 30 + 5.0 * np.arange(6)}
    number = 1.0 + np.ravel_multi_index((1, 2, 3), (4, 5, 6), order="F")
    cst = cell([0.0, "Boost", "TARGET", cell([number])], [1.0, "BODY", "OAR", cell([np.arange(1.0, 121)])])
    return {"Quenneville.mat": mat_bytes({"ct": ct, "cst": cst})}


@pytest.mark.parametrize("field", ["cubeHU", "cube"])
def test_matrads_cube_runs_y_x_z(field):
    hu = np.zeros((4, 5, 6))
    hu[1, 2, 3] = 500
    table = np.array([[-1000.0, 0], [0, 1], [1000, 1.5]])
    files = matrad_file(**{field: cell([hu if field == "cubeHU" else 1 + hu / 2000]), "hlut": table})
    patient = read_patient(files, 1)
    assert patient.ct.hu[3, 1, 2] == patient.ct.hu.sum() == 500
    grid, boost = patient.grid, patient.structures["Boost"]
    assert (grid.origin_mm + grid.positions(boost.voxels) * grid.voxel_mm).mean(axis=0).tolist() == [
        45,
        22,
        16,
    ]
    assert (boost.role, patient.volume_cc("Boost"), len(patient.body)) == ("target", 0.03, 3600)
    with pytest.raises(BarePatientError, match="matRad"):
        read_case(files)


def test_a_matrad_file_without_a_cube_is_refused_without_its_name():
    with pytest.raises(InputError, match=r"^The matRad file: ct needs cubeHU or cube, of 4 x 5 x 6"):
        read_patient(matrad_file())
