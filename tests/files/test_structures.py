import datetime
from itertools import zip_longest

import numpy as np
import pytest

from tests.files.saving import (
    GRID,
    PAIRS,
    STRUCTURES,
    as_csv,
    as_mat,
    as_npy,
    as_npz,
    as_xls,
    as_xlsx,
    changed,
    refused,
    voxels,
    with_settings,
    with_structures,
)

COLUMNS = [list(STRUCTURES), *map(list, zip_longest(*STRUCTURES.values()))]
RANGES = [["PTV", "5-7"], ["Spinal cord", "2, 10"], ["Blåse", "1; 11 – 12"]]
LABELS = [
    ["Blåse", "Spinal cord", None, None],
    ["PTV", "PTV", "PTV", None],
    [None, "Spinal cord", "Blåse", "Blåse"],
]
MASKS = {name: np.isin(np.arange(1, 13), listed).reshape(3, 4) for name, listed in STRUCTURES.items()}
CODES = sum(code * mask for code, mask in enumerate(MASKS.values(), 1))

LAYOUTS = {
    "pairs": PAIRS,
    "pairs, bare": PAIRS[1:],
    "pairs, name first": [row[::-1] for row in PAIRS],
    "pairs, other headings": [["nr", "what"], *PAIRS[1:]],
    "pairs, untidy": [
        ["Structures of case 5"],
        [],
        ["", " Voxel No. ", "", "ORGAN", "comment"],
        *(["", f" {voxel} ", "", f" {name} ", "checked"] for voxel, name in PAIRS[1:]),
        [],
        ["", "6.0", "", "ptv"],
        ["", 10, "", "SPINAL  CORD"],
        [],
        ["", "Drawn by AB"],
        ["", "Note: voxels count from 1."],
    ],
    "ranges": [["structure", "voxels"], *RANGES],
    "ranges, bare": RANGES,
    "ranges without quotation marks": [["structure", "voxels"], ["PTV", "5-6", 7], *RANGES[1:]],
    "a row for each": [[name, *listed] for name, listed in STRUCTURES.items()],
    "columns": COLUMNS,
    "columns, untidy": [["Voxels by structure"], [], *COLUMNS[:2], [], *COLUMNS[2:], [], ["Drawn by AB"]],
    "columns with units and remarks": [
        [*COLUMNS[0], "Notes"],
        ["-"] * 4,
        *([*row, "ok"] for row in COLUMNS[1:]),
    ],
    "a long table": [*PAIRS, *PAIRS[1:] * 130, [5, "ptv."]],
    "columns of ranges": [list(STRUCTURES), ["5-7", 2, 1], [None, 10, "11-12"]],
    "ticks": [["voxel", *MASKS], *([n + 1, *(int(m.flat[n]) for m in MASKS.values())] for n in range(12))],
    "labels": LABELS,
    "labels among zeros": [[cell or 0 for cell in row] for row in LABELS],
    "labels with a title": [
        ["The section from below"],
        [],
        *([cell or "-" for cell in row] for row in LABELS),
    ],
    "labels with rulers": [["", 1, 2, 3, 4], *([n, *row] for n, row in enumerate(LABELS, 1))],
    "a label for each voxel": [["structure"], *([cell or "-"] for row in LABELS for cell in row)],
}
WRITERS = {
    "s.csv": as_csv,
    "semicolons.csv": lambda rows: as_csv(rows, ";", "cp1252"),
    "s.tsv": lambda rows: as_csv(rows, "\t", "utf-16"),
    "s.xlsx": as_xlsx,
    "s.xls": as_xls,
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_structures(layout, name):
    content = WRITERS[name](LAYOUTS[layout])
    assert voxels(with_structures(name, content)) == STRUCTURES
    assert voxels(with_structures(name, content, rest=GRID)) == STRUCTURES


@pytest.mark.parametrize(
    ("suffix", "write"),
    [
        ("csv", lambda mask: as_csv(mask.astype(int).tolist())),
        ("txt", lambda mask: as_csv(mask.astype(float).reshape(-1, 1).tolist())),
        ("xlsx", lambda mask: as_xlsx(mask.tolist())),
        ("npy", as_npy),
        ("mat", lambda mask: as_mat(mask=mask)),
        ("dat", lambda mask: as_csv([[voxel + 1] for voxel in np.flatnonzero(mask)])),
    ],
)
def test_one_file_for_each_structure(suffix, write):
    files = {f"{name}_mask.{suffix}": write(mask) for name, mask in MASKS.items()}
    assert voxels(with_settings(f"structures = {list(files)}", files)) == STRUCTURES


def test_masks_in_one_archive_or_workbook():
    assert voxels(with_structures("s.npz", as_npz(**MASKS))) == STRUCTURES
    sheets = {name: mask.astype(int).tolist() for name, mask in MASKS.items()}
    assert voxels(with_structures("s.xlsx", as_xlsx(**sheets))) == STRUCTURES


def test_structures_named_in_the_settings():
    settings = '[structures]\nPTV = "5-7"\n"Spinal cord" = [2, 10]\n"Blåse" = "m.npy"'
    assert voxels(with_settings(settings, {"m.npy": as_npy(MASKS["Blåse"])})) == STRUCTURES


@pytest.mark.parametrize(("name", "content"), [("s.csv", as_csv(CODES.tolist())), ("s.npy", as_npy(CODES))])
def test_a_grid_of_codes(name, content):
    assert voxels(with_structures(name, content))["Label 2"] == STRUCTURES["Spinal cord"]
    named = with_structures(name, content, 'labels = { 1 = "PTV", 2 = "Spinal cord", 3 = "Blåse" }')
    assert voxels(named) == STRUCTURES
    assert named.grid.shape == (3, 4)


@pytest.mark.parametrize("name", ["s.csv", "s.xlsx"])
def test_empty_edges_of_a_label_grid_keep_their_place(name):
    rows = [[None] * 4, [None, "A", "A + B", None], [None, None, "B", None]]
    assert voxels(with_structures(name, WRITERS[name](rows), rest=GRID)) == {"A": [6, 7], "B": [7, 11]}


def test_a_picture_follows_a_column_major_numbering():
    case = with_structures("s.csv", as_csv(LABELS), rest=GRID + "column_major = true")
    assert voxels(case)["PTV"] == [2, 5, 8]


def test_numbering_from_zero_is_declared_and_never_guessed():
    content = as_csv([PAIRS[0], *([voxel - 1, name] for voxel, name in PAIRS[1:])])
    settings = 'structures = "s.csv"\nfirst_voxel = 0'
    with refused("s.csv, line 7", "voxel 0", "first_voxel = 0"):
        with_structures("s.csv", content)
    bare = as_csv(np.full((12, 2), 0.5).tolist())
    assert voxels(with_settings(settings, {"s.csv": content, "d.csv": bare})) == STRUCTURES


@pytest.mark.parametrize(("name", "page"), [("Blåse", "1252"), ("Опухоль", "1251")])
def test_a_code_page_is_guessed_and_noted(name, page):
    case = with_structures("s.csv", as_csv([PAIRS[0], [1, name]], encoding=f"cp{page}"))
    assert voxels(case) == {name: [1]}
    assert f"Windows-{page}" in case.notes[0]


def test_another_code_page_is_suspected_and_can_be_declared():
    content = as_csv([PAIRS[0], [1, "Pęcherz"]], encoding="cp1250")
    goal = 'goals.a = { structure = "Pęcherz", limit = "max <= 1 Gy" }'
    with refused("Unknown structure", "s.csv is not UTF-8", "set encoding"):
        with_structures("s.csv", content, rest=goal)
    assert voxels(with_structures("s.csv", content, rest=f'encoding = "cp1250"\n{goal}')) == {"Pęcherz": [1]}


def test_a_row_added_in_another_encoding():
    assert voxels(with_structures("s.csv", as_csv(PAIRS) + "12,Blåse".encode("cp1252"))) == STRUCTURES


FAULTS = {
    "out of range": (changed(PAIRS, 2, 0, 13), "line 3", "voxel 13 of 'PTV' is out of range", "1 to 12"),
    "out of range, far down": ([*PAIRS, *PAIRS[1:] * 130, [13, "PTV"]], "line 1050", "out of range"),
    "vast range": (changed(PAIRS, 2, 0, "1-999999999999"), "line 3", "out of range"),
    "backwards": (changed(PAIRS, 2, 0, "7-5"), "line 3", "7-5 runs backwards"),
    "negative": (changed(PAIRS, 2, 0, -3), "line 3", "'-3' is not a voxel number"),
    "fraction": (changed(PAIRS, 2, 0, 2.5), "line 3", "'2.5' is not a voxel number"),
    "text": (changed(PAIRS, 2, 0, "six"), "line 3, column 1", "'six' is not a voxel number"),
    "text in a column": (changed(COLUMNS, 2, 0, "six"), "line 3, column 1", "'six' is not a voxel number"),
    "text opening a column": (
        changed(COLUMNS, 1, 0, "n/a"),
        "line 2, column 1",
        "'n/a' is not a voxel number",
    ),
    "text ending a column": (changed(COLUMNS, 3, 0, "7b"), "line 4, column 1", "'7b' is not a voxel number"),
    "one voxel or two": (changed(PAIRS, 2, 0, "1,234"), "line 3", "one voxel or two"),
    "lookup error": (changed(PAIRS, 2, 1, "#N/A"), "line 3", "not the name of a structure"),
    "empty structure": ([*PAIRS, ["", "Rectum"]], "line 10", "'Rectum' has no voxels"),
    "empty column": ([[*COLUMNS[0], "Rectum"], *COLUMNS[1:]], "line 1, column 4", "'Rectum' has no voxels"),
    "empty mask": ([[0] * 4] * 3, "'s' has no voxels"),
    "ragged pair": ([*PAIRS, [3, "PTV", 4]], "line 10", "ragged"),
    "ragged mask": ([[0, 1, 0, 0], [1, 1, 0], [0, 0, 0, 1]], "line 2", "ragged"),
    "mask of the wrong size": ([[0, 1, 0]] * 3, "3 x 3", "3 x 4"),
    "turned mask": ([[0, 1, 0]] * 4, "4 x 3", "3 x 4"),
    "labels of the wrong size": (LABELS[:2], "2 x 4", "3 x 4"),
    "header alone": (PAIRS[:1], "lists no voxels"),
    "prose": ([["Ask me for the structures"]], "found no structures"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named_with_its_file_and_place(fault):
    rows, *message = FAULTS[fault]
    with refused("s.csv", *message):
        with_structures("s.csv", as_csv(rows), rest=GRID)


@pytest.mark.parametrize(
    ("column", "value", "cause"),
    [
        (0, "=A2+1", "no stored value"),
        (1, "=B2", "no stored value"),
        (0, datetime.date(2024, 5, 7), "the date"),
    ],
)
def test_what_a_spreadsheet_did_to_a_cell(column, value, cause):
    with refused(f"cell {'AB'[column]}3", cause):
        with_structures("s.xlsx", as_xlsx(changed(PAIRS, 2, column, value)))
