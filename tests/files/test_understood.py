"""Each variable, column and file is understood or named."""

import io
import struct
import tracemalloc
import zipfile
import zlib

import numpy as np
import pytest

from imrt_model.files import read_case
from imrt_model.files.matlab.matrad_grid import ct_and_dose_grids
from imrt_model.files.text import decode
from tests.files.clinic import DOSES, case_from, noted, with_sheet
from tests.files.saving import as_mat, as_npz, as_xlsx, refused, voxels, written

CORT = {"Gantry0_Couch0_D.mat": as_mat(D=DOSES), "PTV_VOILIST.mat": as_mat(v=[[5]])}
INFO = b"voxels x = 3\nvoxels y = 3\nvoxels z = 1\nx size = 0.3\ny size = -0.3\nz size = 0.5\n"


@pytest.mark.parametrize(
    "text", ["index\n{}\n{}", "Linear idx\n{}\n{}", ",voxel\n0,{}\n1,{}", "punkte\n{}\n{}"]
)
def test_a_heading_does_not_merge_named_files(text):
    files = {"a.csv": text.format(4, 5).encode(), "b.csv": text.format(7, 8).encode()}
    case = case_from(files, structures='{ PTV = "a.csv", Cord = "b.csv" }')
    assert voxels(case) == {"PTV": [4, 5], "Cord": [7, 8]}


def test_an_index_from_pandas_is_no_voxel():
    table = b",voxel,structure,colour\n0,5,PTV,red\n1,8,Cord,blue\n2,1,Body,grey\n7,2,Body,grey"
    case = case_from({"s.csv": table}, structures='"s.csv"')
    assert voxels(case) == {"PTV": [5], "Cord": [8], "Body": [1, 2]}
    assert noted(case, "not used: 'colour'")


@pytest.mark.parametrize(("name", "save"), [("d.mat", as_mat), ("d.npz", as_npz)])
@pytest.mark.parametrize("pattern", ["A_{}", "{}_dose", "A{}"])
def test_a_matrix_for_each_structure_is_stacked(name, save, pattern):
    content = save(**{pattern.format("tumour"): DOSES[:2], pattern.format("other"): DOSES[2:]})
    for settings in ({}, {"case.toml": f'dose_matrix = "{name}"'.encode()}):
        case = read_case({name: content, **settings})
        assert voxels(case) == {"tumour": [1, 2], "other": [3, 4, 5, 6, 7, 8, 9]}
        assert (case.dose_matrix.toarray() == DOSES).all()


def test_variables_that_are_left_are_named():
    case = read_case({"d.mat": as_mat(D=DOSES, shifted=DOSES[:8] / 2, about={"site": "neck"})})
    assert noted(case, "Not used", "'shifted'", "'about'")


@pytest.mark.parametrize(
    ("names", "layout"), [(("data", "problem"), "TROTS"), (("a", "b"), "layout of a, b")]
)
def test_a_solution_is_not_taken_for_the_matrix(names, layout):
    content = as_mat(**{name: {"A": DOSES} for name in names}, solutionX=np.arange(1.0, 7)[:, None])
    with refused("t.mat", layout):
        read_case({"t.mat": content})


def test_corts_angles_are_no_structure():
    case = read_case(CORT | {"GantryCouchAngles.mat": as_mat(GantryCouch=[[0, 0], [10, -20], [30, 15]])})
    assert (case.dose_matrix.shape, list(case.structures)) == ((9, 6), ["PTV"])
    assert noted(case, "Not used", "GantryCouchAngles.mat")


def test_two_descriptions_of_a_grid_must_agree():
    files = CORT | {"CTVOXEL_INFO.txt": INFO}
    assert read_case(files | {"CTVOXEL_INFO_HN.txt": INFO + b"beamlet size = 1x1"}).grid.shape == (1, 3, 3)
    with refused("differ"):
        read_case(files | {"CTVOXEL_INFO_HN.txt": INFO.replace(b"0.5", b"0.25")})


def test_swapped_axes_are_traced_to_pyradplan():
    grid = {
        "dimensions": np.array([4.0, 3, 2]),
        "x": np.arange(4.0),
        "y": np.arange(3.0),
        "z": np.arange(2.0),
    }
    with refused("dij.doseGrid", "pyRadPlan", "nx, ny"):
        ct_and_dose_grids({"doseGrid": grid}, None)


@pytest.mark.parametrize("declared", ["", 'encoding = "cp932"\n'])
def test_settings_in_japanese_are_read(declared):
    text = f'{declared}name = "前立腺の計画表"\ndose_matrix = "d.npz"\nstructures = {{ "標的" = "5" }}'
    case = read_case({"case.toml": text.encode("cp932"), "d.npz": as_npz(D=DOSES)})
    assert (case.name, list(case.structures)) == ("前立腺の計画表", ["標的"])
    assert noted(case, "Windows-932") != bool(declared)


def test_western_punctuation_is_not_japanese():
    text = "“PTV”, ‘Généré’ – it’s"
    assert decode("a.csv", text.encode("cp1252"), []) == text


def test_a_workbook_cannot_understate_its_size():
    source = zipfile.ZipFile(io.BytesIO(as_xlsx([["PTV", "min >= 60 Gy"]])))
    first = source.read("[Content_Types].xml")

    def write(stream):
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("[Content_Types].xml", first + b" " * 50_000_000)
            for name in set(source.namelist()) - {"[Content_Types].xml"}:
                archive.writestr(name, source.read(name))

    content = bytearray(written(write))
    entry = content.index(b"PK\x01\x02")
    struct.pack_into("<I", content, entry + 16, zlib.crc32(first))
    struct.pack_into("<I", content, entry + 24, len(first))
    tracemalloc.start()
    with refused("g.xlsx", "larger than it declares"):
        with_sheet(bytes(content))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10_000_000
