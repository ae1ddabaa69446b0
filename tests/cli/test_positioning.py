import json

import pytest

from imrt_model import Grid, Plan, load_case, load_plan
from imrt_model.analysis.positioning import Uncertainty, judge_positioning
from imrt_model.files import save_case
from tests.analysis.positioning.cases import round_target

QUICK = ("--fitted", 8, "--averaged", 2, "--workers", 1)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("positioning") / "case"
    save_case(round_target(), path)
    return path


@pytest.fixture(scope="module")
def output(imrt, folder):
    run = imrt(
        "robust",
        folder,
        "--sigma-mm",
        4,
        "--seed",
        7,
        "--json",
        "--save-plans",
        folder.parent / "plans",
        *QUICK,
    )
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


def test_json_has_four_plans_whose_figures_follow_from_their_intensities(output, folder):
    assert list(output["plans"]) == ["nominal", "relabelled", "average", "robust"]
    assert [output[key] for key in ("sigma_mm", "random_mm", "seed", "shifts", "fitted")] == [
        4,
        0,
        7,
        1000,
        8,
    ]
    for entry in output["plans"].values():
        plan = Plan(load_case(folder), entry["intensities"])
        judgement = judge_positioning(plan, Uncertainty(4), seed=7)
        assert entry["expected_objective"] == pytest.approx(judgement.expected_objective)
        assert entry["confidence_interval"][0] < entry["expected_objective"] < entry["confidence_interval"][1]
        assert entry["unshifted_objective"] == pytest.approx(plan.objective)
        assert entry["goals"]["volume"]["chance_met"] == judgement.goals["volume"].chance_met
    assert [entry["status"] for entry in output["plans"].values()] == ["optimal"] + ["evaluated"] * 3


def test_a_saved_plan_opens_and_can_be_judged_alone(imrt, output, folder):
    saved = folder.parent / "plans" / "robust.json"
    assert (
        load_plan(saved, load_case(folder)).intensities.tolist() == output["plans"]["robust"]["intensities"]
    )
    run = imrt(
        "robust", folder, "--sigma-mm", 4, "--seed", 7, "--intensities", saved, "--only", "given", "--json"
    )
    plans = json.loads(run.stdout)["plans"]
    assert list(plans) == ["given"]
    assert plans["given"]["expected_objective"] == output["plans"]["robust"]["expected_objective"]


def test_the_text_and_the_workbook_follow_the_options(imrt, folder, tmp_path):
    options = ("--margin", "target=8 mm", "--objective", "worst", "--random-mm", 2, "--fractions", 5)
    run = imrt("robust", folder, *options, "--hard", "cover", "--out", tmp_path / "out.xlsx", *QUICK)
    assert run.returncode == 0, run.stderr
    for words in ("Target grows by 8 mm", "Robust, worst case", "each of 5 fractions", "≥ 60 Gy (hard)"):
        assert words in run.stdout
    assert (tmp_path / "out.xlsx").read_bytes().startswith(b"PK")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--sigma-mm", "nan"), "systematic error"),
        (("--margin", "Target"), "Cannot read --margin"),
        (("--only", "given"), "--intensities"),
        (("--out", "plans.csv"), "one table"),
    ],
)
def test_bad_options_get_one_line(imrt, folder, options, cause):
    run = imrt("robust", folder, *options)
    assert (run.returncode, run.stdout, run.stderr.count("\n")) == (2, "", 1)
    assert cause in run.stderr


def test_a_case_without_a_voxel_size_is_told_what_to_add(imrt, tmp_path):
    save_case(round_target().replace(grid=Grid((9, 12)), beam_model=None), tmp_path / "case")
    run = imrt("robust", tmp_path / "case")
    assert run.returncode == 2
    assert "add voxel_mm under [grid]" in run.stderr
