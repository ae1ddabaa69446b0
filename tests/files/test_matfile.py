import contextlib
import io
import struct
import zlib

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import sparse
from scipy.io import loadmat

from imrt_model.errors import InputError
from imrt_model.files import limits, read_case
from imrt_model.files.matlab.matfile import MatFile
from imrt_model.files.matlab.matrad import read_matrad
from imrt_model.files.matlab.values import Variable
from tests.files.matlab import VERSIONS, Structs, cell, mat_bytes, workspace

every_version = pytest.mark.parametrize("version", VERSIONS)
MATRIX = np.array([[1.5, 0, 2], [0, 0, 3]])
WORKSPACES = {version: mat_bytes(workspace(), version) for version in VERSIONS}


def opened(variables, version="5 compressed", edit=None):
    return MatFile(mat_bytes(variables, version, edit), "a.mat")


def element(code, content, order="<"):
    return struct.pack(f"{order}II", code, len(content)) + content + bytes(-len(content) % 8)


def crafted(matlab_class, shape, *elements, order="<"):
    """A MATLAB 5 file with one variable, `a`, that may lie about its shape."""
    flags = element(6, struct.pack(f"{order}II", matlab_class, 0), order)
    head = flags + element(5, struct.pack(f"{order}2i", *shape), order) + element(1, b"a", order)
    header = b"MATLAB 5.0".ljust(124) + struct.pack(f"{order}HH", 0x100, 0x4D49)
    return header + element(14, head + b"".join(elements), order)


@every_version
def test_lists_and_reads_every_kind_of_variable(version):
    variables = {
        "dense": MATRIX,
        "thin": sparse.csc_array(MATRIX),
        "zeros": sparse.csc_array((4, 2)),
        "words": "Blåse",
        "cells": cell(["a", 1], ["b", 2], ["", np.empty((0, 0))]),
        "record": {"inner": {"depth": 2}},
        "several": Structs([{"n": 1}, {"n": 2}]),
    }
    mat = opened(variables, version)
    assert set(mat.variables) == set(variables)
    assert mat.variables["dense"] == Variable("numeric", (2, 3))
    assert mat.variables["thin"] == Variable("sparse", (2, 3))
    assert mat.read("dense").tolist() == mat.read("thin").toarray().tolist() == MATRIX.tolist()
    assert (mat.read("zeros").shape, mat.read("zeros").nnz) == ((4, 2), 0)
    assert mat.read("words") == "Blåse"
    assert mat.read("cells")[:, 0].tolist() == ["a", "b", ""]
    assert mat.read("record")["inner"]["depth"] == 2
    assert [record["n"].item() for record in mat.read("several").flat] == [1, 2]


@settings(max_examples=40)
@given(
    arrays(st.sampled_from(["f8", "f4", "i2", "u1", "i8"]), array_shapes(min_dims=2, max_dims=4)),
    st.sampled_from(VERSIONS[:2]),
)
def test_arrays_equal_scipys(array, version):
    content = mat_bytes({"a": array}, version)
    np.testing.assert_array_equal(
        MatFile(content, "a.mat").read("a"), loadmat(io.BytesIO(content))["a"], strict=True
    )


@pytest.mark.parametrize("order", "<>")
def test_doubles_stored_as_small_integers_in_either_byte_order(order):
    content = crafted(6, (1, 2), element(3, struct.pack(f"{order}2h", -300, 7), order), order=order)
    np.testing.assert_array_equal(MatFile(content, "a.mat").read("a"), np.array([[-300.0, 7]]), strict=True)


@every_version
def test_unwanted_fields_are_left_out(version):
    mat = opened({"s": {"before": np.ones((50, 50)), "kept": {"kept": 3, "lost": 4}, "after": "x"}}, version)
    assert mat.read("s", {"kept"}) == {"kept": {"kept": 3}}


@every_version
def test_the_only_matrix_needs_no_name(version):
    content = mat_bytes({"D": MATRIX.T, "count": 3, "angles": [0, 90], "title": "x"}, version)
    assert read_case({"a.mat": content}).dose_matrix.toarray().tolist() == MATRIX.T.tolist()


@pytest.mark.parametrize(
    ("variables", "name", "message"),
    [
        ({"A": MATRIX}, "D", "Unknown variable 'D'. Choose from: A"),
        ({"A": MATRIX * 1j}, "A", "not a matrix of real numbers"),
        ({"A": np.ones((2, 2, 2))}, "A", "not a matrix of real numbers"),
    ],
)
def test_a_missing_or_doubtful_matrix_is_named(variables, name, message):
    with pytest.raises(InputError, match=message):
        opened(variables).matrix(name)


@every_version
@pytest.mark.parametrize("kept", [3, 100, 131, 600, 0.5, -1])
def test_a_truncated_file_is_named_as_such(version, kept):
    content = WORKSPACES[version]
    with pytest.raises(InputError, match=r"a\.mat: the file is truncated"):
        MatFile(content[: len(content) // 2 if kept == 0.5 else kept], "a.mat")


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"", "is empty"), (b"# Created by Octave\n" * 20, "save it with -v7"), (b"1,2\n", "not a MATLAB")],
)
def test_other_files_are_named(content, message):
    with pytest.raises(InputError, match=message):
        MatFile(content, "a.mat")


def test_a_wrong_checksum_is_noticed():
    content = bytearray(mat_bytes({"a": np.random.default_rng(0).random((200, 200))}))
    content[-1] ^= 1
    with pytest.raises(InputError, match="damaged"):
        MatFile(bytes(content), "a.mat").read("a")


@pytest.mark.parametrize(("rows", "starts"), [([0, 9], [0, 1, 2]), ([0, -1], [0, 1, 2]), ([0, 1], [0, 9, 2])])
def test_sparse_indices_outside_the_matrix_are_refused(rows, starts):
    parts = [element(5, np.array(part, "<i4").tobytes()) for part in (rows, starts)]
    with pytest.raises(InputError, match="damaged"):
        MatFile(crafted(5, (2, 2), *parts, element(9, np.ones(2).tobytes())), "a.mat").read("a")


@settings(max_examples=300)
@given(
    st.sampled_from(VERSIONS[:2]), st.lists(st.tuples(st.integers(0, 10**6), st.integers(0, 255)), max_size=4)
)
def test_damage_never_gives_a_traceback(version, changes):
    content = bytearray(WORKSPACES[version])
    for position, byte in changes:
        content[position % len(content)] = byte
    with contextlib.suppress(InputError):
        assert read_matrad(MatFile(bytes(content), "a.mat")).beamlet_count == 3


@pytest.mark.parametrize(
    ("matlab_class", "message"), [(6, "it unpacks to"), (4, "it unpacks to"), (1, "cells and fields")]
)
def test_a_huge_claimed_shape_is_refused_before_memory_is_taken(matlab_class, message):
    with pytest.raises(InputError, match=message):
        MatFile(crafted(matlab_class, (10**6, 10**6)), "a.mat").read("a")


def test_a_huge_size_inside_a_compressed_variable_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "MOST_UNPACKED_BYTES", 2**30)
    plain = crafted(6, (1, 1))
    packed = zlib.compress(struct.pack("<II", 14, 2**31) + plain[136:])
    with pytest.raises(InputError, match="unpacks to 2,048 MiB; the limit is 1,024 MiB"):
        MatFile(plain[:128] + struct.pack("<II", 15, len(packed)) + packed, "a.mat").read("a")


def test_a_huge_hdf5_array_is_refused_before_memory_is_taken():
    def add(root):
        root.create_dataset("a", (10**6, 10**6), "f8", chunks=(9, 9)).attrs["MATLAB_class"] = "double"

    with pytest.raises(InputError, match="it unpacks to"):
        opened({}, "7.3", add).read("a")


@every_version
def test_too_many_voxels_are_refused(version):
    with pytest.raises(InputError, match="2,000,000,000 voxels; the limit"):
        opened({"a": sparse.csc_array((2 * 10**9, 2))}, version).matrix("a")


def test_endless_variables_are_refused():
    one = crafted(6, (0, 0))
    with pytest.raises(InputError, match="more than 5,000 variables"):
        MatFile(one + one[128:] * 5_000, "a.mat")


def test_a_cell_that_holds_itself_is_refused():
    def loop(root):
        root["a"][0, 0] = root["a"].ref

    with pytest.raises(InputError, match="nested more than"):
        opened({"a": cell([1])}, "7.3", loop).read("a")


@pytest.mark.parametrize("kind", ["link", "storage"])
def test_hdf5_may_not_read_other_files(tmp_path, kind):
    other = tmp_path / "other.bin"
    other.write_bytes(bytes(32))

    def add(root):
        if kind == "link":
            root["a"] = h5py.ExternalLink(str(other), "/a")
        else:
            root.create_dataset("a", (2, 2), "f8", external=str(other)).attrs["MATLAB_class"] = "double"

    with pytest.raises(InputError, match="links to other data"):
        opened({}, "7.3", add).read("a")
