import numpy as np
import pytest

from imrt_model import Case, Goal, Grid, InputError
from imrt_model.case.warnings import case_warnings

STRUCTURES = {"PTV": [0], "Body": [0, 1, 2]}


def small(goal, **more):
    return Case(np.ones((4, 2)), STRUCTURES, {"goal": goal}, **more)


def test_the_study_has_its_published_labels(study):
    assert {name: len(structure.voxels) for name, structure in study.structures.items()} == {
        "CTV": 32,
        "Bladder": 32,
        "Rectum": 24,
        "Left femur head": 30,
        "Right femur head": 28,
        "Unspecified": 257,
    }
    assert study.targets == ["CTV"]
    assert study.goals == study.with_choices("balanced").goals
    assert case_warnings(study) == [
        "In no structure, so no limit guards the dose there: 5 voxels (175, 235, 248, 254, 314)."
    ]


def test_choices_apply_in_order_and_leave_the_case_alone(study):
    chosen = study.with_choices(
        "Relaxed", {"ctv_min": 7}, hard=["ctv_max"], limits={"rectum_mean": "mean<55Gy"}
    )
    assert (chosen.goals["ctv_min"].weight, chosen.goals["ctv_max"].weight) == (7, 25)
    assert chosen.goals["ctv_max"].hard
    assert chosen.goals["rectum_mean"].label == "Rectum mean ≤ 55 Gy"
    assert (study.goals["ctv_min"].weight, study.goals["ctv_max"].hard) == (40, False)


def test_exclude_and_letter_case():
    case = small(Goal(" body", "mean <= 0 Gy", exclude=["ptv"]))
    assert case.goals["goal"].region == "Body without PTV"
    assert case.voxels_of(case.goals["goal"]).tolist() == [1, 2]


def test_the_fingerprint_follows_matrix_and_structures_but_not_goals(study):
    assert study.with_choices("relaxed").fingerprint == study.fingerprint
    assert study.replace(dose_matrix=study.dose_matrix.toarray()).fingerprint == study.fingerprint
    assert study.replace(dose_matrix=study.dose_matrix * 2).fingerprint != study.fingerprint
    assert study.replace(structures={**study.structures, "CTV": [1]}).fingerprint != study.fingerprint


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: small(Goal("Cord", "max <= 1 Gy")), "Unknown structure 'Cord'. Choose from: PTV, Body"),
        (lambda: small(Goal("PTV", "max <= 1 Gy", exclude="Body")), "PTV without Body has no voxels"),
        (lambda: small(Goal("PTV", "V1Gy <= 1 cc")), "needs the voxel's size"),
        (lambda: small(Goal("PTV", "V1Gy >= 2 cc"), grid=Grid([2, 2], 10)), "smaller than 2 cc"),
        (
            lambda: small(Goal("PTV", "max <= 1 Gy"), grid=Grid([3, 3])),
            "has 9 voxels, but the dose matrix has 4",
        ),
        (lambda: Goal("PTV", "max <= 1 Gy", True), "must be a finite number"),
        (lambda: Case([[1, -1]], {}), "voxel 1 from beamlet 2 is -1"),
        (lambda: Case([[1], [np.nan]], {}), "voxel 2 from beamlet 1 is nan"),
        (lambda: Case([[1]], {"PTV": []}), "has no voxels"),
        (lambda: Case([[1]], {"PTV": [1]}), "has voxel 2"),
        (lambda: Case([1, 2], {}), "needs rows and columns"),
    ],
)
def test_bad_input_names_its_cause(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_warnings_of_what_no_beamlet_does():
    case = Case([[1, 0], [0, 0]], {"PTV": [0, 1]}, {"cover": Goal("PTV", "min >= 1 Gy")})
    assert case_warnings(case) == [
        "No upper limit covers all of PTV, so the dose there may be very high.",
        "In the target PTV, but reached by no beamlet: voxel 2.",
        "No dose comes from beamlet 2.",
    ]
