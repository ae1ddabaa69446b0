"""Computed beams, kept under a hash of all that decides them. The least recently used go first."""

import contextlib
import hashlib
import io
import math
import os
import re
import sys
import tempfile
import threading
from pathlib import Path
from typing import Protocol

from scipy import sparse

from imrt_model.arrays import Sparse
from imrt_model.errors import InputError

_DISK_MB = 2000
_MEMORY_MB = 32
_OWN_FILE = re.compile(r"[0-9a-f]{64}\.(beam|\w+\.part)")  # nothing else in the folder is ever removed


class Cache(Protocol):
    def get(self, key: str) -> "Sparse | None": ...

    def put(self, key: str, matrix: Sparse) -> None: ...


class DiskCache:
    """A file for each beam, which begins with a checksum. A folder that cannot be used only costs time."""

    def __init__(self, folder: Path, most_bytes: float) -> None:
        self.folder, self.most_bytes = folder, most_bytes

    def get(self, key: str) -> "Sparse | None":
        path = self.folder / f"{key}.beam"
        try:
            with path.open("rb") as stream:
                checksum, content = stream.read(32), stream.read()
        except OSError:
            return None
        if checksum != _checksum(key, content):
            return None
        with contextlib.suppress(OSError):
            os.utime(path)
        return sparse.csr_array(sparse.load_npz(io.BytesIO(content)))

    def put(self, key: str, matrix: Sparse) -> None:
        stream = io.BytesIO()
        sparse.save_npz(stream, matrix, compressed=False)
        content = stream.getvalue()
        if len(content) + 32 > self.most_bytes:
            return
        with contextlib.suppress(OSError):
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            handle, part = tempfile.mkstemp(".part", f"{key}.", self.folder)
            try:
                with os.fdopen(handle, "wb") as file:
                    file.writelines([_checksum(key, content), content])
                Path(part).replace(self.folder / f"{key}.beam")
            finally:
                Path(part).unlink(missing_ok=True)
            self._trim()

    def _trim(self) -> None:
        found = []
        for path in self.folder.iterdir():
            with contextlib.suppress(FileNotFoundError):  # another process may be trimming too
                if _OWN_FILE.fullmatch(path.name):
                    status = path.stat()
                    found.append((status.st_mtime_ns, status.st_size, path))
        total = 0
        for _, size, path in sorted(found, reverse=True):
            total += size
            if total > self.most_bytes:
                path.unlink(missing_ok=True)


class MemoryCache:
    def __init__(self, most_bytes: float) -> None:
        self.most_bytes = most_bytes
        self._matrices: dict[str, Sparse] = {}
        self._lock = threading.Lock()

    def get(self, key: str) -> "Sparse | None":
        with self._lock:
            if key in self._matrices:
                self._matrices[key] = self._matrices.pop(key)
            return self._matrices.get(key)

    def put(self, key: str, matrix: Sparse) -> None:
        with self._lock:
            self._matrices[key] = matrix
            while sum(map(_bytes_in, self._matrices.values())) > self.most_bytes:
                del self._matrices[next(iter(self._matrices))]


_IN_MEMORY = MemoryCache(_MEMORY_MB * 1e6)


def beam_cache(on_disk: bool) -> Cache:
    """IMRT_BEAM_CACHE_DIR names the folder and IMRT_BEAM_CACHE_MB bounds it. At 0, no disk is touched."""
    given = os.environ.get("IMRT_BEAM_CACHE_MB", "").strip()
    try:
        most_mb = float(given or _DISK_MB)
    except ValueError:
        most_mb = math.nan
    if not most_mb >= 0:
        raise InputError(f"IMRT_BEAM_CACHE_MB must be a number of megabytes, 0 or more, not {given!r}.")
    folder = _folder() if on_disk and most_mb else None
    return DiskCache(folder, most_mb * 1e6) if folder else _IN_MEMORY


def _folder() -> Path | None:
    usual = {"win32": "~/AppData/Local", "darwin": "~/Library/Caches"}.get(sys.platform, "~/.cache")
    caches = Path(os.environ.get("XDG_CACHE_HOME") or usual)
    try:
        return Path(os.environ.get("IMRT_BEAM_CACHE_DIR") or caches / "imrt-model" / "beams").expanduser()
    except RuntimeError:  # a user without a home
        return None


def _checksum(key: str, content: bytes) -> bytes:
    digest = hashlib.sha256(key.encode())
    digest.update(content)
    return digest.digest()


def _bytes_in(matrix: Sparse) -> int:
    return matrix.data.nbytes + matrix.indices.nbytes + matrix.indptr.nbytes
