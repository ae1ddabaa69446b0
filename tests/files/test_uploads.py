import json

import numpy as np
import pytest

from imrt_model import Goal, Grid
from imrt_model.files import read_case
from imrt_model.files.case.upload import Corrections, Upload
from tests.files.saving import (
    DOSES,
    PAIRS,
    STRUCTURES,
    as_csv,
    as_mat,
    as_npy,
    as_sparse_npz,
    as_xlsx,
    as_zip,
    entries,
    grids,
    labelled,
    refused,
    voxels,
)
from tests.files.test_structures import COLUMNS, LABELS, MASKS

GOALS = [["structure", "limit", "weight"], ["PTV", "min >= 7 Gy", 2]]
SHEETS = {f"Beamlet {number}": grid for number, grid in enumerate(grids(), 1)}
LOOSE = {
    "tables": {"a.csv": as_csv(PAIRS), "b.csv": as_csv(GOALS), "c.csv": as_csv(DOSES.tolist())},
    "one workbook": {"a.xlsx": as_xlsx(Hi=[["Our case"]], A=GOALS, B=COLUMNS, C=labelled())},
    "sheets of grids": {"a.xlsx": as_xlsx(Map=LABELS, **SHEETS, Wishes=GOALS)},
    "arrays": {"a.npz": as_sparse_npz(DOSES.T), "b.csv": as_csv(GOALS)}
    | {f"{name}.npy": as_npy(mask) for name, mask in MASKS.items()},
    "one MATLAB file": {
        "a.mat": as_mat(D=DOSES, PTV=MASKS["PTV"], angles=np.array([0, 90, 180])),
        "b.csv": as_csv([PAIRS[0], *PAIRS[4:]]),
        "c.csv": as_csv(GOALS),
    },
    "entries and clutter": {
        "a.txt": as_csv(entries(), " "),
        "b.csv": as_csv(LABELS),
        "c.xlsx": as_xlsx(GOALS),
        "answer.csv": as_csv([["beamlet", "intensity"], [1, 0.5]]),
        "notes.txt": b"Due on Friday.\nAsk if unsure.",
        "slides.pdf": b"%PDF",
    },
}


@pytest.mark.parametrize("zipped", [False, True], ids=["loose", "zipped"])
@pytest.mark.parametrize("kind", LOOSE)
def test_a_case_needs_no_settings(kind, zipped):
    files = LOOSE[kind]
    if zipped:
        members = {f"My case/{name}": content for name, content in files.items()}
        files = {"Case.ZIP": as_zip({**members, "__MACOSX/My case/._a.csv": b"\0\5"})}
    case = read_case(files)
    np.testing.assert_array_equal(case.dose_matrix.toarray(), DOSES)
    assert voxels(case) == STRUCTURES
    assert list(case.goals.values()) == [Goal("PTV", "min >= 7 Gy", 2)]


def test_what_was_left_out_is_noted():
    assert "Not used: answer.csv; notes.txt; slides.pdf." in read_case(LOOSE["entries and clutter"]).notes


def test_a_matrix_alone_opens_and_is_offered_a_square_grid():
    case = read_case({"d.csv": as_csv(labelled(DOSES[:9]))})
    assert (case.structures, case.grid) == ({}, Grid((3, 3)))
    assert "3 x 3" in case.notes[0]


@pytest.mark.parametrize("zipped", [False, True], ids=["loose", "zipped"])
@pytest.mark.parametrize("key", ["dose_matrix", "structures", "goals"])
def test_an_upload_reaches_only_its_own_files(tmp_path, monkeypatch, key, zipped):
    on_disk = {"dose_matrix": as_csv(labelled()), "structures": as_csv(PAIRS), "goals": as_csv(GOALS)}
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    for folder in (tmp_path, tmp_path / "work"):
        (folder / "private.csv").write_bytes(on_disk[key])
    for path in (str(tmp_path / "private.csv"), "../private.csv", "private.csv", str(tmp_path)):
        names = {part: path if part == key else f"{part}.csv" for part in on_disk}
        files = {f"{part}.csv": content for part, content in on_disk.items()}
        files["case.toml"] = "\n".join(
            f"{part} = {json.dumps(name)}" for part, name in names.items()
        ).encode()
        with refused("no such file among those uploaded"):
            read_case({"a.zip": as_zip(files)} if zipped else files)


def test_broken_and_doubled_zips():
    with refused("a.zip", "cannot read it as a zip"):
        read_case({"a.zip": as_zip(LOOSE["tables"])[:100]})
    with refused("several cases", "a/case.toml, b/case.toml"):
        read_case({"a.zip": as_zip({"a/case.toml": "", "b/case.toml": ""})})


def test_corrections_overrule_the_guess():
    square = np.random.default_rng(2).random((12, 12))
    from_zero = [PAIRS[0], *([voxel - 1, name] for voxel, name in PAIRS[1:])]
    upload = Upload(
        {"big.npy": as_npy(np.full((12, 20), 0.5)), "b.npy": as_npy(square), "s.csv": as_csv(from_zero)}
    )
    with refused("s.csv", "voxel 0"):
        upload.read()
    corrections = Corrections(
        "b.npy", orientation="beamlets-as-rows", first_voxel=0, shape="3 × 4", voxel_mm="2,5 mm"
    )
    reading = upload.read(corrections)
    np.testing.assert_array_equal(reading.case.dose_matrix.toarray(), square.T)
    assert (voxels(reading.case), reading.case.grid) == (STRUCTURES, Grid((3, 4), 2.5))
    assert reading.matrix == "b.npy, with beamlets as rows"


def test_a_voxel_size_joins_a_grid_that_was_found_and_allows_goals_in_cc():
    upload = Upload({"d.npy": as_npy(DOSES), "s.csv": as_csv(LABELS), "g.csv": b"PTV,D1cc <= 9 Gy,1"})
    with refused("g.csv", "needs the voxel's size"):
        upload.read()
    assert upload.read(Corrections(voxel_mm="10")).case.voxel_cc == 1
    with refused("like 20 x 20"):
        upload.read(Corrections(shape="wide"))
