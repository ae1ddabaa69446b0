"""Results by the content of what was asked, within a bound on memory."""

import dataclasses
import hashlib
import inspect
import pickle
import threading
from collections import OrderedDict
from collections.abc import Iterator, Mapping
from types import SimpleNamespace
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from imrt_model import Case, Plan
from imrt_model.workbench import DoseMatrix, Patient, SequencedPlan

_OF_CASE = sorted(inspect.signature(Case).parameters.keys() - {"dose_matrix", "structures", "beams"})
_known_keys: WeakKeyDictionary[Case | Patient, str] = WeakKeyDictionary()


def content_key(*values: Any) -> str:
    """Equal for equal content, whichever objects hold it."""
    digest = hashlib.sha256()
    for part in _parts(values):
        digest.update(len(part).to_bytes(8))
        digest.update(part)
    return digest.hexdigest()


def _known_key(value: Case | Patient) -> str:
    """They never change, and take long to go through. Fingerprints stand for the matrix and the CT."""
    if value not in _known_keys:
        parts: list[Any]
        if isinstance(value, Case):  # beams go as text, which is quicker for thousands of beamlet positions
            parts = [value.fingerprint, value.patient, repr(value.beams)]
            parts += [getattr(value, name) for name in _OF_CASE]
        else:
            parts = [value.fingerprint, value.structures, value.ct and value.ct.series]
            parts += [value.reference_dose_gy, value.source_format, value.notes]
        _known_keys[value] = content_key(parts)
    return _known_keys[value]


def _numbers_of(plan: Plan) -> Any:
    return plan.intensities if plan.has_intensities else plan.dose_gy if plan.found else None


def _parts(value: Any) -> Iterator[bytes]:
    yield type(value).__name__.encode()
    inner: list[Any] = []
    if value is None or isinstance(value, str | int | float | np.generic):
        yield ascii(value).encode()
    elif isinstance(value, bytes):
        yield value
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode()
        yield value.tobytes()
    elif isinstance(value, Case | Patient):
        yield _known_key(value).encode()
    elif isinstance(value, Plan):
        inner = [value.case, _numbers_of(value), value.name, value.record]
        if isinstance(value, SequencedPlan):
            inner += [repr(value.delivery.segments), value.before, value.curve]
    elif isinstance(value, Mapping):
        inner = list(value.items())
    elif isinstance(value, list | tuple):
        inner = list(value)
    elif isinstance(value, set | frozenset):
        inner = sorted(map(content_key, value))
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        inner = [getattr(value, field.name) for field in dataclasses.fields(value)]
    else:  # a function pickles as its name
        yield pickle.dumps(value)
    yield str(len(inner)).encode()
    for item in inner:
        yield from _parts(item)


class _Stored(NamedTuple):
    value: Any
    own_bytes: int
    matrix_bytes: dict[int, int]  # by the matrix's identity: plans on one case share theirs


class ResultCache:
    """Forgets the least recently used result first."""

    def __init__(self, most_bytes: int, most_results: int = 1000) -> None:
        self._most_bytes, self._most_results = most_bytes, most_results
        self._stored: OrderedDict[str, _Stored] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: str) -> Any:
        with self._lock:
            if key not in self._stored:
                return None
            self._stored.move_to_end(key)
            return self._stored[key].value

    def put(self, key: str, value: Any) -> None:
        stored = _measured(value)
        if stored.own_bytes + sum(stored.matrix_bytes.values()) > self._most_bytes:
            return
        with self._lock:
            self._stored[key] = stored
            self._stored.move_to_end(key)
            while len(self._stored) > self._most_results or self._held_bytes() > self._most_bytes:
                self._stored.popitem(last=False)

    def clear(self) -> None:
        with self._lock:
            self._stored.clear()

    def _held_bytes(self) -> int:
        matrices = {key: size for held in self._stored.values() for key, size in held.matrix_bytes.items()}
        return sum(held.own_bytes for held in self._stored.values()) + sum(matrices.values())


def _measured(value: Any) -> _Stored:
    matrix_bytes: dict[int, int] = {}
    dose_bytes: dict[int, int] = {}

    class Measurer(pickle.Pickler):
        def persistent_id(self, part: Any) -> int | None:
            if isinstance(part, Plan):  # its dose is not pickled, but is kept once a page has drawn it
                dose_bytes[id(part)] = 8 * part.case.voxel_count
            if not isinstance(part, DoseMatrix):
                return None
            entries = part.entries
            matrix_bytes[id(part)] = entries.data.nbytes + entries.indices.nbytes + entries.indptr.nbytes
            return id(part)

    sizes: list[int] = []
    counter = SimpleNamespace(write=lambda part: sizes.append(memoryview(part).nbytes))  # no copy is made
    Measurer(counter, pickle.HIGHEST_PROTOCOL).dump(value)
    return _Stored(value, sum(sizes) + sum(dose_bytes.values()), matrix_bytes)
