import pytest

from imrt_model import Goal
from tests.files.saving import PAIRS, as_csv, as_xlsx, changed, refused, with_settings

TABLE = [["structure", "limit", "weight"], ["PTV", "D95% >= 50 Gy", 10], ["Blåse", "mean <= 20.5 Gy", 0.5]]
GOALS = {"ptv_d95": Goal("PTV", "D95% >= 50 Gy", 10), "blåse_mean": Goal("Blåse", "mean <= 20.5 Gy", 0.5)}


def with_goals(content, name="g.csv"):
    return with_settings(f'structures = "s.csv"\ngoals = "{name}"', {"s.csv": as_csv(PAIRS), name: content})


@pytest.mark.parametrize(
    "content",
    [
        as_csv(TABLE),
        as_csv(TABLE[1:]),
        as_csv(TABLE, "\t", "utf-16"),
        as_csv([row[::-1] for row in TABLE]),
        as_csv(changed(TABLE, 2, 1, "Dmean < 20,5Gy"), ";", "cp1252", decimal=","),
        as_csv([["Prescription"], [], [" Organ ", "CONSTRAINT", "Weight"], *TABLE[1:], [], ["Signed by AB"]]),
        as_csv([TABLE[0], [" ptv", "D95 ≥ 50", " 10 "], [], ["BLÅSE", *TABLE[2][1:]], ["Total", "", 10.5]]),
        as_xlsx(Notes=[["Our course"]], Plan=TABLE),
    ],
    ids=["clean", "bare", "UTF-16", "reordered", "semicolons", "title and note", "as typed", "workbook"],
)
def test_every_form_gives_the_same_goals(content):
    assert with_goals(content).goals == GOALS


def test_ids_hard_goals_exclusions_and_presets():
    rows = [
        ["Goal id", "Structure", "Limit", "Weight", "Hard", "Exclude", "Gentle"],
        ["cover", "PTV", "min >= 5 Gy", "", "Yes", "", 2],
        ["", "Blåse", "max <= 5 Gy", "hard", "", "ptv; Spinal cord", ""],
        ["", "Blåse", "max <= 9 Gy", 3, "no", "", 4],
    ]
    case = with_goals(as_csv(rows))
    assert case.goals == {
        "cover": Goal("PTV", "min >= 5 Gy", hard=True),
        "blåse_max": Goal("Blåse", "max <= 5 Gy", hard=True, exclude=["PTV", "Spinal cord"]),
        "blåse_max_2": Goal("Blåse", "max <= 9 Gy", 3),
    }
    assert case.presets["Gentle"].weights == {"cover": 2, "blåse_max_2": 4}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (changed(TABLE, 2, 0, "Liver"), ["line 3", "Unknown structure 'Liver'", "PTV, Spinal cord"]),
        (changed(TABLE, 2, 1, "not much"), ["line 3", "Cannot read the limit", "max <= 45 Gy"]),
        (changed(TABLE, 2, 1, ""), ["line 3", "Cannot read the limit"]),
        (changed(TABLE, 2, 2, "high"), ["line 3, column 3", "'high' is text"]),
        (changed(TABLE, 2, 2, -1), ["line 3, column 3", "finite number from 0"]),
        (changed(TABLE, 2, 2, "nan"), ["line 3, column 3", "finite number from 0"]),
        ([*TABLE, ["PTV", "max <= 60 Gy", 0, 5]], ["line 4", "ragged"]),
        (TABLE[:1], ["lists no goals"]),
        (PAIRS, ["structure, limit and weight"]),
    ],
)
def test_a_fault_is_named_with_its_file_and_place(rows, message):
    with refused("g.csv", *message):
        with_goals(as_csv(rows))
