"""Results by the content of what was asked, within a bound on memory."""

import dataclasses
import hashlib
import inspect
import io
import pickle
import threading
from collections import OrderedDict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from imrt_model import Case, Plan
from imrt_model.workbench import DoseMatrix, SequencedPlan

_OF_CASE = sorted(inspect.signature(Case).parameters.keys() - {"dose_matrix", "structures", "beams"})


def content_key(*values: Any) -> str:
    """Equal for equal content, whichever objects hold it."""
    digest = hashlib.sha256()
    for part in _parts(values):
        digest.update(len(part).to_bytes(8))
        digest.update(part)
    return digest.hexdigest()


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
    elif isinstance(value, Case):
        # The fingerprint stands for the matrix and structures, but not for the structures' order.
        # Beams go as text, which is quicker for thousands of beamlet positions.
        inner = [value.fingerprint, list(value.structures), repr(value.beams)]
        inner += [getattr(value, name) for name in _OF_CASE]
    elif isinstance(value, Plan):
        inner = [value.case, value.intensities if value.found else None, value.name, value.record]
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

    buffer = io.BytesIO()
    Measurer(buffer, pickle.HIGHEST_PROTOCOL).dump(value)
    return _Stored(value, buffer.tell() + sum(dose_bytes.values()), matrix_bytes)
