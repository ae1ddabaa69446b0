import json

import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

from imrt_model import InputError, NoPlanError, save_plan
from imrt_model.case import Preset
from imrt_model.cli import app
from imrt_model.files import save_case
from tests.report.samples import section_case, some_plans


@pytest.fixture
def case_path(tmp_path):
    presets = {"firm": Preset({"cord": 50}), "gentle": Preset({"cord": 0.01})}
    save_case(section_case(presets=presets), tmp_path / "case")
    return tmp_path / "case"


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def plan_names(case_path, *arguments):
    out = case_path.parent / "out.csv"
    run("report", case_path, "--out", out, "--table", "dvh", *arguments)
    return list(pd.read_csv(out)["plan"].unique())


def test_exported_intensities_evaluate_to_the_same_goals(imrt, case_path, tmp_path):
    done = imrt("report", case_path, "--preset", "firm", "--out", tmp_path / "plan.csv")
    assert (done.returncode, done.stdout.splitlines()[0]) == (0, "Firm: Proven optimal, gap 0.00%")
    assert "In no structure" in done.stderr
    solved = json.loads(run("solve", case_path, "--preset", "firm", "--json"))
    again = run("evaluate", case_path, "--preset", "firm", "--intensities", tmp_path / "plan.csv", "--json")
    assert json.loads(again)["objective"] == solved["objective"]
    assert json.loads(again)["goals"] == solved["goals"]


def test_which_plans_are_reported(case_path, tmp_path):
    save_plan(some_plans(section_case(), ["Mine"])[0], tmp_path / "mine.json")
    saved = ("--plan", tmp_path / "mine.json")
    assert plan_names(case_path) == ["Firm", "Gentle"]
    assert plan_names(case_path, "--preset", "Gentle", "--preset", "gentle") == ["Gentle"]
    assert plan_names(case_path, "--weight", "rest=3") == ["Firm (edited)", "Gentle (edited)"]
    assert plan_names(case_path, *saved) == ["Mine"]
    assert plan_names(case_path, *saved, "--preset", "firm") == ["Firm", "Mine"]
    assert plan_names(case_path, *saved, "--hard", "cold") == ["Custom", "Mine"]


def test_a_case_without_presets_gives_its_own_weights(tmp_path):
    save_case(section_case(), tmp_path / "own")
    assert plan_names(tmp_path / "own") == ["Plan"]


def test_analyses_add_their_sections(case_path, tmp_path):
    plain, full = tmp_path / "plain.xlsx", tmp_path / "full.xlsx"
    run("report", case_path, "--preset", "firm", "--out", plain)
    run("report", case_path, "--preset", "firm", "--out", full, "--advice", "--sigma-mm", "2.5")
    book = openpyxl.load_workbook(full)
    advice, positioning = (book[n] for n in book.sheetnames if n not in openpyxl.load_workbook(plain))
    assert "Cord V20Gy" in str(list(advice.values))
    assert "2.5 mm" in str(list(positioning.values))


def test_hard_goals_that_leave_no_plan_write_no_file(tmp_path):
    save_case(section_case().with_choices(limits={"hot": "max <= 40 Gy"}), tmp_path / "case")
    with pytest.raises(NoPlanError, match="Infeasible"):
        run("report", tmp_path / "case", "--hard", "hot", "--hard", "cold", "--out", tmp_path / "out.html")
    assert not (tmp_path / "out.html").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--out a.docx", "end its name with"),
        ("--out missing/a.pdf", "does not exist"),
        ("--out a.pdf --table dvh", "--table is for a .csv"),
        ("--out a.csv --table dose", "Choose from: intensities, doses"),
        ("--out a.csv --advice", "A CSV holds one table"),
        ("--out a.csv --preset bold", "Choose from: firm, gentle"),
    ],
)
def test_bad_input_is_named(case_path, monkeypatch, arguments, message):
    monkeypatch.chdir(case_path)
    with pytest.raises(InputError, match=message):
        run("report", case_path, *arguments.split())


def test_a_report_never_replaces_a_file_that_it_read(case_path):
    before = (case_path / "structures.csv").read_bytes()
    with pytest.raises(InputError, match="is one of the case's own files"):
        run("report", case_path, "--out", case_path / "structures.csv")
    assert (case_path / "structures.csv").read_bytes() == before
