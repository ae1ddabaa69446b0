"""What stays the same whichever beams treat it, and whatever is prescribed."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from imrt_model.arrays import Indices
from imrt_model.errors import InputError
from imrt_model.frozen import FrozenDict, freeze
from imrt_model.patient.grid import Grid


@dataclass(frozen=True, eq=False)
class Structure:
    """A named set of voxels: sorted rows of the dose matrix, counted from 0."""

    name: str
    voxels: Indices

    def __post_init__(self) -> None:
        freeze(self.voxels)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        freeze(self.voxels)


@dataclass(frozen=True, eq=False, init=False)
class Patient:
    voxel_count: int
    structures: Mapping[str, Structure]
    grid: Grid | None

    def __init__(
        self, voxel_count: int, structures: Mapping[str, Structure | ArrayLike], grid: Grid | None = None
    ) -> None:
        if grid and grid.voxel_count != voxel_count:
            raise InputError(
                f"The grid {' x '.join(map(str, grid.shape))} has {grid.voxel_count:,} voxels, "
                f"but the dose matrix has {voxel_count:,}."
            )
        checked = {name: _checked(name, voxels, voxel_count) for name, voxels in structures.items()}
        vars(self).update(voxel_count=voxel_count, structures=FrozenDict(checked), grid=grid)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the grid and the structures."""
        return self.hash_after(f"{self.voxel_count} {self.grid}".encode())

    def hash_after(self, prefix: bytes) -> str:
        """A hash of `prefix` and then the structures. Saved plans hold one, so it must never change."""
        digest = hashlib.sha256(prefix)
        for name in sorted(self.structures):
            voxels = self.structures[name].voxels
            digest.update(f"{name!a}:{len(voxels)}".encode() + voxels.astype("<i8").tobytes())
        return digest.hexdigest()


def _checked(name: str, given: Structure | ArrayLike, voxel_count: int) -> Structure:
    voxels = given.voxels if isinstance(given, Structure) else np.asarray(given).ravel()
    if not voxels.size:
        raise InputError(f"Structure {name!r} has no voxels.")
    if voxels.dtype.kind not in "iu":
        raise InputError(f"Structure {name!r} must list its voxels as whole numbers.")
    if not isinstance(given, Structure):
        voxels = np.unique(voxels).astype(np.intp)
    if voxels[0] < 0 or voxels[-1] >= voxel_count:
        outside = voxels[0] if voxels[0] < 0 else voxels[-1]
        raise InputError(
            f"Structure {name!r} has voxel {outside + 1} (counting from 1), "
            f"but the dose matrix has voxels 1 to {voxel_count}."
        )
    return Structure(name, voxels)
