from dataclasses import replace

import numpy as np
import pytest

from imrt_model import Goal
from imrt_model.files.case import editing
from imrt_model.patient import Derivation
from tests.files.saving import refused, voxels


def test_a_goal_is_added_under_a_free_id_and_priced_like_its_kind(study):
    case = study.replace(prescription_gy=80, goals={"ctv_d95": Goal("CTV", "D98 >= 70", pricing="gy")})
    for structure, limit in [("ctv", "D95 >= 95%"), ("Rectum", "MU <= 600")]:
        case = editing.with_goal(case, structure, limit)
    assert list(case.goals) == ["ctv_d95", "ctv_d95_2", "mu"]
    assert (case.goals["ctv_d95_2"].limit.dose_gy, case.goals["ctv_d95_2"].pricing) == (76, "gy")
    assert case.goals["mu"].structure == ""


@pytest.mark.parametrize(
    ("structure", "limit", "cause"),
    [("", "max < 4", "Choose the structure"), ("CTV", "?", "Cannot read"), ("CTV", "max < 107%", "relative")],
)
def test_a_goal_that_does_not_fit_is_refused(study, structure, limit, cause):
    with refused(cause):
        editing.with_goal(study, structure, limit)


def test_a_new_limit_keeps_the_pricing_only_if_it_has_it():
    goal = Goal("Cord", "max <= 45 Gy", pricing="percent")
    assert [editing.with_limit(goal, text).pricing for text in ("max < 40", "mean < 9")] == ["percent", None]


def test_edited_weights_become_a_preset_and_leave_the_others(study):
    goals = {"ctv_min": Goal("CTV", "min >= 70 Gy", 7), "new": Goal("Rectum", "mean <= 9 Gy", 3)}
    case = editing.with_preset(study, goals, " RELAXED ")
    assert list(case.presets) == list(study.presets)
    assert case.with_choices("relaxed").goals == goals
    assert case.goals["ctv_min"] == replace(goals["ctv_min"], weight=40)
    assert case.presets["aggressive"].weights == {"ctv_min": 100}


def test_a_derived_structure_follows_its_parts(study):
    case = editing.with_derived(study, " Both ", Derivation("union", ["CTV", "Rectum"]))
    case = editing.with_structure_names(case, {name: name for name in case.structures} | {"CTV": "Prostate"})
    case = editing.relabelled(case, np.array([0]), "Prostate", "move")
    assert str(case.structures["Both"].derivation) == "Prostate and Rectum together"
    assert voxels(case)["Both"] == sorted(voxels(case)["Prostate"] + voxels(case)["Rectum"])
    with refused("Relabel what it is made from"):
        editing.relabelled(case, np.array([0]), "Both", "add")
    with refused("Rectum would be gone", "the structure Both"):
        editing.with_structure_names(case.with_goals({}), {"Prostate": "Prostate", "Both": "Both"})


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


def test_aliases_as_typed():
    assert editing.typed_aliases('Lt Parotid = Parotid_L\n\n"Myelon"\tCord') == {
        "Lt Parotid": "Parotid_L",
        "Myelon": "Cord",
    }
    with refused("Cannot read 'Cord'"):
        editing.typed_aliases("Cord")


def test_angles_as_typed():
    assert editing.typed_angles("0°, 72.5; −90 180") == (0, 72.5, -90, 180)
    with refused("Cannot read the angles"):
        editing.typed_angles("left")
