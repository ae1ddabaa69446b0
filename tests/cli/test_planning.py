import ast
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import imrt_model
from imrt_model.about import BUNDLE
from imrt_model.cli import main


@pytest.fixture
def run(monkeypatch, capfd):
    """The command in this process, which saves its start-up time."""

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["imrt", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return (ended.value.code, *capfd.readouterr())

    return call


def test_solve_prints_one_object_and_its_plan_evaluates_alike(imrt, run, tmp_path):
    done = imrt("solve", "--preset", "relaxed", "--json", "--out", "plan.json", cwd=tmp_path)
    solved = json.loads(done.stdout)
    assert (done.returncode, solved["format"], solved["status"], solved["solver"]) == (
        0,
        1,
        "optimal",
        "glpk",
    )
    assert solved["objective"] == pytest.approx(1434.2471, abs=0.001)
    assert solved["bound"] <= solved["objective"]
    assert solved["gap"] <= 1e-6
    assert solved["seconds"] > 0
    assert len(solved["intensities"]) == 60
    assert solved["goals"]["right_femur_max"]["voxels_beyond"] == 5
    assert "voxels_beyond" not in solved["goals"]["rectum_mean"]
    assert "In no structure" in done.stderr

    evaluate = ("evaluate", "--intensities", tmp_path / "plan.json", "--json")
    assert json.loads(run(*evaluate, "--preset", "relaxed")[1]) == {
        key: solved[key] for key in ("objective", "goals")
    }
    _, out, err = run(*evaluate)
    assert json.loads(out)["objective"] != pytest.approx(solved["objective"])
    assert "saved under other goals or weights" in err


def test_evaluate_a_table_of_intensities(run, tmp_path):
    (tmp_path / "off.csv").write_text("beamlet,intensity\n" + "".join(f"{n},0\n" for n in range(1, 61)))
    status, out, _ = run("evaluate", "--intensities", tmp_path / "off.csv", "--weight", "ctv_min=1")
    assert status == 0
    assert f"Objective {32 * 80.73:.2f}; 11 of 12 goals met" in out
    assert "missed in 32 voxels" in out
    assert "optimal" not in out


def test_solve_prints_tables(run):
    status, out, _ = run("solve", "--preset", "relaxed")
    assert status == 0
    for expected in (
        "Proven optimal",
        "Rectum mean <= 40 Gy",
        "54.02 Gy",
        "conformity",
        "Not for clinical use",
    ):
        assert expected in out


@pytest.mark.parametrize("solver", ["glpk", "highs"])
def test_conflicting_hard_goals_exit_with_1(run, tmp_path, solver):
    hard = ["--hard", "ctv_min", "--hard", "ctv_max", "--hard", "rectum_mean"]
    status, out, _ = run("solve", *hard, "--solver", solver, "--json", "--out", tmp_path / "plan.json")
    assert (status, json.loads(out)["status"], json.loads(out)["intensities"]) == (1, "infeasible", None)
    assert not (tmp_path / "plan.json").exists()
    status, out, _ = run("solve", *hard, "--solver", solver)
    assert status == 1
    assert "Rectum mean ≤ 40 Gy" in out


@pytest.mark.parametrize(
    ("arguments", "cause", "choice"),
    [
        (["--preset", "gentle"], "Unknown preset 'gentle'", "aggressive, balanced, relaxed"),
        (["--weight", "lung=1"], "Unknown goal 'lung'", "rectum_mean"),
        (["--hard", "lung"], "Unknown goal 'lung'", "rectum_mean"),
        (["--solver", "ls"], "Unknown solver 'ls'", "glpk, interior, smooth, highs"),
        (["--weight", "ctv_min=-1"], "weight of 'ctv_min' is -1", "from 0"),
        (["--weight", "ctv_min=inf"], "weight of 'ctv_min' is inf", "finite"),
        (["--weight", "ctv_min=nan"], "weight of 'ctv_min' is nan", "finite"),
        (["--weight", "ctv_min"], "Cannot read --weight", "a number"),
        (["--time-limit", "0"], "time limit", "above 0"),
        (["--out", "no/such/plan.json"], "Cannot write", "does not exist"),
    ],
)
def test_bad_options_get_one_line(run, arguments, cause, choice):
    status, out, err = run("solve", "--json", *arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err
    assert choice in err


@pytest.mark.parametrize(
    ("old", "new", "cause", "choice"),
    [
        ('"Rectum"', '"Lung"', "Unknown structure 'Lung'", "Bladder"),
        ("V65Gy <= 10%", "not too much", "Cannot read the limit", "V65Gy <= 10%"),
        ("weight = 32", "weight = -32", "-32", "0"),
    ],
)
def test_a_bad_case_gets_one_line(run, tmp_path, old, new, cause, choice):
    file = shutil.copytree(BUNDLE / "data", tmp_path / "case") / "case.toml"
    file.write_text(file.read_text().replace(old, new))
    status, out, err = run("check", file)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err
    assert choice in err


def test_check_shows_names_as_text(run, study, tmp_path):
    name = "[bold]Blåse[/bold] :smile: \x1b[2J"
    imrt_model.save_case(study.replace(name=name), tmp_path / "case")
    status, out, _ = run("check", tmp_path / "case")
    assert status == 0
    assert "[bold]Blåse[/bold] :smile:" in out
    assert "\x1b" not in out
    assert "400 voxels x 60 beamlets" in out
    assert "175, 235, 248, 254, 314" in out


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "imrt_model", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"pyomo", "swiglpk", "highspy", "numpy", "scipy", "pandas", "altair", "streamlit"}


def test_public_names_resolve_and_match_their_types():
    stub = ast.parse(Path(imrt_model.__file__).with_suffix(".pyi").read_text())
    typed = sorted(alias.name for statement in stub.body for alias in statement.names)
    assert typed == [getattr(imrt_model, name).__name__ for name in imrt_model.__all__]
