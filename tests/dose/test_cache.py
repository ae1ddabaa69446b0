from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from imrt_model import InputError
from imrt_model.beams.machine import machine_from
from imrt_model.dose import PhotonBeams, computing
from imrt_model.dose.cache import MemoryCache
from imrt_model.dose.pencil_beam.setup import Setup
from tests.dose.phantoms import cube

ENGINE = PhotonBeams((0, 90), 10, targets=("PTV",))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("IMRT_BEAM_CACHE_DIR", str(tmp_path / "beams"))
    monkeypatch.setenv("IMRT_BEAM_CACHE_MB", "50")
    return tmp_path / "beams"


@pytest.fixture
def traced(monkeypatch):
    """The gantry angles of the beams that were computed."""
    angles, dose = [], Setup.dose

    def counted(setup, beam, voxels, traced=True):
        angles.extend([beam.gantry_deg] * traced)
        return dose(setup, beam, voxels, traced)

    monkeypatch.setattr(Setup, "dose", counted)
    return angles


def test_a_new_angle_costs_one_beam(folder, traced):
    _, first = ENGINE.compute(cube())
    _, more = replace(ENGINE, gantry_deg=(360.0, 90.0, 200.0)).compute(cube())
    assert sorted(traced) == [0, 90, 200]
    assert (more[:, : first.shape[1]] != first).nnz == 0


@pytest.mark.parametrize(
    ("engine", "patient"),
    [
        (replace(ENGINE, cutoff=0.02), cube()),
        (replace(ENGINE, couch_deg=(1, 1)), cube()),
        (replace(ENGINE, margin_mm=20), cube()),
        (replace(ENGINE, isocentre_mm=(8, 0.1, 16)), cube()),
        (replace(ENGINE, machine=machine_from({"blur_mm": 3})), cube()),
        (ENGINE, cube("FFS")),
        (ENGINE, cube(hu=np.ones((15, 15, 15), np.int16))),
        (ENGINE, replace(cube(), body=np.arange(3000))),
    ],
)
def test_whatever_changes_the_dose_is_computed_again(folder, traced, engine, patient):
    ENGINE.compute(cube())
    engine.compute(patient)
    assert len(traced) == 4


@pytest.mark.parametrize(
    "damage",
    [
        lambda own, other: b"",
        lambda own, other: own[:-9],
        lambda own, other: own[:999] + bytes([own[999] ^ 1]) + own[1000:],
        lambda own, other: other,
    ],
)
def test_a_damaged_beam_is_computed_again_and_mended(folder, traced, damage):
    _, first = ENGINE.compute(cube())
    own, other = folder.iterdir()
    own.write_bytes(damage(own.read_bytes(), other.read_bytes()))
    for _ in range(2):
        assert (ENGINE.compute(cube())[1] != first).nnz == 0
    assert len(traced) == 3


def test_the_cache_keeps_to_its_size_and_to_its_own_files(folder, monkeypatch):
    ENGINE.compute(cube())
    size = sum(file.stat().st_size for file in folder.iterdir())
    (folder / "thesis.beam").write_bytes(bytes(size))
    monkeypatch.setenv("IMRT_BEAM_CACHE_MB", str(size / 1e6))
    replace(ENGINE, gantry_deg=(10, 20, 30)).compute(cube())
    (folder / "thesis.beam").unlink()
    assert 0 < sum(file.stat().st_size for file in folder.iterdir()) <= size


def test_the_disk_can_be_left_alone(folder, monkeypatch):
    with computing(on_disk=False):
        ENGINE.compute(cube())
    monkeypatch.setenv("IMRT_BEAM_CACHE_MB", "0")
    replace(ENGINE, gantry_deg=(5,)).compute(cube())
    assert not folder.exists()


def test_a_folder_that_cannot_be_written_only_costs_time(folder):
    folder.write_text("a file")
    assert ENGINE.compute(cube())[1].nnz


def test_a_size_that_is_no_number_is_named(monkeypatch):
    monkeypatch.setenv("IMRT_BEAM_CACHE_MB", "2 GB")
    with pytest.raises(InputError, match="IMRT_BEAM_CACHE_MB must be a number"):
        ENGINE.compute(cube())


def test_memory_drops_the_beam_that_was_used_longest_ago():
    cache, matrix = MemoryCache(3500), sparse.eye_array(100, format="csr")
    cache.put("a", matrix)
    cache.put("b", matrix)
    cache.get("a")
    cache.put("c", matrix)
    assert [cache.get(key) is not None for key in "abc"] == [True, False, True]
