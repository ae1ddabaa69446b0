import csv
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from imrt_model import Goal, InputError
from imrt_model.analysis import sweeps
from imrt_model.analysis.subproblems import Subproblems
from imrt_model.analysis.sweeps import Span
from tests.analysis.small_cases import see_saw

GRID = {"weights": {"left": [1, 3]}, "limits": {"right": Span(20, 40, 3)}}
AWKWARD = '=1+1, "Blåse"\nx'


def sweep(path, case=None, **choices):
    return sweeps.sweep(case or see_saw(), path, **{**GRID, "workers": 1, **choices})


def awkward_case():
    return see_saw().with_goals({**see_saw().goals, AWKWARD: Goal("Left", "max <= 99 Gy")})


@pytest.fixture
def out(tmp_path):
    return tmp_path / "sweep.csv"


def test_a_grid_has_a_row_for_each_combination(out):
    table = sweep(out)
    assert table["run"].tolist() == [1, 2, 3, 4, 5, 6]
    assert table["weight_left"].tolist() == [1, 1, 1, 3, 3, 3]
    assert table["limit_right"].tolist() == [20, 30, 40] * 2
    assert table["objective"].tolist() == pytest.approx([20, 10, 0, 40, 20, 0], abs=1e-6)
    assert table["met_left"].tolist() == [False, False, True, True, True, True]


def test_a_sample_follows_its_seed_and_not_the_executor(tmp_path):
    choices = {"weights": {"left": Span(0.01, 100, log=True)}, "samples": 20}
    first = sweep(tmp_path / "a.csv", **choices)
    sweep(tmp_path / "b.csv", **choices, workers=2)
    other = sweep(tmp_path / "c.csv", **choices, seed=1)
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()
    assert not set(first["weight_left"]) & set(other["weight_left"])
    assert 0.01 <= first["weight_left"].min() < 0.1 < 10 < first["weight_left"].max() <= 100


def test_an_interrupted_sweep_solves_only_what_is_missing(out, tmp_path):
    def interrupt(done, _):
        if done == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep(out, on_progress=interrupt)
    seen = []
    sweep(out, on_progress=lambda *counts: seen.append(counts))
    sweep(tmp_path / "whole.csv")
    assert seen == [(4, 6), (5, 6), (6, 6)]
    assert out.read_bytes() == (tmp_path / "whole.csv").read_bytes()


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    path = tmp_path_factory.mktemp("sweep") / "sweep.csv"
    sweep(path, awkward_case())
    return path, path.read_bytes()


@settings(max_examples=60)
@given(st.data())
def test_a_file_cut_at_any_byte_resumes_to_the_same_table(finished, data):
    path, whole = finished
    path.write_bytes(whole[: data.draw(st.integers(0, len(whole)))])
    sweep(path, awkward_case())
    assert path.read_bytes() == whole


def test_a_failed_solve_loses_no_others_and_is_tried_again(out, monkeypatch):
    solve = Subproblems.solve

    def fail_at_30(self, case):
        if case.goals["right"].limit.level == 30:
            raise RuntimeError("=bad,\nluck")
        return solve(self, case)

    with monkeypatch.context() as patch:
        patch.setattr(Subproblems, "solve", fail_at_30)
        table = sweep(out, awkward_case())
    assert table["status"].tolist() == ["optimal", "failed", "optimal"] * 2
    assert table["message"][1] == "The solve failed with RuntimeError: =bad, luck"
    with out.open(encoding="utf-8-sig", newline="") as file:
        cells = [cell for row in csv.reader(file) for cell in row]
    assert f"value_{AWKWARD}" in cells
    assert not any(cell.startswith(tuple("=+-@\t\r")) for cell in cells)
    assert set(sweep(out, awkward_case())["status"]) == {"optimal"}


def test_runs_without_a_plan_say_so(out):
    table = sweep(out, see_saw().with_choices(hard=["cover", "left", "right"]), weights={})
    assert table["status"].tolist() == ["infeasible", "infeasible", "optimal"]
    assert table["objective"].isna().tolist() == [True, True, False]


@pytest.mark.parametrize(
    "other",
    [
        {"weights": {"left": [1, 4]}},
        {"weights": {"right": [1, 3]}},
        {"samples": 6},
        {"time_limit_s": 60},
        {"case": see_saw().with_choices(weights={"cover": 99})},
        {"case": see_saw().replace(dose_matrix=[[1, 1], [1, 0], [0, 2]])},
    ],
)
def test_another_sweeps_file_is_refused_and_left_alone(out, other):
    sweep(out)
    before = out.read_bytes()
    with pytest.raises(InputError, match="another sweep"):
        sweep(out, **other)
    assert out.read_bytes() == before


def test_a_damaged_row_is_named(out):
    sweep(out)
    out.write_bytes(out.read_bytes().replace(b"\n2,1,30", b"\n2,1,3o"))
    with pytest.raises(InputError, match="damaged row 3"):
        sweep(out)


@pytest.mark.parametrize(
    ("choices", "cause"),
    [
        ({"weights": {}, "limits": {}}, "at least one"),
        ({"weights": {"left": [1, -1]}}, "finite number"),
        ({"weights": {"left": [1, math.nan]}}, "finite number"),
        ({"weights": {"left": []}}, "no values"),
        ({"weights": {"left": [1], "Left": [2]}}, "twice"),
        ({"limits": {"nobody": [1]}}, "Unknown goal"),
        ({"limits": {"left": Span(0, 1, 1000), "right": Span(0, 1, 1000)}}, "2,000,000"),
        ({"samples": 0}, "from 1 to"),
        ({"seed": -1}, "seed"),
        ({"solver": "no-such-solver"}, "no-such-solver"),
    ],
)
def test_bad_sweeps_are_refused_before_anything_is_written(out, choices, cause):
    with pytest.raises(InputError, match=cause):
        sweep(out, **choices)
    assert not out.exists()
