import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from imrt_model import Grid, InputError
from imrt_model.files import case_zip, read_case
from imrt_model.patient import Derivation, Patient
from imrt_model.patient.derived import with_margin

ROW = Patient(10, {"A": [2, 3, 4], "B": [4, 5]}, Grid((1, 10), 2), body=range(8))


@settings(max_examples=50)
@given(
    st.lists(st.tuples(st.integers(2, 5), st.sampled_from([1, 2.5, 3])), min_size=2, max_size=3),
    st.sampled_from([-5, -3, -1, 0, 1, 2.5, 4, 30]),
    st.booleans(),
    st.integers(0, 99),
)
def test_a_margin_is_what_the_distances_between_centres_say(axes, margin_mm, column_major, seed):
    shape, voxel_mm = zip(*axes, strict=True)
    grid = Grid(shape, voxel_mm, column_major=column_major)
    inside = np.random.default_rng(seed).random(grid.voxel_count) < (0.9 if margin_mm < 0 else 0.1)
    inside[0] = True
    places = grid.positions(np.arange(grid.voxel_count))
    near = np.linalg.norm((places[:, None] - places) * voxel_mm, axis=2) <= abs(margin_mm)
    to_edge_mm = (np.minimum(places + 1, shape - places) * voxel_mm).min(axis=1)
    grown, shrunk = near[:, inside].any(axis=1), ~near[:, ~inside].any(axis=1) & (to_edge_mm > -margin_mm)
    expected = np.flatnonzero(shrunk if margin_mm < 0 else grown)
    assert np.array_equal(with_margin(grid, np.flatnonzero(inside), margin_mm), expected)


@pytest.mark.parametrize(
    ("derivation", "voxels"),
    [
        (Derivation("union", ["A", "B"]), [2, 3, 4, 5]),
        (Derivation("intersection", ["A", "B"]), [4]),
        (Derivation("difference", ["A", "B"]), [2, 3]),
        (Derivation("margin", "A", -2), [3]),
        (Derivation("margin", "B", 6), [1, 2, 3, 4, 5, 6, 7]),  # it ends with the body
        (Derivation("ring", ["A", "B"], 2), [1, 6]),
        (Derivation("ring", "A", (2, 4)), [0, 6]),
        (Derivation("ring", "A", (-2, 0)), [2, 4]),
    ],
)
def test_operations(derivation, voxels):
    patient = ROW.with_derived({"Copy": Derivation("union", "new"), "New": derivation})
    assert patient.structures["Copy"].voxels.tolist() == voxels
    assert list(patient.with_derived({}).structures) == ["A", "B"]


@pytest.mark.parametrize(
    ("name", "arguments", "cause"),
    [
        ("C", ("difference", ["A", "A"]), "'C': It is empty: no voxel's centre lies in A less A"),
        ("C", ("union", "C"), "made from itself: C, which needs C"),
        ("C", ("union", "D"), "Unknown structure 'D'"),
        ("a", ("union", "B"), "no other structure has"),
        ("C", ("ring", "A", (5, 2)), "farther out"),
        ("C", ("margin", "A"), "needs one size"),
        ("C", ("margin", "A", float("nan")), "between"),
        ("C", ("union", "A", 3), "takes no mm"),
        ("C", ("intersection", "A"), "two structures"),
    ],
)
def test_errors(name, arguments, cause):
    with pytest.raises(InputError, match=cause):
        ROW.with_derived({name: Derivation(*arguments)})


def test_a_saved_case_keeps_the_rule_only_while_it_gives_the_voxels(study):
    rules = {"Ring": Derivation("ring", "CTV", (10, 20))}
    case = study.replace(structures=study.patient.with_derived(rules).structures)
    moved = case.replace(structures={**case.structures, "CTV": case.structures["CTV"].voxels - 1})
    for given_case, kept in ((case, rules), (moved, {})):
        again = read_case({"a.zip": case_zip(given_case)})
        assert (again.fingerprint, again.patient.derivations) == (given_case.fingerprint, kept)
