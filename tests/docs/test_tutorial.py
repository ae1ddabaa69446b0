import re
import runpy
import shlex
import zipfile
from pathlib import Path

import pytest
from typer.testing import CliRunner

from imrt_model.cli import app

PAGE = Path(__file__).parents[2] / "docs" / "tutorial.md"


def follow(page):
    """Do what each block says, in the current folder, and give the last block's variables."""
    for language, block in re.findall(r"(?s)```(\w+)\n(.*?)```", page.read_text("utf-8")):
        if language == "csv":
            Path("my-case/protocol.csv").write_text(block, "utf-8")
        elif language == "toml":
            settings = Path("my-case/case.toml")
            settings.write_text(block + settings.read_text("utf-8"), "utf-8")
        elif language == "sh":
            for line in block.splitlines():
                result = CliRunner().invoke(app, shlex.split(line)[1:], catch_exceptions=False)
                assert result.exit_code == 0, (line, result.output)
        else:
            Path("code.py").write_text(block, "utf-8")
            variables = runpy.run_path("code.py")
    return variables


def test_the_tutorial_leads_to_a_sequenced_plan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    _, sequenced = follow(PAGE)["plans"]
    hard = [result for result in sequenced.goals.values() if result.goal.hard]
    assert [(result.goal.label, result.met) for result in hard] == [
        ("PTV D95% ≥ 95% (57 Gy)", True),
        ("Cord D0.03cc ≤ 4500 cGy", True),
    ]
    assert sequenced.dvh("PTV").dose_at(95) == pytest.approx(60, abs=1)
    assert len(sequenced.delivery.segments) <= 50
    assert "rtplan.dcm" in zipfile.ZipFile("plan.zip").namelist()
    assert "Delivery" in Path("plans.html").read_text("utf-8")
