import csv

import numpy as np
import pytest
from scipy.sparse import coo_array, csc_array

from tests.files.saving import (
    DOSES,
    GRID,
    as_csv,
    as_mat,
    as_mtx,
    as_npy,
    as_npz,
    as_sparse_npz,
    as_xls,
    as_xlsx,
    changed,
    entries,
    grids,
    labelled,
    with_matrix,
    written,
)

TABLE = labelled()
SHUFFLED = [TABLE[0], *TABLE[7:], *TABLE[6:0:-1]]
NOTES = [[], ["Notes: doses are in Gy, per unit intensity."], ["Checked by", "AB"]]
ENTRY_HEADER = ["voxel", "beamlet", "dose"]

LAYOUTS = {
    "labelled": TABLE,
    "bare": DOSES.tolist(),
    "header only": [row[1:] for row in TABLE],
    "labels only": TABLE[1:],
    "numbers as headings": labelled(corner="Voxel/Beamlet", heading=None),
    "numbers as headings, no labels": [row[1:] for row in labelled(heading=None)],
    "empty corner": labelled(corner="", heading=None),
    "zero corner": labelled(corner=0, heading=None),
    "worded labels": labelled(corner="", heading="B{}", label="Voxel {}"),
    "lettered headings": [list("ABCDE"), *DOSES.tolist()],
    "beamlets as rows": labelled(DOSES.T, "Beamlet", "Dose to voxel {} "),
    "beamlets as rows, numbered": labelled(DOSES.T, "Beamlet/Voxel", None),
    "beamlets as rows, bare": DOSES.T.tolist(),
    "rows shuffled": SHUFFLED,
    "rows shuffled, no header": SHUFFLED[1:],
    "columns shuffled": [[row[0], *row[:0:-1]] for row in TABLE],
    "title and notes": [["Dose matrix, course 5"], ["Exported", 2024], [], *TABLE, *NOTES],
    "title over bare numbers": [["Dose matrix"], *DOSES.tolist(), ["Source: our course"]],
    "a comment within": [*TABLE[:5], ["# checked"], *TABLE[5:]],
    "units row": [TABLE[0], ["", *["(Gy)"] * 5], *TABLE[1:]],
    "row of beams above": [["", "beam 1", "", "", "beam 2"], *TABLE],
    "blank rows and columns": [["", *row[:3], "", *row[3:]] for row in [*TABLE[:4], [], [], *TABLE[4:]]],
    "blank row in bare numbers": [*DOSES[:5].tolist(), [], *DOSES[5:].tolist()],
    "blank row halfway": [*TABLE[:7], [], *TABLE[7:]],
    "double spaced": [line for row in DOSES.tolist() for line in (row, [])],
    "totals": [[*TABLE[0], "Total"], *([*row, sum(row[1:])] for row in TABLE[1:]), ["Sum", *[9.5] * 6]],
    "remarks beside": [[*TABLE[0], "remark"], [*TABLE[1], "skin"], *TABLE[2:]],
    "another table below": [*TABLE, [], ["Beamlet", "Intensity"], [1, 3.5], [2, 0]],
    "numbers as text": [[f" {cell} " for cell in row] for row in TABLE],
    "capitals": labelled(corner=" VOXEL ", heading="BEAMLET {}"),
    "entries": [ENTRY_HEADER, *entries()],
    "entries, bare": entries()[::-1],
    "entries, reordered": [["Dose (Gy)", "Beamlet no.", "Voxel"], *(row[::-1] for row in entries())],
    "entries, as row and col": [["row", "col", "value"], *entries()],
    "entries with notes": [["Sparse matrix"], [], ENTRY_HEADER, *entries(), *NOTES],
    "titled grids": [row for n, grid in enumerate(grids(), 1) for row in ([f"Beamlet {n}"], *grid, [])],
    "grids titled in two cells": [
        row for n, grid in enumerate(grids(), 1) for row in (["Beamlet", n], *grid)
    ],
    "titled grids with blank rows": [
        row for n, g in enumerate(grids(), 1) for row in ([f"Beamlet {n}"], g[0], [], *g[1:])
    ],
    "grids out of order": [row for n in (2, 0, 1, 4, 3) for row in ([f"# beamlet {n + 1}"], *grids()[n])],
}
WRITERS = {"d.csv": as_csv, "d.xlsx": as_xlsx}


def assert_clean(case):
    np.testing.assert_array_equal(case.dose_matrix.toarray(), DOSES)


@pytest.mark.parametrize("rest", ["", GRID], ids=["no grid", "grid"])
@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_clean_matrix(layout, name, rest):
    assert_clean(with_matrix(name, WRITERS[name](LAYOUTS[layout]), rest=rest))


DIALECTS = {
    "tabs": {"delimiter": "\t"},
    "spaces": {"delimiter": " "},
    "bars": {"delimiter": "|"},
    "semicolons with decimal commas": {"delimiter": ";", "decimal": ","},
    "tabs with decimal commas": {"delimiter": "\t", "decimal": ","},
    "quoted decimal commas": {"decimal": ","},
    "all quoted": {"quoting": csv.QUOTE_ALL},
    "byte-order mark": {"encoding": "utf-8-sig"},
    "UTF-16": {"encoding": "utf-16", "delimiter": "\t"},
    "UTF-16 without a mark": {"encoding": "utf-16-be"},
    "Windows-1252": {"encoding": "cp1252"},
    "old Mac line ends": {"lineterminator": "\r"},
    "trailing delimiter": {"lineterminator": ",\n"},
}


@pytest.mark.parametrize("layout", ["bare", "title and notes", "entries", "titled grids"])
@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_dialect_gives_the_clean_matrix(dialect, layout):
    assert_clean(with_matrix("d.txt", as_csv([["Dosé"], *LAYOUTS[layout]], **DIALECTS[dialect])))


FILES = {
    "old.xls": lambda: as_xls(TABLE),
    "really text.xls": lambda: as_csv(TABLE, "\t"),
    "declared.csv": lambda: b"sep=;\n" + as_csv(TABLE, ";"),
    "spaced.csv": lambda: as_csv([ENTRY_HEADER, *entries()]).replace(b",", b", "),
    "savetxt.txt": lambda: written(lambda file: np.savetxt(file, DOSES, header="b1 b2 b3 b4 b5")),
    "savetxt.csv": lambda: written(
        lambda file: np.savetxt(file, DOSES, delimiter=",", header="b1,b2,b3,b4,b5")
    ),
    "entries.txt": lambda: written(lambda file: np.savetxt(file, entries(), header="voxel beamlet dose")),
    "titled.txt": lambda: b"Doses on a 2.5 mm grid for 5 beamlets\n" + as_csv(DOSES.tolist(), " "),
    "aligned.txt": lambda: "\n".join("".join(f"{dose:12.4e}" for dose in row) for row in DOSES).encode(),
    "from R.txt": lambda: as_csv([TABLE[0][1:], *labelled(label="v{}")[1:]], " "),
    "d.npy": lambda: as_npy(DOSES),
    "by column.npy": lambda: as_npy(np.asfortranarray(DOSES.astype(">f8"))),
    "turned.NPY": lambda: as_npy(DOSES.T),
    "dense.npz": lambda: as_npz(D=DOSES, angles=np.arange(5)),
    **{f"{kind}.npz": lambda k=kind: as_sparse_npz(DOSES, k) for kind in ("csr", "csc", "coo", "bsr", "dia")},
    "sparse.mtx": lambda: as_mtx(coo_array(DOSES)),
    "dense.mtx": lambda: as_mtx(DOSES),
    "dense.mat": lambda: as_mat(D=DOSES, count=5),
    "sparse.mat": lambda: as_mat(dij=csc_array(DOSES)),
    "later sheet.xlsx": lambda: as_xlsx(
        About=[["Our course"]], Data=TABLE, Beams=[["beam", "angle"], [1, 90]]
    ),
    "sheets.xlsx": lambda: as_xlsx(
        About=[["Hello"]], **{f"Beamlet {n + 1}": grids()[n] for n in (4, 0, 1, 2, 3)}
    ),
    "unnamed sheets.xlsx": lambda: as_xlsx(**{f"Sheet{n}": grid for n, grid in enumerate(grids(), 1)}),
}


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_clean_matrix(name):
    assert_clean(with_matrix(name, FILES[name]()))


@pytest.mark.parametrize("between", [[], [[]]], ids=["unbroken", "blank lines"])
def test_untitled_grids_are_told_by_the_grid(between):
    case = with_matrix(
        "d.txt", as_csv([row for grid in grids() for row in (*grid, *between)], " "), rest=GRID
    )
    assert_clean(case)
    assert "one beamlet's grid" in case.notes[0]


def test_grids_give_the_case_its_grid_and_lose_their_rulers():
    rows = [r for n, g in enumerate(grids(), 1) for r in ([f"Beamlet {n}"], *labelled(np.array(g), "", None))]
    case = with_matrix("d.csv", as_csv(rows))
    assert_clean(case)
    assert case.grid.shape == (3, 4)


def test_grids_follow_a_column_major_numbering():
    case = with_matrix("d.csv", as_csv(LAYOUTS["titled grids"]), rest=GRID + "column_major = true")
    np.testing.assert_array_equal(case.grid.to_array(case.dose_matrix.toarray()[:, 2]), grids()[2])


@pytest.mark.parametrize("stack", [DOSES.reshape(3, 4, 5), DOSES.T.reshape(5, 3, 4)], ids=["last", "first"])
def test_an_array_of_grids(stack):
    assert_clean(with_matrix("d.npy", as_npy(stack), rest=GRID))


def test_sheet_range_and_variable_can_be_named():
    book = as_xlsx(Old=labelled(DOSES * 2), New=[[*row, 7.5, 8.5] for row in DOSES.tolist()])
    assert_clean(with_matrix("d.xlsx", book, 'sheet = "new", range = "$A$1:e12"'))
    assert_clean(with_matrix("d.mat", as_mat(A=DOSES * 2, B=DOSES), 'variable = "B"'))
    assert_clean(with_matrix("d.npz", as_npz(A=DOSES * 2, B=DOSES), 'variable = "B"'))


def test_a_square_matrix_says_which_way_it_was_read_until_that_is_declared():
    square = np.random.default_rng(1).random((12, 12))
    assumed = with_matrix("d.npy", as_npy(square))
    declared = with_matrix("d.npy", as_npy(square.T), 'orientation = "beamlets-as-rows"')
    assert assumed.fingerprint == declared.fingerprint
    assert "which way round" in assumed.notes[0]
    assert not declared.notes


def test_numbering_from_zero_can_be_declared_for_the_matrix_alone():
    assert_clean(with_matrix("d.csv", as_csv(labelled(corner="", heading=None, first=0)), "first_voxel = 0"))
    assert_clean(with_matrix("d.csv", as_csv([ENTRY_HEADER, *entries(first=0)]), "first_voxel = 0"))


def test_blank_cells_can_be_declared_zero():
    rows = [[cell or None for cell in row] for row in TABLE]
    assert_clean(with_matrix("d.xlsx", as_xlsx(rows), "blank_is_zero = true"))


def test_voxels_outside_every_structure_may_lack_a_row():
    case = with_matrix("d.csv", as_csv([*TABLE[:3], *TABLE[4:]]), rest=GRID)
    np.testing.assert_array_equal(case.dose_matrix.toarray(), DOSES * (np.arange(12) != 2)[:, None])
    assert "11 of the grid's voxels" in case.notes[0]


@pytest.mark.parametrize(
    ("typed", "dialect"),
    [("1,234.5", {}), ("1.234,5", {"delimiter": ";", "decimal": ","}), ("1\u00a0234,5", {"decimal": ","})],
)
def test_thousands_separators(typed, dialect):
    assert with_matrix("d.csv", as_csv(changed(TABLE, 2, 1, typed), **dialect)).dose_matrix[1, 0] == 1234.5


def test_the_other_numbers_settle_a_comma_before_three_digits():
    rows = changed(TABLE, 2, 1, "1,234")
    assert with_matrix("d.csv", as_csv(rows, ";", decimal=",")).dose_matrix[1, 0] == 1.234
    assert with_matrix("d.csv", as_csv(rows)).dose_matrix[1, 0] == 1234
