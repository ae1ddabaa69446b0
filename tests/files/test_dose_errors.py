import io
import pickle
import zipfile

import numpy as np
import pytest
from scipy.sparse import coo_array

from tests.files.saving import (
    DOSES,
    GRID,
    as_csv,
    as_mat,
    as_mtx,
    as_npy,
    as_npz,
    as_sparse_npz,
    as_xlsx,
    as_zip,
    changed,
    entries,
    grids,
    labelled,
    refused,
    with_matrix,
)

TABLE, BARE = labelled(), DOSES.tolist()
ENTRIES = [["voxel", "beamlet", "dose"], *entries()]
STACKED = [row for n, grid in enumerate(grids(), 1) for row in ([f"Beamlet {n}"], *grid)]


def resized(rows, row, by):
    return [*rows[:row], [*rows[row], 0.5][: len(rows[row]) + by], *rows[row + 1 :]]


FAULTS = {
    "short row": (resized(TABLE, 4, -1), "line 5", "ragged"),
    "short first row": (resized(BARE, 0, -2), "line 1", "ragged"),
    "short last row": (resized(BARE, 11, -4), "line 12", "ragged"),
    "long row": (resized(TABLE, 4, 1), "line 5", "ragged"),
    "long bare row": (resized(BARE, 4, 1), "line 5", "ragged"),
    "short entry": (resized(ENTRIES, 4, -1), "line 5", "ragged"),
    "long entry": (resized(ENTRIES, 4, 1), "line 5", "ragged"),
    "long row in a grid": (resized(STACKED, 6, 1), "line 7", "ragged"),
    "short row in a grid": (resized(STACKED, 6, -1), "line 7", "ragged"),
    "empty cell": (changed(TABLE, 3, 2, ""), "line 4, column 3", "empty", "blank_is_zero"),
    "empty column": (
        [TABLE[0], *([*row[:2], "", *row[3:]] for row in TABLE[1:])],
        "line 2, column 3",
        "empty",
    ),
    "text": (changed(TABLE, 3, 2, "n/a"), "line 4, column 3", "'n/a' is text"),
    "text in the first cell": (changed(BARE, 0, 0, "oops"), "line 1, column 1", "'oops' is text"),
    "text in the first column": (changed(BARE, 5, 0, "oops"), "line 6, column 1", "'oops' is text"),
    "text opening the last row": (changed(BARE, 11, 0, "oops"), "line 12, column 1", "'oops' is text"),
    "a row of text": ([*BARE[:8], ["x"] * 5, *BARE[9:]], "line 9", "text among numbers"),
    "a last row of text": ([*TABLE[:12], [12, *["x"] * 5]], "line 13, column 2", "text among numbers"),
    "text for a dose entry": (changed(ENTRIES, 3, 2, "high"), "line 4, column 3", "'high' is text"),
    "negative": (changed(TABLE, 3, 2, "−0.5"), "line 4, column 3", "-0.5 is negative"),
    "NaN": (changed(TABLE, 3, 2, "NaN"), "line 4, column 3", "not finite"),
    "infinity": (changed(BARE, 3, 2, "inf"), "line 4, column 3", "not finite"),
    "voxel twice": (changed(TABLE, 4, 0, 3), "line 5", "voxel 3 is listed twice"),
    "voxel twice, no header": (changed(TABLE, 4, 0, 3)[1:], "line 4", "voxel 3 is listed twice"),
    "beamlet twice": (changed(TABLE, 0, 3, "beamlet 2"), "line 1, column 4", "beamlet 2 is listed twice"),
    "entry twice": ([*ENTRIES, ENTRIES[1]], "line 59", "voxel 1 with beamlet 1 is listed twice"),
    "voxel out of range": (changed(TABLE, 4, 0, 99), "line 5", "voxel 99 is out of range"),
    "fractional voxel": (changed(TABLE, 4, 0, 4.5), "line 5", "4.5 is not a whole voxel number"),
    "voxels from zero": (labelled(first=0), "line 2", "voxel 0", "first_voxel = 0"),
    "entries from zero": ([ENTRIES[0], *entries(first=0)], "line 2", "voxel 0", "first_voxel = 0"),
    "grid of another size": ([*STACKED[:6], *STACKED[7:]], "line 6", "2 x 4", "3 x 4"),
    "no numbers": ([["voxel", "beamlet 1"]], "no table of numbers"),
    "nothing": ([], "empty"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named_with_its_file_and_place(fault):
    rows, *message = FAULTS[fault]
    with refused("d.csv", *message):
        with_matrix("d.csv", as_csv(rows))


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("=1/3", "formula has no stored value"),
        ("#DIV/0!", "is text"),
        (-1, "negative"),
        ("1,234", "thousands"),
    ],
)
def test_a_workbook_names_the_cell(value, cause):
    with refused("d.xlsx, sheet 'Sheet1', cell C4", cause):
        with_matrix("d.xlsx", as_xlsx(changed(TABLE, 3, 2, value)))


def test_a_formula_with_a_stored_value_is_read():
    book = zipfile.ZipFile(io.BytesIO(as_xlsx(changed(TABLE, 3, 2, 0.25))))
    parts = {
        name: book.read(name).replace(b"<v>0.25</v>", b"<f>1/4</f><v>0.25</v>") for name in book.namelist()
    }
    assert b"<f>" in parts["xl/worksheets/sheet1.xml"]
    assert with_matrix("d.xlsx", as_zip(parts)).dose_matrix[2, 1] == 0.25


def test_an_entry_beyond_the_grid():
    with refused("d.csv, line 3", "voxel 13 is out of range", "1 to 12"):
        with_matrix("d.csv", as_csv(changed(ENTRIES, 2, 0, 13)), rest=GRID)


def test_a_structure_whose_voxel_has_no_row():
    with refused("d.csv", "voxel 5 of 'PTV' is missing"):
        with_matrix("d.csv", as_csv([*TABLE[:5], *TABLE[6:]]), rest=GRID)


def test_a_stray_voxel_does_not_turn_the_matrix_unnoticed():
    wide = np.full((9, 20), 0.5)
    with refused("s.csv", "voxel 10 of 'Spinal cord' is out of range"):
        with_matrix("d.csv", as_csv(labelled(wide, heading=None)))
    assert "beamlets were taken as rows" in with_matrix("d.npy", as_npy(wide)).notes[0]


def test_a_grid_of_the_wrong_size():
    with refused("case.toml", "4 x 4 has 16 voxels", "12", "d.npy"):
        with_matrix("d.npy", as_npy(DOSES), rest="[grid]\nshape = [4, 4]")


def test_a_target_that_no_beamlet_reaches():
    doses = DOSES * ~np.isin(np.arange(12), [4, 5, 6])[:, None]
    with refused("d.npy", "No beamlet reaches the target PTV"):
        with_matrix("d.npy", as_npy(doses), rest='[goals]\na = { structure = "ptv", limit = "min >= 5 Gy" }')


@pytest.mark.parametrize(
    ("name", "content", "options", "message"),
    [
        ("d.xlsx", as_xlsx(A=TABLE, B=TABLE), "", ["more than one sheet", "A, B"]),
        ("d.xlsx", as_xlsx(A=TABLE), 'sheet = "Z"', ["Unknown sheet 'Z'", "A"]),
        ("d.xlsx", as_xlsx(A=TABLE), 'range = "X1:Z9"', ["X1:Z9 is empty"]),
        ("d.csv", as_csv(TABLE), 'sheet = "A"', ["not a workbook"]),
        ("d.npz", as_npz(A=DOSES, B=DOSES), "", ["Name the variable", "A (12 x 5), B"]),
        ("d.mat", as_mat(A=DOSES), 'variable = "Z"', ["Unknown variable 'Z'", "A"]),
        ("d.npy", as_npy(DOSES[0]), "", ["needs rows and columns"]),
        ("d.npy", as_npy(DOSES * 1j), "", ["complex128"]),
        ("d.npy", as_npy(DOSES)[:-9], "", ["cannot read it as a NumPy array"]),
        ("d.xlsx", as_xlsx(TABLE)[:900], "", ["cannot read it"]),
        ("d.csv", bytes(range(256)), "", ["not"]),
        ("d.mtx", as_mtx(coo_array(DOSES)).replace(b".", b",", 1), "", ["line", "other than finite numbers"]),
        ("d.mtx", as_mtx(coo_array(DOSES))[:-60], "", ["Matrix Market"]),
        (
            "d.mtx",
            as_mtx(coo_array(([1.0, 2.0], ([1, 1], [2, 2])), (12, 5))),
            "",
            ["row 2, column 3", "twice"],
        ),
        (
            "d.csv",
            as_csv([[1, 2, 3], *[[2, 0, 1]] * 12]),
            'layout = "table"',
            ["labels or doses", "header_row"],
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unsafe_guesses_and_damaged_files_are_refused(name, content, options, message):
    with refused(name, *message):
        with_matrix(name, content, options)


@pytest.mark.parametrize(("name", "write"), [("d.npy", as_npy), ("d.npz", as_sparse_npz), ("d.mtx", as_mtx)])
def test_an_array_names_the_row_and_column(name, write):
    with refused(name, "row 4, column 3", "-2 is negative"):
        with_matrix(name, write(np.array(changed(BARE, 3, 2, -2))))


def test_sparse_indices_are_checked_before_use():
    content = as_npz(format="csr", shape=[12, 5], data=[1.0], indices=[10**9], indptr=[0] + [1] * 12)
    with refused("d.npz", "cannot read"):
        with_matrix("d.npz", content)


def test_nothing_is_unpickled(monkeypatch):
    objects = np.array([{"dose": DOSES}], dtype=object)
    files = {"d.npy": as_npy(objects), "d.npz": as_npz(D=objects)}
    for loader in ("load", "loads"):
        monkeypatch.setattr(pickle, loader, lambda *_, **__: pytest.fail("unpickled"))
    for name, content in files.items():
        with refused(name, "pickled"):
            with_matrix(name, content)
