import contextlib
from dataclasses import replace
from itertools import zip_longest

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.sparse import coo_array, random_array

from imrt_model import Case, Goal, Grid, InputError, load_case
from imrt_model.case import Beam, Preset, parse_limit
from imrt_model.files import case_zip, read_case, read_plan, save_case
from imrt_model.files.numbering import parse_spans, span_texts, voxels_in
from tests.files import saving
from tests.files.saving import PAIRS, as_csv, labelled, refused, voxels, with_settings, with_structures

doses = st.one_of(st.just(0.0), st.floats(1e-40, 1e6), st.integers(1, 12).map(float))
matrices = arrays(float, st.tuples(st.integers(1, 7), st.integers(1, 6)), elements=doses)
dialects = st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", "."), (" ", ".")])
encodings = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
voxel_sets = st.sets(st.integers(1, 12), min_size=1).map(sorted)
labellings = st.dictionaries(
    st.sampled_from(["PTV", "Left lung", "Blåse", "PTV 70", "L5"]), voxel_sets, min_size=1
)
texts = st.one_of(
    st.text(min_size=1, max_size=8), st.sampled_from(["=1+1", "007", "ptv", "PTV", "nan", "Total"])
)
amounts = st.floats(0, 100)
dose_limits = st.builds(
    lambda form, dose, volume: parse_limit(form.format(dose=abs(dose), volume=abs(volume))),
    st.sampled_from(
        [
            *("max <= {dose} Gy", "max <= {dose} cGy", "min >= {dose} Gy"),
            *("mean <= {dose} Gy", "mean >= {dose} Gy"),
            *("V{dose}Gy <= {volume}%", "V{dose}cGy >= {volume}%", "V{dose}Gy <= {volume} cc"),
            *("D{volume}% >= {dose} Gy", "D{volume}% <= {dose} cGy", "D{volume}cc <= {dose} Gy"),
        ]
    ),
    amounts,
    amounts,
)


def read_matrix(name, content, count, options=""):
    case = saving.with_matrix(name, content, options, structures=[PAIRS[0], [count, "A"]])
    return case.dose_matrix.toarray()


@settings(max_examples=120)
@given(matrices, dialects, encodings, st.sampled_from(["columns", "rows", "entries", "bare"]), st.randoms())
def test_text_matrices(matrix, dialect, encoding, layout, random):
    matrix[-1, -1] = 0.5  # or entries could not tell the matrix's size
    header, *rows = {
        "columns": labelled(matrix),
        "rows": labelled(matrix.T, "beamlet", "voxel {}"),
        "entries": [["voxel", "beamlet", "dose"], *saving.entries(matrix)],
        "bare": matrix.tolist(),
    }[layout]
    options = 'layout = "table", header_row = false, label_column = false' if layout == "bare" else ""
    if layout != "bare":
        random.shuffle(rows)
    content = as_csv([header, *rows], dialect[0], encoding, dialect[1] if matrix.shape[1] > 1 else ".")
    np.testing.assert_array_equal(read_matrix("d.csv", content, len(matrix), options), matrix)


BINARY = {
    "d.xlsx": lambda matrix: saving.as_xlsx(labelled(matrix)),
    "d.xls": lambda matrix: saving.as_xls(labelled(matrix)),
    "d.npy": saving.as_npy,
    "d.npz": lambda matrix: saving.as_npz(D=matrix),
    "sparse.npz": saving.as_sparse_npz,
    "d.mtx": lambda matrix: saving.as_mtx(coo_array(matrix)),
    "d.mat": lambda matrix: saving.as_mat(D=matrix),
}


@pytest.mark.parametrize("name", BINARY)
@settings(max_examples=20)
@given(matrix=matrices)
def test_binary_matrices(name, matrix):
    matrix[0, 0] = 0.5
    # openpyxl writes 16 digits.
    exactness = 1e-15 if name == "d.xlsx" else 0
    np.testing.assert_allclose(read_matrix(name, BINARY[name](matrix), len(matrix)), matrix, rtol=exactness)


@settings(max_examples=40)
@given(arrays(float, st.tuples(st.just(12), st.integers(2, 4)), elements=doses), dialects)
def test_stacked_grids(matrix, dialect):
    rows = [row for n, grid in enumerate(saving.grids(matrix), 1) for row in ([f"Beamlet {n}"], *grid)]
    np.testing.assert_array_equal(
        read_matrix("d.txt", as_csv(rows, dialect[0], decimal=dialect[1]), 12), matrix
    )


@settings(max_examples=120)
@given(labellings, dialects, encodings, st.sampled_from(["pairs", "ranges", "columns", "grid"]))
def test_structures(structures, dialect, encoding, layout):
    def label(voxel):
        return " + ".join(name for name in structures if voxel in structures[name]) or "-"

    rows = {
        "pairs": [PAIRS[0], *([voxel, name] for name in structures for voxel in structures[name])],
        "ranges": [
            PAIRS[0],
            *([", ".join(span_texts(np.array(v) - 1)), name] for name, v in structures.items()),
        ],
        "columns": [list(structures), *zip_longest(*structures.values())],
        "grid": [[label(4 * row + column + 1) for column in range(4)] for row in range(3)],
    }[layout]
    delimiter = "," if dialect[0] == " " and layout == "columns" else dialect[0]
    case = with_structures("s.csv", as_csv(rows, delimiter, encoding), rest=saving.GRID)
    assert voxels(case) == structures


@settings(max_examples=30)
@given(voxel_sets, st.sampled_from(["m.csv", "m.npy"]))
def test_masks(listed, name):
    mask = np.isin(np.arange(1, 13), listed).reshape(3, 4).astype(int)
    content = as_csv(mask.tolist()) if name == "m.csv" else saving.as_npy(mask)
    assert voxels(with_structures(name, content)) == {"m": listed}


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(0, 9)), min_size=1))
def test_ranges(runs):
    covered = voxels_in(np.array([(first, first + more) for first, more in runs]))
    assert covered.tolist() == sorted({first + step for first, more in runs for step in range(more + 1)})
    np.testing.assert_array_equal(
        voxels_in(np.array(parse_spans(", ".join(span_texts(covered))))) - 1, covered
    )


@given(dose_limits)
def test_the_limit_syntax(limit):
    assert parse_limit(str(limit)) == limit


@settings(max_examples=40)
@given(
    st.lists(st.builds(Goal, st.sampled_from(["PTV", "Blåse"]), dose_limits, amounts), min_size=1), dialects
)
def test_goal_tables(goals, dialect):
    rows = [
        ["structure", "limit", "weight"],
        *([goal.structure, str(goal.limit), goal.weight] for goal in goals),
    ]
    files = {"s.csv": as_csv(PAIRS), "g.csv": as_csv(rows, dialect[0], decimal=dialect[1])}
    case = with_settings(f'structures = "s.csv"\ngoals = "g.csv"\n{saving.GRID}voxel_mm = 10', files)
    assert list(case.goals.values()) == goals


def assert_same(again, case):
    for part in ("fingerprint", "name", "description", "grid", "beams", "beam_model", "fractions"):
        assert getattr(again, part) == getattr(case, part)
    assert list(again.structures) == list(case.structures)
    assert list(again.goals.items()) == list(case.goals.items())
    assert list(again.presets.items()) == list(case.presets.items())


@settings(max_examples=60)
@example(np.ones((1, 1)), ["file", "Voxel"], "file", parse_limit("mean <= 1 Gy"), False)
@given(matrices, st.lists(texts, min_size=1, max_size=3, unique=True), texts, dose_limits, st.booleans())
def test_whole_cases_keep_any_text(matrix, names, text, limit, column_major):
    matrix[0, 0] = 1
    case = Case(
        matrix,
        {name: np.arange(0, len(matrix), step) for step, name in enumerate(names, 1)},
        {text: Goal(names[0], limit, 0.1), names[0]: Goal(names[-1], "max <= 1 Gy", hard=True)},
        name=text,
        description=text,
        presets={text: Preset({text: 1e-7}, text), names[0]: Preset({})},
        grid=Grid((len(matrix), 1), 2.5, (0, -1.5), column_major),
        beams=[Beam(12.5, matrix.shape[1], 5, tuple((n, 0.5) for n in range(matrix.shape[1])))],
    )
    assert_same(read_case({"case.zip": case_zip(case)}), case)


@pytest.mark.parametrize("name", ["study", "phantom-3d"])
@pytest.mark.parametrize("target", ["case.zip", "folder"])
def test_the_examples_are_saved_whole_and_never_overwritten(tmp_path, name, target):
    case = load_case(name)
    save_case(case, tmp_path / target)
    with refused("exists already"):
        save_case(case.replace(name="Another"), tmp_path / target)
    assert_same(load_case(tmp_path / target), case)


def test_a_sparse_volume_is_saved_whole():
    matrix = random_array((60_000, 30), density=0.01, rng=3)
    structures = {"Body": np.arange(5, 50_000), "PTV": np.arange(0, 60_000, 7)}
    grid = Grid((30, 50, 40), (3, 2, 2), (-1, 2, 0), column_major=True, from_head=True)
    goals = {"rest": Goal("Body", "D2cc <= 5 Gy", exclude=["PTV"])}
    case = Case(matrix, structures, goals, grid=grid, fractions=30)
    assert_same(read_case({"case.zip": case_zip(case)}), case)


def test_a_case_without_structures_yet_is_saved():
    case = Case([[0.5, 2.0]], {})
    assert_same(read_case({"case.zip": case_zip(case)}), case)


def test_changed_beams_are_saved(study):
    case = study.with_beam_model(replace(study.beam_model, gantry_deg=(10.5, 200.0), beamlets=3))
    assert_same(read_case({"case.zip": case_zip(case)}), case)


CELLS = [
    "",
    "",
    "0",
    "1",
    "2",
    "3",
    "0.5",
    "1,5",
    "2-3",
    "PTV",
    "voxel",
    "beamlet",
    "beamlet 1",
    "structure",
    "x",
]


@settings(max_examples=300)
@given(st.lists(st.lists(st.sampled_from(CELLS), max_size=5), max_size=7), st.sampled_from(["", saving.GRID]))
def test_any_table_gives_a_case_or_a_message(rows, grid):
    content = as_csv(rows)
    small = Case(np.ones((2, 3)), {})
    for read in (
        lambda: saving.with_matrix("d.csv", content, rest=grid, structures=[[1, "A"]]),
        lambda: with_structures("s.csv", content, rest=grid),
        lambda: with_settings('structures = { PTV = 1 }\ngoals = "g.csv"', {"g.csv": content}),
        lambda: read_case({"a.csv": content, "b.csv": as_csv(labelled())}),
        lambda: read_plan("p.csv", content, small),
    ):
        with contextlib.suppress(InputError):
            assert read() is not None
