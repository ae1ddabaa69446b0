"""What stays the same whichever beams treat it, and whatever is prescribed."""

import dataclasses
import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from imrt_model.arrays import Floats, Indices
from imrt_model.errors import InputError, about, choose, name_key
from imrt_model.frozen import FrozenDict, freeze
from imrt_model.patient.ct import CT
from imrt_model.patient.derived import Derivation
from imrt_model.patient.grid import Grid, distinct
from imrt_model.patient.shapes import Shape

Role = Literal["target", "body", "bolus", "support", ""]


@dataclass(frozen=True, eq=False)
class Structure:
    """A named set of voxels: sorted rows of the dose matrix, counted from 0.

    `shape` is the structure as it was drawn, and `role` what the patient's files say that it is.
    """

    name: str
    voxels: Indices
    shape: Shape | None = None
    role: Role = ""
    derivation: Derivation | None = None

    def __post_init__(self) -> None:
        freeze(self.voxels)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        freeze(self.voxels)


@dataclass(frozen=True, eq=False, init=False)
class Patient:
    """Structures on the dose grid, and the CT that they were drawn on if there is one.

    `body` lists the voxels that are to get dose; a dose engine takes the rest for air. By default it is the
    whole grid with a CT, and empty without. `reference_dose_gy` is another system's dose to each voxel.
    `source_format` names the format that the patient came in, and `notes` say what was assumed in reading it.
    """

    voxel_count: int
    structures: Mapping[str, Structure]
    grid: Grid | None
    ct: CT | None
    body: Indices
    reference_dose_gy: Floats | None
    source_format: str
    notes: tuple[str, ...]

    def __init__(
        self,
        voxel_count: int,
        structures: Mapping[str, Structure | ArrayLike],
        grid: Grid | None = None,
        ct: CT | None = None,
        body: ArrayLike = (),
        reference_dose_gy: ArrayLike | None = None,
        source_format: str = "",
        notes: Iterable[str] = (),
    ) -> None:
        if grid and grid.voxel_count != voxel_count:
            raise InputError(
                f"The grid {' x '.join(map(str, grid.shape))} has {grid.voxel_count:,} voxels, "
                f"but the dose matrix has {voxel_count:,}."
            )
        if ct and not (grid and grid.ndim == 3 and grid.voxel_mm and grid.origin_mm):
            raise InputError("With a CT, the dose grid needs three axes, voxel_mm and origin_mm.")
        checked = {name: _checked(name, voxels, voxel_count) for name, voxels in structures.items()}
        inside = _checked("body", body, voxel_count).voxels if np.size(body) else None
        vars(self).update(voxel_count=voxel_count, structures=FrozenDict(checked), grid=grid, ct=ct)
        vars(self).update(source_format=source_format, notes=tuple(notes))
        self.__setstate__(
            {
                "body": np.arange(voxel_count if ct else 0) if inside is None else inside,
                "reference_dose_gy": _checked_dose(reference_dose_gy, voxel_count),
            }
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        freeze(*(array for array in (self.body, self.reference_dose_gy) if array is not None))

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the grid and the structures, and of the CT and the body if there is a CT."""
        scan = self.ct.fingerprint.encode() + self.body.astype("<i8").tobytes() if self.ct else b""
        return self.hash_after(f"{self.voxel_count} {self.grid}".encode() + scan)

    @property
    def derivations(self) -> dict[str, Derivation]:
        return {name: found.derivation for name, found in self.structures.items() if found.derivation}

    def volume_cc(self, name: str) -> float | None:
        """From the contours where there are any, or else from the voxels if their size is known."""
        structure = self.structures[name]
        if structure.shape:
            return structure.shape.volume_cc
        return len(structure.voxels) * self.grid.voxel_cc if self.grid and self.grid.voxel_cc else None

    def with_derived(self, derivations: Mapping[str, Derivation]) -> "Patient":
        """The patient with these derived structures, in place of any that it had. Their order is free."""
        drawn = {name: found for name, found in self.structures.items() if not found.derivation}
        names, taken = [*drawn, *derivations], {name_key(name) for name in drawn}
        needs = {}
        for name, derivation in derivations.items():
            with about(f"Derived structure {name!r}"):
                if not name.strip() or name_key(name) in taken:
                    raise InputError("It needs a name that no other structure has.")
                needs[name] = [choose("structure", part, names) for part in derivation.of]
            taken.add(name_key(name))
        try:
            order = [name for name in TopologicalSorter(needs).static_order() if name in needs]
        except CycleError as cycle:
            path = ", which needs ".join(reversed(cycle.args[1]))
            raise InputError(f"A derived structure is made from itself: {path}.") from None
        made = dict(drawn)
        for name in order:
            derivation = dataclasses.replace(derivations[name], of=tuple(needs[name]))
            with about(f"Derived structure {name!r}"):
                voxels = derivation.voxels([made[part].voxels for part in needs[name]], self.grid, self.body)
                if not len(voxels):
                    raise InputError(f"It is empty: no voxel's centre lies in {derivation}.")
            made[name] = Structure(name, voxels, derivation=derivation)
        return dataclasses.replace(self, structures={name: made[name] for name in names})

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
        voxels = distinct(voxels)
    if voxels[0] < 0 or voxels[-1] >= voxel_count:
        outside = voxels[0] if voxels[0] < 0 else voxels[-1]
        raise InputError(
            f"Structure {name!r} has voxel {outside + 1} (counting from 1), "
            f"but the dose matrix has voxels 1 to {voxel_count}."
        )
    return dataclasses.replace(given, name=name) if isinstance(given, Structure) else Structure(name, voxels)


def _checked_dose(given: ArrayLike | None, voxel_count: int) -> Floats | None:
    if given is None:
        return None
    doses_gy = np.array(given, dtype=np.float64)
    if doses_gy.shape != (voxel_count,) or not (np.isfinite(doses_gy) & (doses_gy >= 0)).all():
        raise InputError(f"A reference dose needs a dose of 0 Gy or more for each of {voxel_count:,} voxels.")
    return doses_gy
