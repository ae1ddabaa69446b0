import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from imrt_model import Plan, load_case, solve
from imrt_model.files import read_case
from imrt_model.files.case.bundled import bundled_cases
from tests.files.saving import (
    DOSES,
    GRID,
    PAIRS,
    STRUCTURES,
    as_csv,
    as_npy,
    as_zip,
    labelled,
    refused,
    voxels,
    with_settings,
)

LABELS = '[structures]\nPTV = "5-7"\n'
MODEL = "[beam_model]\ngantry_deg = [0]\nbeamlets = 5\nfield_mm = 40\nspread_mm = 9\nattenuation_mm = 90\n"
TEXTBOOK = """
dose_matrix = {matrix}
[structures]
Tumour = "2, 4, 7-8"
Cord = 5
Healthy = "1, 3, 5, 6, 9"
[goals]
cover = {{ structure = "Tumour", limit = "min >= 7 Gy", hard = true }}
cord = {{ structure = "Cord", limit = "max <= 5 Gy", hard = true }}
total = {{ structure = "Healthy", limit = "mean <= 0 Gy", weight = 5 }}
"""


def test_the_textbook_workbook_loads_unedited(shared_cases, tmp_path):
    workbook = shared_cases / "textbook-cord" / "IMRT_SimpleExample.xlsx"
    (tmp_path / "case.toml").write_text(TEXTBOOK.format(matrix=json.dumps(str(workbook))))
    plan = solve(load_case(tmp_path))
    assert plan.objective == pytest.approx(22.75)
    assert plan.intensities == pytest.approx([2.25, 0, 3, 3.5, 2.5, 0], abs=1e-6)


def test_the_study_workbook_loads_unedited(shared_cases, study, tmp_path):
    for name in ("case.toml", "structures.csv"):
        shutil.copy(bundled_cases()["study"] / name, tmp_path)
    shutil.copy(shared_cases / "study-sheet" / "DoseMatrix.xlsx", tmp_path)
    case = load_case(tmp_path)
    assert (case.fingerprint, case.notes) == (study.fingerprint, ())
    assert solve(case, "relaxed").objective == pytest.approx(1434.2471, abs=1e-3)


@pytest.mark.parametrize(
    ("path", "shape", "goals"),
    [
        ("cort-prostate-sample/case.toml", (14_580, 721), 5),
        ("tg119", (663_065, 594), 5),
        ("cort-toy", (184 * 184 * 90, 2), 0),
        ("matrad-small/photons_testData.mat", (2000, 10), 0),
    ],
)
def test_other_peoples_cases_load_as_they_are(shared_cases, path, shape, goals):
    case = load_case(shared_cases / path)
    assert (case.dose_matrix.shape, len(case.goals)) == (shape, goals)


@pytest.mark.parametrize("folder", ["cort-toy", "matrad-small"])
def test_clinical_files_can_be_uploaded(shared_cases, folder):
    files = {path.name: path.read_bytes() for path in (shared_cases / folder).iterdir()}
    zipped = as_zip({f"patient/{name}": content for name, content in files.items()})
    on_disk = load_case(shared_cases / folder).fingerprint
    assert read_case(files).fingerprint == read_case({"a.zip": zipped}).fingerprint == on_disk


def test_a_grid_for_cort_files_counts_down_the_columns(shared_cases, tmp_path):
    settings = f"dose_matrix = {json.dumps(str(shared_cases / 'cort-toy'))}\n[grid]\nshape = [90, 184, 184]"
    (tmp_path / "case.toml").write_text(settings)
    assert load_case(tmp_path).grid.column_major


def test_a_toml_its_folder_and_its_zip_are_one_case(tmp_path):
    files = {
        "case.toml": "\ufeffdose_matrix = 'data\\D.NPY'\nstructures = './s.csv'".encode("utf-16-le"),
        "data/d.npy": as_npy(DOSES),
        "s.csv": as_csv(PAIRS),
    }
    for name, content in files.items():
        (tmp_path / "Blåse" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "Blåse" / name).write_bytes(content)
    (tmp_path / "Blåse.zip").write_bytes(as_zip({f"x/{name}": content for name, content in files.items()}))
    for path in ("Blåse", "Blåse/case.toml", "Blåse.zip"):
        case = load_case(tmp_path / path)
        assert (case.name, voxels(case), case.beamlet_count) == ("Blåse", STRUCTURES, 5)


def test_the_beam_model_makes_a_missing_matrix():
    case = read_case({"case.toml": f"{LABELS}{GRID}voxel_mm = 10\n{MODEL}".encode()})
    assert Plan(case, np.ones(5)).dose_gy == pytest.approx(case.beam_model.dose_matrix(case.grid).sum(axis=1))


def test_a_beam_model_that_did_not_give_the_matrix_is_dropped():
    case = with_settings(f"{LABELS}{GRID}voxel_mm = 10\n{MODEL}")
    assert case.beam_model is None
    assert "[beam_model] does not give the doses in d.csv" in case.notes[0]


def test_beams_without_a_model():
    beams = (
        "[[beams]]\ngantry_deg = 10\nbeamlets = 3\n[[beams]]\ngantry_deg = 90\nbeamlets = 2\ncouch_deg = 5"
    )
    found = [(beam.gantry_deg, beam.beamlets, beam.couch_deg) for beam in with_settings(LABELS + beams).beams]
    assert found == [(10, 3, 0), (90, 2, 5)]


def goal(fields):
    return f'{LABELS}[goals]\na = {{ structure = "PTV", {fields} }}\n'


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("format = 2\nshiny = 1", ["format 2", "reads format 1"]),
        ("nmae = 'x'", ["unknown key 'nmae'", "format, name, description"]),
        (LABELS + "[grid]\nsize = [3, 4]", ["unknown key 'size' in grid", "shape, voxel_mm"]),
        ("structures = { file = 's.csv', tab = 1 }", ["unknown key 'tab'", "file, sheet, range"]),
        (goal('limit = "max <= 1", wieght = 2'), ["'wieght' in goals.a", "structure, limit, weight"]),
        (goal("weight = 2"), ["goals.a.limit is missing"]),
        (goal('limit = "lots"'), ["Goal 'a'", "Cannot read the limit 'lots'"]),
        (goal('limit = "max <= 1", weight = -1'), ["Goal 'a'", "finite number from 0"]),
        (goal('limit = "max <= 1", weight = nan'), ["goals.a.weight is nan", "finite"]),
        (goal('limit = "max <= 1", hard = "yes"'), ["goals.a.hard is 'yes'"]),
        (goal('limit = "max <= 1", exclude = "Lung"'), ["Unknown structure 'Lung'", "PTV"]),
        (goal('limit = "max <= 1"') + "[presets.p]\nb = 1", ["Preset 'p'", "Unknown goal 'b'", "a"]),
        (LABELS + "[preset_descriptions]\np = 'x'", ["Unknown preset 'p'"]),
        (LABELS + "[[beams]]\ngantry_deg = 0\nbeamlets = 4", ["4 beamlets", "5"]),
        ('[structures]\nPTV = ""', ["'PTV' has no voxels"]),
        ("first_voxel = 2", ["first_voxel is 2", "0 or 1"]),
        ("name = Mine", ["not valid TOML", "line 2"]),
        ("", ["structures is missing"]),
    ],
)
def test_a_fault_in_the_settings_is_named(settings, message):
    with refused("case.toml", *message):
        with_settings(settings)


def test_missing_files_are_named(tmp_path):
    with refused("nowhere", "no such file or folder", "phantom-3d"):
        load_case(tmp_path / "nowhere")
    with refused("Found no dose matrix"):
        load_case(tmp_path)
    (tmp_path / "dose.csv").write_bytes(as_csv(labelled()))
    (tmp_path / "case.toml").write_text(f"dose_matrix = 'doses.csv'\n{LABELS}")
    with refused("doses.csv", "no such file", "dose.csv"):
        load_case(tmp_path)
    (tmp_path / "case.toml").write_text(LABELS)
    with refused("dose_matrix is missing"):
        load_case(tmp_path)


@pytest.mark.parametrize("with_toml", [False, True])
def test_the_walk_through_in_the_docs(tmp_path, with_toml):
    page = (Path(__file__).parents[2] / "docs" / "new-case.md").read_text("utf-8")
    blocks = re.findall(r"```(?:csv|toml)\n(.*?)```", page, re.DOTALL)
    for name, text in zip(["dose.csv", "structures.csv", "goals.csv", "case.toml"], blocks, strict=True):
        if with_toml or name != "case.toml":
            (tmp_path / name).write_text(text)
    plan = solve(load_case(tmp_path))
    assert plan.objective == pytest.approx(10)
    assert plan.intensities[[1, 4]] == pytest.approx([50, 25])
