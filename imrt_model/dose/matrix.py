"""The dose-influence matrix: Gy per unit intensity, voxels by beamlets."""

import hashlib
from copy import copy as shallow_copy
from functools import cached_property
from typing import Any

import numpy as np

from imrt_model.arrays import Sparse, csr_array
from imrt_model.errors import InputError
from imrt_model.frozen import freeze


class DoseMatrix:
    """A checked dose matrix and its hash, shared by every variant of a case so that each is done once."""

    def __init__(self, given: Any, *, copy: bool = True) -> None:
        """Without `copy`, the caller gives up `given`."""
        if np.ndim(given) != 2 or 0 in np.shape(given):
            raise InputError(f"A dose matrix needs rows and columns; this one has shape {np.shape(given)}.")
        entries = csr_array(given, dtype=np.float64, copy=copy)
        if not entries.has_canonical_format or not entries.data.all():
            entries = entries if entries.data.flags.writeable else entries.copy()
            entries.sum_duplicates()
            entries.eliminate_zeros()
        bad = np.flatnonzero(~(np.isfinite(entries.data) & (entries.data >= 0)))
        if bad.size:
            voxel = np.searchsorted(entries.indptr, bad[0], side="right")
            raise InputError(
                f"The dose to voxel {voxel} from beamlet {entries.indices[bad[0]] + 1} is "
                f"{entries.data[bad[0]]:g}; doses must be finite and not negative."
            )
        self.shape = entries.shape
        self._entries: Sparse = entries

    @property
    def entries(self) -> Sparse:
        """Read-only arrays in a wrapper of the caller's own, since SciPy inserts entries by rebinding."""
        freeze(self._entries.data, self._entries.indices, self._entries.indptr)
        return shallow_copy(self._entries)

    @cached_property
    def digest(self) -> bytes:
        digest = hashlib.sha256(np.array(self.entries.shape, dtype="<i8").tobytes())
        for part, kind in (
            (self.entries.indptr, "<i8"),
            (self.entries.indices, "<i4"),
            (self.entries.data, "<f8"),
        ):
            digest.update(np.ascontiguousarray(part, dtype=kind).data)
        return digest.digest()
