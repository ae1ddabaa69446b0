"""Whatever a parser is given, it gives a result or an InputError; and a layout never changes a meaning."""

import contextlib
import io
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import savemat

from imrt_model import Case, Grid, InputError
from imrt_model.files.goals.reading import apply_goal_sheet
from imrt_model.files.matlab.matfile import MatFile
from imrt_model.files.tables import workbook
from imrt_model.files.tables.plain_workbook import plain_sheet
from imrt_model.files.tables.reading import read_sheets
from imrt_model.goals.syntax import parse_limit
from tests.files.clinic import DOSES
from tests.files.saving import as_csv, as_xlsx, labelled, written

seeded = settings(derandomize=True, deadline=None, max_examples=60, database=None)

NAMES = {"PTV": [4], "Spinal cord": [7], "Body": range(9)}
CASE = Case(DOSES, NAMES, grid=Grid((3, 3), (100, 100)), prescription_gy=60, fractions=30)
WORDS = [
    *NAMES, "Structure", "Limit", "Metric", "Unit", "Dose (cGy)", "Volume", "Priority", "Weight", "Mandatory",
    "Optimal", "Goal", "Hard", "a", "Rx", "5 fx", "Exclude", "D95%", "V20", "CV", "DC", "Dmax", "mean",
    "gEUD", "MU", "<=", "≥", "=", "60", "0", "2,5", "1,000", "1e999", "nan", "-3", "57-60", "Gy", "cGy", "%",
    "cc", "Gy/fx", "[Gy]", "(", ")", ";", "and", "\n", "\u2060", "*", "",
]  # fmt: skip
texts = st.lists(st.sampled_from(WORDS), max_size=4).map(" ".join) | st.text(max_size=8)
numbers = st.integers(1, 990).map(lambda tenths: f"{tenths / 10:g}")


@st.composite
def limits(draw):
    """A quantity, a sign, a level and its unit."""
    dose, volume = draw(st.sampled_from(["Gy", "cGy", "%"])), draw(st.sampled_from(["%", "cc"]))
    at = draw(numbers)
    forms = [
        ("max", "<=", dose),
        ("min", ">=", dose),
        ("gEUD(a=4)", "<=", dose),
        (f"CV{at}{dose}", ">=", volume),
    ]
    for sign in ("<=", ">="):
        forms += [("mean", sign, dose), (f"D{at}{volume}", sign, dose), (f"V{at}{dose}", sign, volume)]
    quantity, sign, unit = draw(st.sampled_from(forms))
    return quantity, sign, draw(numbers), unit


@seeded
@given(
    limits(), st.sampled_from(["", " ", "\xa0", "\u2060", "\u200b "]), st.sampled_from([str.lower, str.upper])
)
def test_a_limit_reads_the_same_however_it_is_spaced(parts, gap, cased):
    limit = parse_limit(" ".join(parts))
    assert parse_limit(cased(gap.join(parts))) == limit == parse_limit(str(limit))
    assert limit.level == float(parts[2])


@seeded
@given(texts, texts)
def test_any_text_is_a_limit_or_refused(left, right):
    with contextlib.suppress(InputError):
        limit = parse_limit(f"{left} <= {right}")
        assert parse_limit(str(limit)) == limit


LAYOUTS = [
    {"Constraint": "{0} {1} {2} {3}"},
    {"Constraint": "{0} {1} {2}", "Unit": "{3}"},
    {"Metric": "{0}", "Goal": "{1}{2} {3}"},
    {"DVH Objective": "{0}[{3}]", "Evaluator": "{1}{2}"},
    {"Metric": "{0}", "Operator": "{1}", "Value": "{2}", "Units": "{3}"},
]


@seeded
@given(
    st.lists(st.tuples(st.sampled_from(list(NAMES)), limits()), min_size=1, max_size=4),
    st.sampled_from(LAYOUTS).flatmap(lambda layout: st.permutations([("Structure", "{4}"), *layout.items()])),
    st.sampled_from(",;\t"),
)
def test_goals_are_the_same_in_any_layout(goals, columns, delimiter):
    rows = [[cell.format(*parts, name) for _, cell in columns] for name, parts in goals]
    content = as_csv([[heading for heading, _ in columns], *rows], delimiter)
    case, notes = apply_goal_sheet(CASE, "g.csv", content)
    found = [(goal.structure, str(goal.limit)) for goal in case.goals.values()]
    assert found == [(name, str(parse_limit(" ".join(parts)))) for name, parts in goals]
    assert notes == []


@seeded
@given(st.lists(st.lists(texts, max_size=5), max_size=5))
def test_any_table_gives_goals_or_is_refused(rows):
    with contextlib.suppress(InputError):
        assert apply_goal_sheet(CASE, "g.csv", as_csv([["Structure", "Limit"], *rows]))[0].goals


matrices = st.integers(2, 4).flatmap(
    lambda width: st.lists(
        st.lists(st.floats(0, 1e6), min_size=width, max_size=width), min_size=2, max_size=4
    )
)


@seeded
@given(
    matrices,
    st.sampled_from([",.", ";.", "\t.", " .", "|."]),
    st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]),
)
def test_a_table_keeps_its_numbers(rows, marks, encoding):
    (sheet,) = read_sheets("d.csv", as_csv(rows, marks[0], encoding, marks[1]), [], None, None)
    assert sheet.numbers.tolist() == rows


@seeded
@given(st.binary(max_size=60) | st.text('01.,;"\t\n e-', max_size=40).map(str.encode))
def test_any_bytes_are_a_table_or_refused(content):
    with contextlib.suppress(InputError):
        assert all(sheet.filled.any() for sheet in read_sheets("d.csv", content, [], None, None))


def test_the_quick_way_through_a_workbook_gives_the_same_cells(monkeypatch):
    content = as_xlsx(labelled(DOSES * 1e-7))
    assert plain_sheet(zipfile.ZipFile(io.BytesIO(content)))
    (quick,) = read_sheets("d.xlsx", content, [], None, None)
    monkeypatch.setattr(workbook, "plain_sheet", lambda _: None)
    (usual,) = read_sheets("d.xlsx", content, [], None, None)
    assert (quick.name, quick.lines) == (usual.name, usual.lines)


def as_mat5(compressed, **variables):
    return written(lambda stream: savemat(stream, variables, do_compression=compressed))


@seeded
@given(matrices, st.sampled_from([np.float64, np.float32, np.int32]), st.booleans(), st.booleans())
def test_a_matlab_matrix_is_what_scipy_wrote(rows, kind, is_sparse, compressed):
    matrix = np.array(rows).astype(kind)
    found = MatFile(as_mat5(compressed, D=sparse.csc_array(matrix) if is_sparse else matrix), "d.mat").read(
        "D"
    )
    assert ((found.toarray() if is_sparse else found) == matrix).all()


WORKSPACE = {
    "D": sparse.csc_array(DOSES),
    "s": {"name": "PTV", "cells": np.array([[1, 2], "a"], dtype=object)},
}


@pytest.mark.parametrize("compressed", [False, True])
@seeded
@given(
    st.lists(st.tuples(st.floats(0, 1, exclude_max=True), st.integers(0, 255)), max_size=3), st.integers(0, 9)
)
def test_a_damaged_matlab_file_is_read_or_refused(compressed, changes, cut):
    content = bytearray(as_mat5(compressed, **WORKSPACE))
    for place, byte in changes:
        content[124 + int(place * (len(content) - 124))] = byte
    with contextlib.suppress(InputError):
        mat = MatFile(bytes(content[: len(content) - cut * (cut > 6)]), "d.mat")
        for name in mat.variables:
            if sparse.issparse(found := mat.read(name)):
                found.check_format(full_check=True)
