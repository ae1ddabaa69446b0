from dataclasses import replace

import numpy as np
import pytest

from imrt_model import Goal
from imrt_model.files.case import editing
from imrt_model.files.case.editing import GoalRow
from tests.files.saving import refused, voxels


def test_unchanged_rows_give_the_same_prescription(study):
    again = editing.with_goal_rows(study, editing.goal_rows(study))
    assert (again.goals, again.presets) == (study.goals, study.presets)


def test_goals_are_added_edited_and_removed(study):
    first = replace(editing.goal_rows(study)[0], limit="D95 >= 80", preset_weights={"relaxed": 9})
    case = editing.with_goal_rows(study, [first, GoalRow("", ""), GoalRow("Rectum", "mean < 30", 2)])
    assert case.goals == {
        "ctv_min": Goal("CTV", "D95% >= 80 Gy", 40),
        "rectum_mean_2": Goal("Rectum", "mean < 30", 2),
    }
    assert [preset.weights for preset in case.presets.values()] == [{}, {}, {"ctv_min": 9}]


@pytest.mark.parametrize(
    ("row", "cause"), [(GoalRow("", "max < 4"), "Choose a structure"), (GoalRow("CTV", "?"), "Cannot read")]
)
def test_a_bad_row_is_numbered(study, row, cause):
    with refused("Row 2", cause):
        editing.with_goal_rows(study, [GoalRow("CTV", "min > 1"), row])


@pytest.mark.parametrize(
    ("how", "in_ctv", "in_rectum"), [("add", 34, 24), ("move", 34, 23), ("remove", 31, 24)]
)
def test_relabelling(study, how, in_ctv, in_rectum):
    case = editing.relabelled(study, editing.typed_voxels(study, "174-175, 249"), "ctv", how)
    assert (len(voxels(case)["CTV"]), len(voxels(case)["Rectum"])) == (in_ctv, in_rectum)


def test_a_structure_comes_with_its_first_voxel_and_goes_with_its_last(study):
    case = editing.relabelled(study, np.array([3]), " <b>Skin ", "add")
    assert voxels(case)["<b>Skin"] == [4]
    assert editing.relabelled(case, np.array([3]), "<b>skin", "remove").fingerprint == study.fingerprint
    with refused("Rectum would be gone", "Rectum max"):
        editing.relabelled(study, study.structures["Rectum"].voxels, "CTV", "move")
    with refused("voxel 401", "out of range"):
        editing.typed_voxels(study, "399-401")


def test_renaming_reaches_the_goals(study):
    names = {name: name for name in study.structures}
    assert editing.with_structure_names(study, names | {"CTV": "Prostate"}).targets == ["Prostate"]
    with refused("Two structures are named 'rectum'"):
        editing.with_structure_names(study, names | {"CTV": "rectum"})


def test_files_read_again_keep_what_was_typed_unless_they_bring_their_own(study):
    bare = study.replace(structures={}, goals={})
    again = editing.with_gaps_filled(bare, study)
    assert (again.fingerprint, again.goals) == (study.fingerprint, study.goals)
    other = editing.with_gaps_filled(bare.replace(structures={"PTV": [0]}), study)
    assert (voxels(other), other.goals) == ({"PTV": [1]}, {})


def test_angles_as_typed():
    assert editing.typed_angles("0°, 72.5; −90 180") == (0, 72.5, -90, 180)
    with refused("Cannot read the angles"):
        editing.typed_angles("left")
