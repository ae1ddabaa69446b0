import io
import sys

import pytest

import imrt_model.cli
from imrt_model.cli import COMMANDS, main
from imrt_model.cli.console import print_table, suit_code_page

CASE = """dose_matrix = "d.csv"
structures = { "標的" = "1", "Blåse" = "2" }
[goals]
cover = { structure = "標的", limit = "min >= 60 Gy", priority = 1 }
spare = { structure = "Blåse", limit = "max <= 20 Gy" }
"""


@pytest.fixture(params=["cp1252", "cp437", "ascii"])
def redirect(request, monkeypatch):
    def redirected():
        for name in ("stdout", "stderr"):
            monkeypatch.setattr(sys, name, io.TextIOWrapper(io.BytesIO(), request.param, write_through=True))
        buffers = sys.stdout.buffer, sys.stderr.buffer
        return lambda: b"".join(buffer.getvalue() for buffer in buffers).decode("latin-1")

    return redirected


@pytest.fixture
def run(redirect, monkeypatch):
    def ran(*arguments):
        output = redirect()
        monkeypatch.setattr(sys, "argv", ["imrt", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code or 0, output()

    return ran


def test_every_help_is_printed(run):
    for command in COMMANDS:
        status, output = run(command, "--help")
        assert (status, f"imrt {command}" in output) == (0, True)


@pytest.mark.parametrize("command", ["check", "solve", "prioritise --order cover,spare"])
def test_signs_and_names_are_spelled_out(run, command, tmp_path):
    (tmp_path / "case.toml").write_text(CASE, encoding="utf-8")
    (tmp_path / "d.csv").write_text("voxel,beamlet 1\n1,1.0\n2,0.5\n")
    status, output = run(*command.split(), tmp_path)
    assert status == 0
    assert "\\u6a19\\u7684" in output
    assert "60 Gy" in output


def test_columns_stay_aligned(redirect):
    output = redirect()
    suit_code_page()
    print_table(["Goal", "Gy"], [["標 ± 1", "10"], ["b", "20"]])
    first, second = (line for line in output().splitlines() if "0" in line)
    assert first.index("10") == second.index("20")


def test_an_unexpected_error_has_its_own_status(run, monkeypatch):
    monkeypatch.setattr(imrt_model.cli, "app", lambda **_: {}["≥"])
    status, output = run("solve")
    assert status == 70
    assert "Traceback" in output
    assert "unexpected KeyError" in output
