"""What a user should know about a case and a dose before trusting them."""

import numpy as np

from imrt_model.arrays import Floats, Indices
from imrt_model.case.case import Case

_MOST_LISTED = 8
# Shares of the highest dose asked for, and of a target's own lower limit.
_HOT, _COLD = 1.2, 0.8


def case_warnings(case: Case) -> list[str]:
    """Sentences on voxels that no goal guards, and on what no beamlet can do."""
    found = [f"{goal.region}: {goal.limit.doubt}" for goal in case.goals.values() if goal.limit.doubt]
    reached = np.diff(case.dose_matrix.indptr) > 0
    # Air around a 3D patient is unlabelled too, but takes no dose.
    unlabelled = case.unlabelled_voxels[reached[case.unlabelled_voxels]]
    if unlabelled.size:
        found.append(f"In no structure, so no limit guards the dose there: {_listed('voxel', unlabelled)}.")
    unguarded = reached.copy()
    for goal in case.goals.values():
        if goal.limit.upper and (goal.hard or goal.weight):
            unguarded[case.voxels_of(goal)] = False
    if case.targets and (names := [key for key, of in case.structures.items() if unguarded[of.voxels].any()]):
        found.append(f"No upper limit covers all of {_some(names)}, so the dose there may be very high.")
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


def dose_warnings(case: Case, dose_gy: Floats) -> list[str]:
    """Sentences on a hot spot far above the prescription, and on cold spots in targets."""
    lower = sorted(
        (goal for goal in case.goals.values() if not goal.limit.upper), key=lambda g: g.limit.dose_gy
    )
    asked_gy = max(
        [case.prescription_gy or 0.0, *(max(goal.limit.dose_gy, goal.prescription_gy or 0) for goal in lower)]
    )
    found = []
    if asked_gy and dose_gy[hottest := int(dose_gy.argmax())] > _HOT * asked_gy:
        names = [name for name, structure in case.structures.items() if hottest in structure.voxels]
        found.append(
            f"Hot spot: {dose_gy[hottest]:,.1f} Gy in {_some(names) or 'no structure'}, "
            f"{dose_gy[hottest] / asked_gy:,.0%} of the {asked_gy:.6g} Gy prescribed."
        )
    for goal in {goal.region: goal for goal in lower}.values():
        own_gy, limit_gy = dose_gy[case.voxels_of(goal)], goal.limit.dose_gy
        if cold := np.count_nonzero(own_gy < _COLD * limit_gy):
            found.append(
                f"Cold spot: {goal.region} falls to {own_gy.min():.1f} Gy, with {cold:,} of its "
                f"{len(own_gy):,} voxels below {_COLD:.0%} of its {limit_gy:.6g} Gy."
            )
    return found


def _some(names: list[str]) -> str:
    return ", ".join(names[:_MOST_LISTED]) + (", …" if len(names) > _MOST_LISTED else "")


def _listed(noun: str, indices: Indices) -> str:
    numbers = ", ".join(str(index + 1) for index in indices[:_MOST_LISTED])
    if len(indices) == 1:
        return f"{noun} {numbers}"
    return f"{len(indices):,} {noun}s ({numbers}{', …' if len(indices) > _MOST_LISTED else ''})"
