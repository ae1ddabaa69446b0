import numpy as np
import pytest

from imrt_model import load_case, solve
from imrt_model.case.warnings import case_warnings
from imrt_model.errors import InputError
from imrt_model.files.case.bundled import bundled_cases
from imrt_model.files.phantom import PHANTOM_VOXEL_MM, phantom_case


@pytest.fixture(scope="module")
def phantom():
    return load_case(bundled_cases()["phantom-3d"])


def test_the_examples_are_listed_with_the_study_first(study):
    assert list(bundled_cases()) == ["study", "phantom-3d", "thorax"]
    assert load_case(bundled_cases()["study"]).fingerprint == study.fingerprint


def test_the_example_is_sound_and_uses_every_kind_of_limit(phantom):
    assert case_warnings(phantom) == []
    assert len(set(phantom.grid.shape)) == 3
    assert {goal.limit.metric for goal in phantom.goals.values()} == {"D", "V", "mean", "max", "min"}
    assert phantom.with_choices("balanced").goals == phantom.goals


def test_organs_lie_where_their_names_say(phantom):
    centre = {
        name: phantom.grid.centres_mm(own.voxels).mean(axis=0) for name, own in phantom.structures.items()
    }
    assert centre["Right parotid"][2] < centre["PTV"][2] < centre["Left parotid"][2]
    assert centre["Cord"][1] > centre["PTV"][1]


def test_the_stored_structures_are_those_of_the_shapes(phantom):
    assert phantom_case().fingerprint == phantom.fingerprint


def test_finer_voxels_draw_the_same_phantom(phantom):
    fine = phantom_case(PHANTOM_VOXEL_MM / 10 ** (1 / 3))
    assert fine.voxel_count == pytest.approx(10 * phantom.voxel_count, rel=0.02)
    assert (fine.goals, fine.presets, fine.beams) == (phantom.goals, phantom.presets, phantom.beams)
    for name in ("PTV", "Left parotid", "Body"):
        volumes_cc = [len(case.structures[name].voxels) * case.voxel_cc for case in (phantom, fine)]
        np.testing.assert_allclose(*volumes_cc, rtol=0.05)


@pytest.mark.parametrize("voxel_mm", [0, float("nan"), 0.1])
def test_impossible_sizes_are_refused(voxel_mm):
    with pytest.raises(InputError, match=r"at least|the limit"):
        phantom_case(voxel_mm)


def test_the_presets_trade_the_target_against_the_glands(phantom):
    coverage, sparing = (solve(phantom, preset, time_limit_s=120) for preset in ("coverage", "sparing"))
    assert coverage.status == sparing.status == "optimal"
    for plan, favoured in ((coverage, "PTV"), (sparing, "Left parotid")):
        for structure in ("PTV", "Left parotid"):
            met = all(result.met for result in plan.goals.values() if result.goal.structure == structure)
            assert met == (structure == favoured)
