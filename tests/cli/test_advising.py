import json
import signal
import subprocess
import sys

import pandas as pd
import pytest
from typer.testing import CliRunner

from imrt_model import InputError, load_case, load_plan
from imrt_model.cli import app

CASE = """
format = 1
dose_matrix = "dose.csv"
structures = "structures.csv"
[goals]
cover = { structure = "Target", limit = "min >= 60 Gy", weight = 100 }
left = { structure = "[bold]Blåse", limit = "mean <= 20 Gy", weight = 3 }
right = { structure = "Right", limit = "max <= 25 Gy", weight = 2 }
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("see-saw")
    (path / "case.toml").write_text(CASE, encoding="utf-8")
    (path / "dose.csv").write_text("1,1\n1,0\n0,1\n")
    (path / "structures.csv").write_text(
        "voxel,structure\n1,Target\n2,[bold]Blåse\n3,Right\n", encoding="utf-8"
    )
    return path


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def test_advise_prints_one_json_object(imrt, folder):
    result = imrt("advise", folder, "--json")
    advice = json.loads(result.stdout)
    assert result.returncode == 0
    assert (advice["feasible"], advice["conflicts"]) == (False, [["cover", "left", "right"]])
    assert [goal["goal"] for goal in advice["relax"]] == ["left", "right"]
    assert [goal["objective_without"] for goal in advice["relax"]] == pytest.approx([0, 0], abs=1e-6)


def test_advise_explains_hard_goals_that_leave_no_plan(imrt, folder):
    result = imrt("advise", folder, "--hard", "cover", "--hard", "left", "--hard", "right", "--workers", 1)
    assert result.returncode == 1
    assert "[bold]Blåse mean ≤ 20 Gy and Right max ≤ 25 Gy cannot all be met" in result.stdout
    assert "Traceback" not in result.stderr


def test_hold_none_holds_nothing(folder):
    assert json.loads(run("advise", folder, "--hold", "none", "--workers", 1, "--json"))["held"] == []


def test_prioritise_saves_its_plan(folder, tmp_path):
    text = run(
        "prioritise", folder, "--order", "cover, right", "--order", "left", "--out", tmp_path / "plan.json"
    )
    assert "Blåse mean cannot go below 35.0 Gy; the limit is 20 Gy." in text
    assert load_plan(tmp_path / "plan.json", load_case(folder)).intensities == pytest.approx(
        [35, 25], abs=1e-3
    )
    turns = json.loads(run("prioritise", folder, "--order", "left,right,cover", "--json"))["turns"]
    assert [turn["met"] for turn in turns] == [True, True, False]


def test_tradeoff_gives_each_points_plan(folder):
    arguments = ["tradeoff", folder, "--goals", "left", "right", "--points", 3, "--workers", 1]
    middle = json.loads(run(*arguments, "--json"))["points"][1]
    assert middle["values"] == middle["intensities"] == pytest.approx([30, 30], abs=1e-3)
    assert "Point 3" in run(*arguments)


def test_sweep_reads_lists_and_spans(folder, tmp_path):
    out = tmp_path / "sweep.csv"
    varied = ["--vary-weight", "left=1:100:3:log", "--vary-limit", "right = 25, 40"]
    assert "Saved 6 runs" in run("sweep", folder, "--out", out, *varied, "--workers", 1)
    assert pd.read_csv(out)["weight_left"].tolist() == [1, 1, 10, 10, 100, 100]


@pytest.mark.parametrize(
    "setting", ["left", "left=", "=1", "left=1:", "left=1:2:3:4", "left=a", "left=2:1", "left=0:1:log"]
)
def test_sweep_names_a_setting_that_it_cannot_use(folder, tmp_path, setting):
    with pytest.raises(InputError, match=f"--vary-weight '{setting}'"):
        run("sweep", folder, "--out", tmp_path / "sweep.csv", "--vary-weight", setting)


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_sweep_resumes_after_ctrl_c(imrt, folder, tmp_path):
    arguments = ["sweep", folder, "--out", tmp_path / "sweep.csv", "--vary-weight", "left=1:9:400"]
    command = [sys.executable, "-m", "imrt_model", *map(str, arguments)]

    def as_in_a_terminal():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=as_in_a_terminal) as first:
        assert "20 of 400" in first.stderr.readline()
        first.send_signal(signal.SIGINT)
        assert "again to resume" in first.stderr.read()
    second = imrt(*arguments)
    assert "Resuming" in second.stderr
    assert pd.read_csv(tmp_path / "sweep.csv")["run"].tolist() == list(range(1, 401))
