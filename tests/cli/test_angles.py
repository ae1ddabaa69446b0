import json

import pytest
from typer.testing import CliRunner

from imrt_model import InputError, load_case, solve
from imrt_model.cli import app

LINEAR = [f"--weight={organ}_volume=0" for organ in ("bladder", "left_femur", "right_femur")]


def run(*arguments):
    return CliRunner().invoke(
        app, ["angles", *LINEAR, "--workers=1", *map(str, arguments)], catch_exceptions=False
    )


def test_the_json_and_the_saved_case_agree(tmp_path):
    rules = ["--keep", "15", "--forbid", "150-210", "--spacing", "60"]
    result = run("--beams", 3, "--candidates", 9, *rules, "--out", tmp_path / "best", "--json")
    found = json.loads(result.stdout)
    assert (found["status"], found["bound"], found["candidates"]) == ("optimal", found["objective"], 10)
    assert found["objective"] <= found["even"]["objective"]
    saved = load_case(tmp_path / "best")
    assert [beam.gantry_deg for beam in saved.beams] == found["gantry_deg"]
    assert solve(saved).objective == pytest.approx(found["objective"])
    with pytest.raises(InputError, match="holds a case already"):
        run("--beams", 3, "--out", tmp_path / "best")


def test_the_text_shows_even_spacing_and_what_each_beam_is_worth():
    text = run("--beams", 3).stdout
    for words in (
        "The best 3 of 6 candidates",
        "Proven optimal",
        "Even spacing",
        "would be missed",
        "5 beams",
    ):
        assert words in text


def test_hard_goals_that_no_set_meets_give_status_1():
    result = run("--beams", 1, "--hard", "ctv_min", "--hard", "ctv_max", "--json")
    found = json.loads(result.stdout)
    assert (result.exit_code, found["status"], found["gantry_deg"]) == (1, "infeasible", [])
