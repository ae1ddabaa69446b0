import io

import numpy as np
import pytest
from numpy.lib import format as npy

from imrt_model import load_case
from imrt_model.files import limits, read_case
from tests.files.saving import (
    DOSES,
    as_csv,
    as_npz,
    as_xlsx,
    as_zip,
    labelled,
    refused,
    with_matrix,
    with_settings,
)


def npy_header(shape):
    stream = io.BytesIO()
    npy.write_array_header_1_0(stream, {"descr": "<f8", "fortran_order": False, "shape": shape})
    return stream.getvalue()


# Each file is tiny, and would take terabytes if it were believed.
@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("d.npy", npy_header((10**7, 10**6))),
        ("d.npz", as_zip({"D.npy": npy_header((10**7, 10**6))})),
        ("d.npz", as_npz(format="coo", shape=[10**12, 5], data=[1.0], row=[0], col=[0])),
        ("d.mtx", b"%%MatrixMarket matrix coordinate real general\n12 5 1000000000000\n1 1 1\n"),
        ("d.mtx", b"%%MatrixMarket matrix array real general\n10000000 100000\n1\n"),
    ],
    ids=["npy", "npz", "sparse npz", "sparse mtx", "dense mtx"],
)
def test_a_declared_size_is_refused_before_it_is_believed(name, content):
    with refused(name, "the limit is"):
        with_matrix(name, content)


def test_vast_numbers_in_tables_and_settings():
    with refused("d.csv, line 2", "out of range"):
        with_matrix("d.csv", b"voxel,beamlet,dose\n999999999999,1,0.5")
    with refused("The grid has", "the limit is"):
        with_settings("[grid]\nshape = [100000, 100000]")
    model = "gantry_deg = [0], beamlets = 4000, field_mm = 9, spread_mm = 9, attenuation_mm = 9"
    with refused("The beam model would compute", "the limit is"):
        read_case({"case.toml": f"beam_model = {{ {model} }}\n[grid]\nshape = [9000, 9000]".encode()})
    with refused("The beam model would keep", "the limit is"):
        read_case(
            {"case.toml": f"beam_model = {{ {model} }}\n[grid]\nshape = [90, 90]\nvoxel_mm = 1".encode()}
        )


@pytest.mark.parametrize(
    ("limit", "value", "files", "message"),
    [
        ("MOST_FILE_BYTES", 100, {"d.csv": as_csv(labelled())}, ["d.csv", "the file is", "the limit is"]),
        ("MOST_FILE_BYTES", 999, {"a.zip": as_zip({"d.csv": b"1" * 9999})}, ["d.csv", "the limit is"]),
        ("MOST_UNPACKED_BYTES", 999, {"a.zip": as_zip({"d.csv": b"1" * 9999})}, ["a.zip", "unpacks to"]),
        ("MOST_UNPACKED_BYTES", 99, {"d.npz": as_npz(D=DOSES)}, ["d.npz", "unpacks to"]),
        ("MOST_TABLE_BYTES", 9000, {"d.xlsx": as_xlsx(labelled())}, ["d.xlsx", "unpacks to"]),
        ("MOST_ZIP_MEMBERS", 1, {"a.zip": as_zip({"a": "", "b": ""})}, ["a.zip", "2 files"]),
        ("MOST_TABLE_CELLS", 50, {"d.csv": as_csv(labelled())}, ["d.csv", "more than 50 cells"]),
        ("MOST_TABLE_CELLS", 50, {"d.xlsx": as_xlsx(labelled())}, ["d.xlsx", "more than 50 cells"]),
        ("MOST_BEAMLETS", 4, {"d.csv": as_csv(labelled())}, ["d.csv", "5 beamlets"]),
        ("MOST_STRUCTURES", 1, {"d.npz": as_npz(D=DOSES), "s.csv": b"A,1\nB,2"}, ["s.csv", "1 structures"]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_limit_is_enforced(monkeypatch, limit, value, files, message):
    monkeypatch.setattr(limits, limit, value)
    with refused(*message):
        read_case(files)


def test_a_file_on_disk_is_measured_before_it_is_read(tmp_path, monkeypatch):
    np.save(tmp_path / "d.npy", DOSES)
    monkeypatch.setattr(limits, "MOST_FILE_BYTES", 100)
    with refused("d.npy", "the limit is"):
        load_case(tmp_path)
