"""The objective in each of many courses, with its corners and steps rounded so that it has a gradient."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from imrt_model.analysis.positioning.courses import Courses, union
from imrt_model.arrays import Floats, Indices
from imrt_model.case import Case, Goal
from imrt_model.plan import Plan
from imrt_model.plan.evaluation import allowed_beyond

# Voxels times the larger of courses and offsets: the size of the arrays in each step of the search.
_MOST_VALUES = 4_000_000
_FEWEST_VOXELS = 100
# A corner is rounded over this share of the width of a step. Steps need the wider pull.
_CORNER_SHARE = 0.25

# From the courses' objectives to one number, and its slope in each of them.
Combine = Callable[[Floats], tuple[float, Floats]]


@dataclass(frozen=True, eq=False)
class _Watched:
    """Those of a goal's voxels that may cost anything. Each stands for `multiple` of them."""

    goal: Goal
    columns: Indices
    multiple: float


class SmoothedObjective:
    """A function of x, where intensities are `x * intensity_per_x`. Call `watch` before `evaluate`."""

    def __init__(self, case: Case, courses: Courses, intensity_per_x: Floats) -> None:
        self.sampled = False  # whether any goal has had too many voxels to watch them all
        self._case, self._courses, self._intensity_per_x = case, courses, intensity_per_x
        self._weights = courses.quick_weights()
        priced = [goal for goal in case.goals.values() if goal.weight > 0]
        self._means = [(goal, self._mean_rows(goal)) for goal in priced if goal.limit.metric == "mean"]
        self._near = [
            (goal, np.zeros(len(case.voxels_of(goal)), dtype=bool))
            for goal in priced
            if goal.limit.metric != "mean"
        ]

    def watch(self, x: Floats, reach_gy: float) -> None:
        """From now on, also follow the voxels that x brings within `reach_gy` of a limit in any course."""
        planned_gy = Plan(self._case, x * self._intensity_per_x).dose_gy
        for goal, near in self._near:
            voxels = self._case.voxels_of(goal)
            for part in self._courses.parts(np.flatnonzero(~near)):
                excess_gy = _excess_gy(goal, self._courses.doses(planned_gy, voxels[part]))
                near[part] = excess_gy.max(axis=0) > -reach_gy

        most = _fair_share(
            [int(near.sum()) for _, near in self._near], _MOST_VALUES // max(self._weights.shape)
        )
        chosen = []
        for goal, near in self._near:
            # The same order every time, so that a sample changes little as more voxels come near.
            order = np.random.default_rng(0).permutation(len(near))
            chosen.append(self._case.voxels_of(goal)[np.sort(order[near[order]][:most])])
        voxels = union(self._courses.grid, chosen)
        self._watched = [
            _Watched(goal, np.searchsorted(voxels, own), int(near.sum()) / len(own))
            for (goal, near), own in zip(self._near, chosen, strict=True)
            if len(own)
        ]
        self.sampled |= any(watched.multiple > 1 for watched in self._watched)
        sources = self._courses.sources(voxels)
        read = union(self._courses.grid, sources)
        self._sources = np.searchsorted(read, sources)
        self._matrix = self._case.dose_matrix[read] @ sparse.diags_array(self._intensity_per_x)

    def evaluate(self, x: Floats, width_gy: float, combine: Combine) -> tuple[float, Floats]:
        """The combined objective and its gradient, with each dose-volume step spread over ± `width_gy`."""
        corner_gy = _CORNER_SHARE * width_gy
        planned_gy = np.asarray(self._matrix @ x)
        doses_gy = np.ascontiguousarray((self._weights @ planned_gy[self._sources]).T)  # voxels by courses
        objectives, slopes = np.zeros(len(self._courses)), np.zeros_like(doses_gy)
        for watched in self._watched:
            goal = watched.goal
            excess_gy = _excess_gy(goal, doses_gy[watched.columns])
            if goal.limit.counts_voxels:
                errors, own_slopes = self._volume_errors(watched, excess_gy, width_gy)
            else:
                errors, own_slopes = _ramp(excess_gy, corner_gy)
                errors = watched.multiple * errors.sum(axis=0)
            objectives += goal.weight * errors
            slopes[watched.columns] += _sign(goal) * goal.weight * watched.multiple * own_slopes
        mean_slopes = []
        for goal, rows in self._means:
            errors, own_slopes = _ramp(_excess_gy(goal, rows @ x), corner_gy)
            objectives += goal.weight * errors
            mean_slopes.append(_sign(goal) * goal.weight * own_slopes)

        value, shares = combine(objectives)
        by_offset = self._weights.T @ (slopes * shares).T
        by_source = np.bincount(self._sources.ravel(), by_offset.ravel(), self._matrix.shape[0])
        gradient = by_source @ self._matrix
        for (_, rows), own_slopes in zip(self._means, mean_slopes, strict=True):
            gradient = gradient + (own_slopes * shares) @ rows
        return value, gradient

    def _volume_errors(self, watched: _Watched, excess_gy: Floats, width_gy: float) -> tuple[Floats, Floats]:
        """Percentage points in each course, and their slopes in the excess of each voxel."""
        count = len(self._case.voxels_of(watched.goal))
        t = (excess_gy / (2 * width_gy) + 0.5).clip(0, 1)
        beyond = watched.multiple * (t * t * (3 - 2 * t)).sum(axis=0)
        surplus, slopes = _ramp(beyond - allowed_beyond(self._case, watched.goal), max(0.5, count / 200))
        return 100 / count * surplus, t * (1 - t) * (300 / count / width_gy * slopes)

    def _mean_rows(self, goal: Goal) -> Floats:
        """The goal's mean dose per unit of x: (courses, beamlets)."""
        voxels, rows = self._case.voxels_of(goal), []
        for course in range(len(self._courses)):
            shares = np.zeros(self._case.voxel_count)
            for mixture in self._courses.mixtures(course, voxels):
                shares += mixture.sum(axis=0)
            rows.append(shares @ self._case.dose_matrix)
        return np.array(rows) * self._intensity_per_x / len(voxels)


def _sign(goal: Goal) -> int:
    return 1 if goal.limit.upper else -1


def _excess_gy(goal: Goal, doses_gy: Floats) -> Floats:
    return doses_gy - goal.limit.dose_gy if goal.limit.upper else goal.limit.dose_gy - doses_gy


def _ramp(excess: Floats, width: float) -> tuple[Floats, Floats]:
    """max(excess, 0) with its corner rounded over `width`, and its slope."""
    slopes = (excess / width + 0.5).clip(0, 1)
    return slopes * (excess + width / 2 * (1 - slopes)), slopes


def _fair_share(counts: list[int], total: int) -> int:
    """The most that each may have of `total`, when the small ones take only what they need."""
    for done, count in enumerate(sorted(counts)):
        if count > (share := total // (len(counts) - done)):
            return max(share, _FEWEST_VOXELS)
        total -= count
    return max(counts, default=0)
