"""What a user should know about a case before trusting its plans."""

import numpy as np

from imrt_model.arrays import Indices
from imrt_model.case.case import Case

_MOST_LISTED = 8


def case_warnings(case: Case) -> list[str]:
    """Sentences on voxels that no goal guards, and on what no beamlet can do."""
    found = []
    reached = np.diff(case.dose_matrix.indptr) > 0
    # Air around a 3D patient is unlabelled too, but takes no dose.
    unlabelled = case.unlabelled_voxels[reached[case.unlabelled_voxels]]
    if unlabelled.size:
        found.append(f"In no structure, so no limit guards the dose there: {_listed('voxel', unlabelled)}.")
    for name in case.targets:
        voxels = case.structures[name].voxels
        if (missed := voxels[~reached[voxels]]).size:
            found.append(f"In the target {name}, but reached by no beamlet: {_listed('voxel', missed)}.")
    idle = np.flatnonzero(np.bincount(case.dose_matrix.indices, minlength=case.beamlet_count) == 0)
    if idle.size:
        found.append(f"No dose comes from {_listed('beamlet', idle)}.")
    if not case.goals:
        found.append("The case has no goals yet.")
    elif not case.targets:
        found.append("No goal has a lower limit, so the best plan gives no dose at all.")
    return found


def _listed(noun: str, indices: Indices) -> str:
    numbers = ", ".join(str(index + 1) for index in indices[:_MOST_LISTED])
    if len(indices) == 1:
        return f"{noun} {numbers}"
    return f"{len(indices):,} {noun}s ({numbers}{', …' if len(indices) > _MOST_LISTED else ''})"
