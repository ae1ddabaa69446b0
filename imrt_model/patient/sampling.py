"""From a CT and the shapes drawn on it to a patient on a dose grid."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from imrt_model.arrays import Floats, Indices
from imrt_model.errors import InputError, name_key
from imrt_model.patient.ct import CT
from imrt_model.patient.grid import Grid
from imrt_model.patient.patient import Patient, Role, Structure
from imrt_model.patient.shapes import Shape

VoxelSize = float | Sequence[float] | None

USUAL_VOXELS_MM = (2.5, 3, 4, 5)
USUAL_BODY_VOXELS = 150_000
_MOST_SAMPLES = 2_000_000
_NOTED_SHARE = 0.05
_BODY_NAME = re.compile(r"body|external|outline|(body|external|outer|patient|skin)[ _]?(outline|contour)")
_TARGET_NAME = re.compile(r"([pcgi]tv|target|tumou?r)(?![a-z])(?!.*(ring|shell))")


@dataclass(frozen=True)
class Drawn:
    name: str
    shape: Shape
    role: Role = ""


@dataclass(frozen=True)
class Scan:
    """A patient as the files have it, on no dose grid yet."""

    ct: CT
    drawn: Sequence[Drawn]

    def named_and_outlined(self, notes: list[str]) -> "Scan":
        """With names that differ, with the roles that names imply, and with a body."""
        drawn: dict[str, Drawn] = {}
        for number, given in enumerate(self.drawn, 1):
            name = first = " ".join(given.name.split()) or f"Structure {number}"
            while name_key(name) in drawn:
                name = f"{name} ({number})"
            if name != first:
                notes.append(f"Two structures are named {first}. The later one is now {name}.")
            role = given.role or ("target" if _TARGET_NAME.match(name_key(name)) else "")
            drawn[name_key(name)] = Drawn(name, given.shape, role)
        if not any(one.role == "body" for one in drawn.values()):
            if key := next(filter(_BODY_NAME.fullmatch, drawn), None):
                drawn[key] = replace(drawn[key], role="body")
            else:
                from imrt_model.patient.body import body_outline  # scipy.ndimage is slow to import

                drawn["body"] = Drawn("Body", body_outline(self.ct), "body")
                notes.append("There is no body contour, so Body was found in the CT, without the couch.")
        return Scan(self.ct, list(drawn.values()))

    def dose_grid(self, voxel_mm: VoxelSize, notes: list[str]) -> Grid:
        """A box around the shapes, whose voxels' faces are counted from the CT's corner.

        It ends with the CT, unless a shape lies wholly beyond: that one would otherwise be lost.
        """
        if voxel_mm is None:
            body_mm3 = 1000 * max(one.shape.volume_cc for one in self.drawn if one.role == "body")
            least_mm = max((body_mm3 / USUAL_BODY_VOXELS) ** (1 / 3), min(self.ct.grid.voxel_mm or ()))
            fitting = (size for size in USUAL_VOXELS_MM if size >= least_mm)
            voxel_mm = next(fitting, USUAL_VOXELS_MM[-1])
            notes.append(f"The dose grid has voxels of {voxel_mm:g} mm. Set voxel_mm for another size.")
        sizes_mm = np.array(Grid((1, 1, 1), voxel_mm).voxel_mm)
        low_mm, high_mm = _bounds_mm(self.ct.grid)
        boxes = []
        for one in self.drawn:
            seen = one.shape.bounds_mm.clip(low_mm, high_mm)
            boxes.append(seen if (seen[1] - seen[0] > 1e-3).all() else one.shape.bounds_mm)
        first = np.floor((np.min(boxes, axis=(0, 1)) - low_mm) / sizes_mm + 1e-6)
        counts = np.ceil((np.max(boxes, axis=(0, 1)) - low_mm) / sizes_mm - 1e-6) - first
        if not np.isfinite(counts).all():
            raise InputError("voxel_mm is too small.")
        origin_mm = (low_mm + (first + 0.5) * sizes_mm).round(6)
        return Grid([max(int(count), 1) for count in counts], sizes_mm.tolist(), origin_mm.tolist())

    def on_grid(self, grid: Grid, notes: list[str]) -> Patient:
        """A voxel belongs to a structure if its centre does. Dose reaches the body, targets and bolus."""
        structures, small = {}, []
        for one in self.drawn:
            voxels = _centres_in(one.shape, grid)
            if len(voxels) < 4 or len(voxels) * (grid.voxel_cc or 0) < one.shape.volume_cc / 2:
                fullest = _fullest_voxels(one.shape, grid)
                if len(fullest) >= 2 * len(voxels):
                    voxels = fullest
                    small.append(one.name)
            structures[one.name] = Structure(one.name, voxels, one.shape, one.role)
        notes += note_of(
            "Too small or thin for the dose grid, and given the voxels that hold most of it", small
        )

        ends_mm = _bounds_mm(self.ct.grid)[:, 0]
        dosed = [one.voxels for one in structures.values() if one.role in ("body", "target", "bolus")]
        inside = grid.mask(np.concatenate(dosed))
        slices_mm = grid.axes_mm()[0]
        reach_mm = np.abs(slices_mm - ends_mm.mean())
        inside[reach_mm > max(np.ptp(ends_mm) / 2, reach_mm.min())] = False
        if not inside.any():
            raise InputError("The body's contours lie outside the CT.")
        shares = {name: inside.ravel()[one.voxels].mean() for name, one in structures.items()}
        cut = [one.name for one in self.drawn if shares[one.name] and _passes(one.shape, ends_mm)]
        notes += note_of("Past the CT's end in part, so that goals count only what the dose grid holds", cut)
        outside = [f"{name} ({1 - share:.0%})" for name, share in shares.items() if share < 1 - _NOTED_SHARE]
        notes += note_of("Outside the body or the CT, where no dose is computed", outside)
        return Patient(grid.voxel_count, structures, grid, self.ct, np.flatnonzero(inside))


def note_of(finding: str, names: Sequence[str]) -> list[str]:
    """One note on all these structures, if there are any."""
    return [f"{finding}: {', '.join(names)}."] if names else []


def _bounds_mm(grid: Grid) -> Floats:
    half_mm = np.array(grid.voxel_mm) / 2
    return np.array([axis[[0, -1]] for axis in grid.axes_mm()]).T + np.array([-half_mm, half_mm])


def _passes(shape: Shape, ends_mm: Floats) -> bool:
    return bool(shape.bounds_mm[0, 0] < ends_mm[0] - 0.5 or shape.bounds_mm[1, 0] > ends_mm[1] + 0.5)


def _box(shape: Shape, grid: Grid) -> tuple[Indices, list[Floats]]:
    """The first of the voxels that the shape's bounds touch, and their centres along each axis."""
    places = (shape.bounds_mm - _bounds_mm(grid)[0]) / np.array(grid.voxel_mm)
    first, last = np.floor(places).clip(0, np.array(grid.shape) - 1).astype(np.intp)
    return first, [
        axis[start : end + 1] for axis, start, end in zip(grid.axes_mm(), first, last, strict=True)
    ]


def _centres_in(shape: Shape, grid: Grid) -> Indices:
    first, axes_mm = _box(shape, grid)
    inside = np.zeros(grid.shape, dtype=bool)
    covered = shape.covers(axes_mm)
    inside[tuple(map(slice, first, first + covered.shape))] = covered
    return np.flatnonzero(inside)


def _fullest_voxels(shape: Shape, grid: Grid) -> Indices:
    """As many voxels as the shape would fill, and one at least."""
    assert grid.voxel_mm
    first, axes_mm = _box(shape, grid)
    counts = [len(axis) for axis in axes_mm]
    split = max(min(int((_MOST_SAMPLES / math.prod(counts)) ** (1 / 3)), 15), 1)
    offsets = (np.arange(split) + 0.5) / split - 0.5
    fine_mm = [
        np.add.outer(axis, offsets * size).ravel() for axis, size in zip(axes_mm, grid.voxel_mm, strict=True)
    ]
    shares = (
        shape.covers(fine_mm).reshape([n for count in counts for n in (count, split)]).mean(axis=(1, 3, 5))
    )
    fullest = np.argsort(-shares, axis=None, kind="stable")[: max(round(shares.sum()), 1)]
    return np.sort(grid.voxels_at(first + np.column_stack(np.unravel_index(fullest, counts))))
