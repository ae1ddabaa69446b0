"""The dose matrix's checks and hash."""

import hashlib
from functools import cached_property
from typing import Any

import numpy as np

from imrt_model.arrays import Sparse, csr_array
from imrt_model.errors import InputError


class DoseMatrix:
    """A checked dose matrix and its hash, shared by every variant of a case so that each is done once."""

    def __init__(self, given: Any) -> None:
        if np.ndim(given) != 2 or 0 in np.shape(given):
            raise InputError(f"A dose matrix needs rows and columns; this one has shape {np.shape(given)}.")
        entries = csr_array(given, dtype=np.float64)
        if not entries.has_canonical_format or not entries.data.all():
            entries = entries.copy()
            entries.sum_duplicates()
            entries.eliminate_zeros()
        bad = np.flatnonzero(~(np.isfinite(entries.data) & (entries.data >= 0)))
        if bad.size:
            voxel = np.searchsorted(entries.indptr, bad[0], side="right")
            raise InputError(
                f"The dose to voxel {voxel} from beamlet {entries.indices[bad[0]] + 1} is "
                f"{entries.data[bad[0]]:g}; doses must be finite and not negative."
            )
        self.entries: Sparse = entries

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
