"""Structures widened to where they may lie: by how often they occupy each voxel, or by a margin."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from imrt_model.analysis.positioning.uncertainty import Uncertainty, check_mm, sized_grid
from imrt_model.arrays import Floats, Indices
from imrt_model.case import Case
from imrt_model.errors import InputError, choose
from imrt_model.optimize.scenarios import union, voxel_mm
from imrt_model.patient.derived import with_margin

# Beside a straight edge, this much occupancy lies two standard deviations out: about a usual margin.
DEFAULT_THRESHOLD = 0.025
_TAIL_SIGMAS = 7


@dataclass(frozen=True, eq=False)
class Relabelling:
    """`case` has the new labels. `added` counts the voxels that each structure gained."""

    case: Case
    threshold: float | None
    margins_mm: Mapping[str, float]
    added: Mapping[str, int]
    notes: tuple[str, ...]

    @property
    def rule(self) -> str:
        """How the labels were made, as a sentence."""
        rules = [f"{name} grows by {mm:g} mm" for name, mm in self.margins_mm.items()]
        if self.threshold is not None:
            share = f"{100 * self.threshold:g}%"
            rules.append(f"each voxel joins every structure that occupies it more than {share} of the time")
        sentence = "; ".join(rules)
        return f"{sentence if self.margins_mm else sentence.capitalize()}."


def occupancy(case: Case, structure: str, uncertainty: Uncertainty) -> Floats:
    """For each voxel, the share of the time that its centre lies inside the structure.

    This is the exact normal integral, so it needs no seed. A structure that touches the grid's edge is
    taken to continue beyond it.
    """
    grid = sized_grid(case)
    voxels = case.structures[choose("structure", structure, case.structures)].voxels
    shares = grid.mask(voxels).astype(np.float64)
    if uncertainty.total_mm:
        for axis, size_mm in enumerate(voxel_mm(grid)):
            reach = min(math.ceil(_TAIL_SIGMAS * uncertainty.total_mm / size_mm), grid.shape[axis])
            borders = special.ndtr((np.arange(-reach, reach) + 0.5) * size_mm / uncertainty.total_mm)
            kernel = np.diff(borders, prepend=0, append=1)
            shares = ndimage.correlate1d(shares, kernel, axis=axis, mode="nearest")
    return grid.from_array(shares).clip(0, 1)


def grown(case: Case, structure: str, margin_mm: float) -> Indices:
    """The voxels whose centres lie within the margin of the centre of one of the structure's."""
    check_mm(f"The margin of {structure}", margin_mm)
    voxels = case.structures[choose("structure", structure, case.structures)].voxels
    return with_margin(sized_grid(case), voxels, margin_mm)


def relabel(
    case: Case,
    uncertainty: Uncertainty,
    threshold: float | None = None,
    margins_mm: Mapping[str, float] | None = None,
) -> Relabelling:
    """Add voxels to structures; none is taken away. Without a threshold or margins, a default threshold."""
    margins = {choose("structure", name, case.structures): mm for name, mm in (margins_mm or {}).items()}
    if threshold is None and not margins:
        threshold = DEFAULT_THRESHOLD
    if threshold is not None and not 0 < threshold < 1:
        raise InputError(
            f"The threshold is a share of the time, above 0 and below 1 (0.05 for 5%), not {threshold:g}."
        )
    labels = {}
    for name, structure in case.structures.items():
        labels[name] = grown(case, name, margins[name]) if name in margins else structure.voxels
        if threshold is not None:
            often = np.flatnonzero(occupancy(case, name, uncertainty) > threshold)
            labels[name] = union(sized_grid(case), [labels[name], often])
    added = {name: len(labels[name]) - len(structure.voxels) for name, structure in case.structures.items()}
    notes = [
        f"A margin of {mm:g} mm reaches no other voxel's centre, so {name} is unchanged."
        for name, mm in margins.items()
        if mm and not added[name]
    ]

    wider, goals = case.replace(structures=labels, goals={}), {}
    for key, goal in case.goals.items():
        try:
            goals[key] = wider.with_goals({key: goal}).goals[key]
        except InputError:
            notes.append(f"{goal.label} is left out: the structures that it excludes have grown over it.")
    return Relabelling(wider.with_goals(goals), threshold, margins, added, tuple(notes))
