import json

import numpy as np
import pytest

from imrt_model import Case, Goal, Plan, load_plan, save_plan, solve
from imrt_model.files import intensity_columns, plan_bytes, plan_to_json, read_intensities, read_plan
from tests.files.saving import as_csv, as_mat, as_xlsx, changed, refused

CASE = Case(
    [[1, 0, 0.5], [0, 2, 0.5], [1, 1, 0.1]],
    {"PTV": [0, 1], "Cord": [2]},
    {"cover": Goal("PTV", "min >= 4 Gy", 3), "cord": Goal("Cord", "mean <= 0 Gy")},
)
INTENSITIES = [1.5, 0, 2.25]
TABLE = [["beamlet", "intensity"], [1, 1.5], [2, 0], [3, 2.25]]

# As the first release wrote it. It must open in every later one.
FORMAT_1 = """{"format": 1, "name": "Firm", "status": "optimal", "objective": 0.8, "bound": 0.8, "gap": 0.0,
"solver": "glpk", "method": "LP", "seconds": 0.1, "notes": [],
"case": {"name": "Case", "voxels": 3, "beamlets": 3,
"fingerprint": "c87e079796fbd9b20ad930524c8a0bb734b4dc493fe4c3efe3cb83508e52978a"},
"goals": {"cover": {"structure": "PTV", "limit": "min >= 4 Gy", "weight": 7.0, "hard": true, "exclude": [],
"value": 4.0, "error": 0.0, "met": true, "voxels_beyond": 0}, "cord": {"structure": "Cord",
"limit": "mean <= 0 Gy", "weight": 1.0, "hard": false, "exclude": [],
"value": 0.8, "error": 0.8, "met": false}},
"intensities": [0.0, 0.0, 8.0]}"""


def reopened(edit=lambda saved: None, case=CASE):
    saved = json.loads(FORMAT_1)
    edit(saved)
    return read_plan("p.json", json.dumps(saved).encode(), case)


def test_a_file_of_format_1_opens_whole():
    plan = reopened()
    assert (plan.name, plan.status, plan.record.solver) == ("Firm", "optimal", "glpk")
    assert plan.case.goals["cover"] == Goal("PTV", "min >= 4 Gy", 7, hard=True)
    assert plan_to_json(plan) == json.loads(FORMAT_1)


def test_a_saved_plan_reopens_on_the_built_in_study(study_plans, tmp_path):
    plan = study_plans["aggressive"]
    save_plan(plan, tmp_path / "plan.json")
    again = load_plan(tmp_path / "plan.json")
    assert (again.status, again.case.goals) == ("optimal", plan.case.goals)
    assert plan_to_json(again) == plan_to_json(plan)


def test_a_plan_that_was_not_found():
    plan = solve(CASE, hard=["cover", "cord"])
    saved = plan_to_json(plan)
    assert (saved["status"], saved["objective"], saved["intensities"]) == ("infeasible", None, None)
    assert read_plan("p.json", plan_bytes(plan), CASE).status == "infeasible"
    with refused("p.json", "no intensities"):
        read_intensities("p.json", plan_bytes(plan), CASE)


@pytest.mark.parametrize(
    "edit",
    [
        lambda saved: saved.update(intensities=[0, 0, 9]),
        lambda saved: saved.update(objective=None),
        lambda saved: saved["goals"]["cord"].update(weight=2),
        lambda saved: saved["goals"]["cord"].update(hard=True),
    ],
    ids=["intensities", "objective", "weight", "hard"],
)
def test_an_edited_file_is_never_optimal(edit):
    plan = reopened(edit)
    assert (plan.status, plan.bound) == ("evaluated", None)
    assert "no longer gives" in plan.record.notes[0]


def test_a_plan_from_another_case_is_only_evaluated_or_else_refused():
    plan = reopened(case=CASE.replace(dose_matrix=np.eye(3)))
    assert (plan.status, plan.objective) == ("evaluated", 7 * 8 + 8)
    assert "another dose matrix" in plan.record.notes[0]
    renamed = Case(np.eye(3), {"A": [2]}, {"a": Goal("A", "max <= 1 Gy")})
    assert reopened(case=renamed).objective == 7
    with refused("p.json", "4 beamlets, but 3"):
        reopened(case=CASE.replace(dose_matrix=np.ones((3, 4))))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (FORMAT_1[:90], ["line 1", "not valid JSON"]),
        (FORMAT_1.replace('"format": 1', '"format": 2'), ["format 2"]),
        (FORMAT_1.replace("8.0]", "NaN]"), ["intensities[3]", "finite"]),
        (FORMAT_1.replace("8.0]", "-8]"), ["Beamlet 3", "-8"]),
        ('{"name": "x"}', ["not a plan file"]),
        ("[" * 100_000, ["not a plan file"]),
    ],
    ids=["cut short", "later format", "NaN", "negative", "other JSON", "nested"],
)
def test_a_bad_plan_file_is_named(content, message):
    with refused("p.json", *message):
        read_plan("p.json", content.encode(), CASE)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("p.json", plan_bytes(Plan(CASE, INTENSITIES)).decode().encode("utf-16")),
        ("p.json", json.dumps({"intensities": INTENSITIES, "goals": {"a": {"met": True}}}).encode()),
        ("p.csv", as_csv(TABLE, encoding="utf-8-sig")),
        ("p.csv", as_csv([TABLE[0], *TABLE[:0:-1]], ";", decimal=",")),
        ("p.csv", as_csv(TABLE[1:])),
        ("p.txt", b"1.5\n0\n2.25\n"),
        ("p.csv", as_csv([["My plan"], [], *([row[1], "", row[0]] for row in TABLE), ["Sum", "", "Total"]])),
        ("p.csv", as_csv([["Gantry (deg)", *TABLE[0], "MU"], *([90, *row, 7] for row in TABLE[1:])])),
        ("p.xlsx", as_xlsx(About=[["Plan"]], Data=TABLE)),
        ("p.mat", as_mat(w=np.array([INTENSITIES]).T)),
    ],
    ids=[
        "UTF-16",
        "foreign",
        "clean",
        "reversed",
        "bare",
        "one column",
        "untidy",
        "more columns",
        "workbook",
        "matRad",
    ],
)
def test_every_form_gives_the_same_intensities(name, content):
    assert read_intensities(name, content, CASE).tolist() == INTENSITIES


def test_one_of_several_columns_is_chosen_by_name():
    content = as_csv([["beamlet", "Firm", "'=gentle"], [1, 1, 4], [2, 2, 5], [3, 3, 6]])
    assert list(intensity_columns("p.csv", content, CASE)) == ["Firm", "=gentle"]
    assert read_intensities("p.csv", content, CASE, "FIRM").tolist() == [1, 2, 3]
    with refused("several plans", "Firm, =gentle"):
        read_intensities("p.csv", content, CASE)
    with refused("Unknown column 'x'", "Firm"):
        read_intensities("p.csv", content, CASE, "x")


def test_the_published_plans(shared_cases, study):
    plan = load_plan(shared_cases / "study-sheet" / "published_plans.csv", study, "Balanced")
    assert (plan.status, plan.objective) == ("evaluated", pytest.approx(1387.5192, abs=0.05))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (TABLE[:3], ["beamlet 3 is missing"]),
        (changed(TABLE, 3, 0, 2), ["line 4", "beamlet 2 is listed twice"]),
        (changed(TABLE, 3, 0, 4), ["line 4", "beamlet 4 is out of range"]),
        (changed(TABLE, 3, 0, 0), ["line 4", "count from 1"]),
        (changed(TABLE, 3, 1, -1), ["line 4", "negative"]),
        (changed(TABLE, 3, 1, "x"), ["line 4", "'x' is text"]),
        (changed(TABLE, 3, 1, ""), ["line 4", "intensity is missing"]),
        ([*TABLE[:3], [3, 2, 25]], ["line 4", "under no heading"]),
    ],
)
def test_a_bad_table_is_named(rows, message):
    with refused("p.csv", *message):
        read_intensities("p.csv", as_csv(rows), CASE)
