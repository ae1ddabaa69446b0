import numpy as np
import pytest
from scipy import sparse

from imrt_model import load_case
from imrt_model.case import Beam
from imrt_model.errors import InputError
from imrt_model.files.matlab.cort import is_part, read_cort
from tests.files.matlab import VERSIONS, mat_bytes

INFO = """number of voxels [cerr x] right -> left = 4
number of voxels [cerr gui y] patient post[back side] -> ant[front side] = 5
number of voxels in [cerr gui z] patient head -> feet = 3
x position of dose voxel 1 = -1.0
y position of dose voxel 1 = 2.5
z position of dose voxel 1 = -7
[horizontal] voxel size = 0.2
[vertical] voxel size = -0.3
[sup/inf] voxel size = 0.5
isocenter = 0.1, 0.2, 0.3
"""
SHORT_INFO = "nx = 4\nny = 5\nnz = 3\nx0 = -1\ny0 = 2.5\nz0 = -7\ndx = 0.2\ndy = -0.3\ndz = 0.5\n"


def beam(voxel, *doses, voxel_count=60):
    columns = np.arange(len(doses))
    return sparse.csc_array(
        (doses, (np.full(len(doses), voxel - 1), columns)), shape=(voxel_count, len(doses))
    )


def folder(version="5 compressed"):
    saved = {
        "Gantry120_Couch0_D.mat": {"D": beam(57, 4.0)},
        "Gantry20_Couch0_D.mat": {"D": beam(57, 2.0, 3.0)},
        "Gantry20_Couch-10_D.mat": {"D": beam(57, 1.0)},
        "Gantry20_Couch0_BEAMINFO.mat": {"x": [-0.5, 0.5], "y": [1, 1], "numBeamlets": 2},
        "PTV_68_VOILIST.mat": {"v": [[57]]},
        "Blåse_VOILIST.mat": {"v": [[3], [1], [2]]},
    }
    files = {name: mat_bytes(variables, version) for name, variables in saved.items()}
    return files | {"CTVOXEL_INFO.txt": INFO.encode(), "._Blåse_VOILIST.mat": b"\0", "readme.txt": b""}


def grid_of(info):
    return read_cort(folder() | {"CTVOXEL_INFO.txt": info}, "case").grid


@pytest.mark.parametrize("version", VERSIONS)
def test_beams_join_in_order_of_angle(version):
    case = read_cort(folder(version), "case")
    assert case.beams == (Beam(20, 1, -10), Beam(20, 2, 0, ((-5, 10), (5, 10))), Beam(120, 1))
    assert case.dose_matrix[case.structures["PTV_68"].voxels].toarray().tolist() == [[1, 2, 3, 4]]
    assert case.structures["Blåse"].voxels.tolist() == [0, 1, 2]


def test_voxels_run_down_each_column_and_from_the_head():
    grid = grid_of(INFO.encode())
    assert (grid.shape, grid.voxel_mm) == ((3, 5, 4), (5, 3, 2))
    places_mm = grid.positions([0, 1, 5, 20]) * grid.voxel_mm + grid.origin_mm
    assert places_mm.tolist() == [[70, -25, -10], [70, -22, -10], [70, -25, -8], [65, -25, -10]]


def test_slices_of_unstated_direction_are_kept_in_order_with_a_note():
    case = read_cort(folder() | {"CTVOXEL_INFO.txt": SHORT_INFO.encode()}, "case")
    assert case.grid.voxel_mm == (5, 3, 2)
    assert case.grid.positions([56]).tolist() == [[2, 1, 3]]
    assert any("which way slices run" in note for note in case.notes)


@pytest.mark.parametrize(
    "saved",
    [
        INFO.encode("utf-16"),
        INFO.replace("\n", "\r\n").encode("utf-8-sig"),
        ("Voxel data\n=====\n\n" + INFO.upper().replace(" = ", "\t=\t")).encode(),
        INFO.replace(".", ",").encode(),
        INFO.replace("0.2\n", "2.0e-01 cm\n").replace("= 4", "= 4.000").encode(),
    ],
)
def test_the_grids_file_as_people_save_it(saved):
    assert grid_of(saved) == grid_of(INFO.encode())


def test_a_folder_on_disk_loads_and_needs_no_grid(tmp_path):
    for name, content in folder().items():
        if name != "CTVOXEL_INFO.txt":
            (tmp_path / name).write_bytes(content)
    case = load_case(tmp_path)
    assert (case.grid, case.beamlet_count, set(case.structures)) == (None, 4, {"Blåse", "PTV_68"})


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("Far_VOILIST.mat", mat_bytes({"v": [61]}), "'Far' does not fit.* 61.* 1 to 60"),
        ("Far_VOILIST.mat", mat_bytes({"w": [1]}), "Far_VOILIST.mat: Unknown variable 'v'"),
        ("Gantry99_Couch0_D.mat", mat_bytes({"D": beam(1, 1.0, voxel_count=9)}), "9 voxels, but .* has 60"),
        ("Gantry99_Couch0_D.mat", mat_bytes({"D": beam(1, 1.0)})[:-9], "Gantry99.*truncated"),
        ("Gantry020_Couch0_D.mat", mat_bytes({"D": beam(1, 1.0)}), "for the same beam"),
        ("Gantry120_Couch0_BEAMINFO.mat", mat_bytes({"x": [1, 2], "y": [1, 2]}), "x and y must each place"),
        ("CTVOXEL_INFO.txt", INFO.replace("= 4", "= 9").encode(), "135 voxels, but the dose matrix has 60"),
        ("CTVOXEL_INFO.txt", INFO.replace("0.5\n", "thin\n").encode(), "line 9: 'thin' is not a number"),
        ("CTVOXEL_INFO.txt", INFO.replace("0.5\n", "0\n").encode(), "three voxel sizes"),
        ("CTVOXEL_INFO.txt", b"4 5 3", "first three lines must give the voxel counts"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_does_not_fit_is_named(name, content, message):
    with pytest.raises(InputError, match=message):
        read_cort(folder() | {name: content}, "case")


def test_a_folder_without_beams_says_what_it_lacks():
    with pytest.raises(InputError, match="no beam in CORT's layout"):
        read_cort({"PTV_VOILIST.mat": mat_bytes({"v": [1]})}, "case")


def test_only_corts_own_names_are_claimed():
    assert [name for name in folder() if not is_part(None, name)] == ["._Blåse_VOILIST.mat", "readme.txt"]


def test_the_toy_case_gives_its_stated_doses(shared_cases):
    case = load_case(shared_cases / "cort-toy")
    assert [beam.gantry_deg for beam in case.beams] == [17, 353]
    doses = case.dose_matrix[case.structures["tumorEx"].voxels].toarray()
    np.testing.assert_allclose(doses, [[3.77374e-3, 3.39180e-3]], rtol=0, atol=5e-9)
