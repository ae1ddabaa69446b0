"""A case as the solvers see it: only the rows that goals need, scaled to numbers near 1."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse

from imrt_model.arrays import Floats, Indices, Mask, Sparse
from imrt_model.case import Case, Goal
from imrt_model.plan.evaluation import allowed_beyond

# The highest dose limit, in scaled units. A solver's 1e-7 is then far below the evaluator's tolerance.
TOP_DOSE = 100.0
# A scaled dose this close to a limit is on it.
ON_LIMIT = 1e-6


@dataclass(frozen=True, eq=False)
class RowTerm:
    """One goal, over rows of `Problem.matrix`. A row's excess is `sign * (row @ x - dose)`.

    With `allowed` left out, the term costs `price` for each unit of positive excess on each row (a mean
    is one row). With it, the term costs `price` for each row with positive excess beyond the first
    `allowed`. A hard term must cost nothing. An `elastic` term is hard too, but its `dose` may give way,
    for all rows at once, at `price` for each unit.
    """

    goal_id: str
    rows: Indices
    sign: Literal[1, -1]
    dose: float
    price: float
    hard: bool
    allowed: float | None = None
    elastic: bool = False

    @property
    def priced(self) -> bool:
        return self.elastic or not self.hard

    def excess(self, doses: Floats) -> Floats:
        """Each row's excess, given the dose of every row of the problem."""
        return self.sign * (doses[self.rows] - self.dose)

    def cost(self, doses: Floats) -> float:
        """The term's share of the objective; infinite where it is hard and broken."""
        excess = self.excess(doses)
        if self.elastic:
            spared = math.floor(self.allowed or 0)
            return self.price * max(float(np.sort(excess)[-1 - spared]), 0.0)
        surplus = max(np.count_nonzero(excess > ON_LIMIT) - (self.allowed or 0.0), 0.0)
        if self.hard:
            return math.inf if surplus else 0.0
        return self.price * (float(np.maximum(excess, 0).sum()) if self.allowed is None else surplus)


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise the terms' total cost over x >= 0. Costs are in the plan's own objective units."""

    matrix: Sparse  # each column's peak is 1
    terms: tuple[RowTerm, ...]
    beamlets: Indices  # the case's beamlet behind each column; the others can only harm, and stay at 0
    intensity_per_x: Floats
    gy_per_dose: float
    beamlet_count: int

    def objective(self, x: Floats) -> float:
        doses = np.asarray(self.matrix @ x)
        return float(sum(term.cost(doses) for term in self.terms))

    def intensities(self, x: Floats) -> Floats:
        intensities = np.zeros(self.beamlet_count)
        intensities[self.beamlets] = np.maximum(x, 0) * self.intensity_per_x
        return intensities

    def x(self, intensities: Floats) -> Floats:
        return intensities[self.beamlets] / self.intensity_per_x


def needed_voxels(case: Case, goals: Iterable[Goal]) -> Mask:
    """The voxels that need a row of their own. A mean needs only one row for all of its voxels."""
    needed = np.zeros(case.voxel_count, dtype=bool)
    for goal in goals:
        needed[case.voxels_of(goal)] |= goal.limit.metric != "mean"
    return needed


def build_problem(case: Case, elastic_goals: Collection[str] = ()) -> Problem:
    """Goals that cannot cost anything are left out. `elastic_goals` are max, min or D goals."""
    goals = {
        key: goal
        for key, goal in case.goals.items()
        if (goal.hard or goal.weight > 0)
        and (goal.limit.upper or goal.limit.dose_gy > 0)
        and not (goal.limit.counts_voxels and allowed_beyond(case, goal) >= len(case.voxels_of(goal)))
    }
    gy_per_dose = max((goal.limit.dose_gy for goal in goals.values()), default=0.0) / TOP_DOSE or 1.0

    needed = needed_voxels(case, goals.values())
    row_of_voxel = np.cumsum(needed) - 1
    blocks = [case.dose_matrix[np.flatnonzero(needed)]]

    terms = []
    for key, goal in goals.items():
        voxels, limit, elastic = case.voxels_of(goal), goal.limit, key in elastic_goals
        rows, price, allowed = row_of_voxel[voxels], goal.weight * gy_per_dose, None
        if limit.metric == "mean":
            shares = np.bincount(voxels, minlength=case.voxel_count) / len(voxels)
            rows = np.array([sum(block.shape[0] for block in blocks)])
            blocks.append(sparse.csr_array(np.asarray(shares @ case.dose_matrix)[None, :]))
        elif limit.counts_voxels:
            allowed = allowed_beyond(case, goal)
            if not elastic:
                price = goal.weight * 100 / len(voxels)
            if allowed < 1 and (goal.hard or elastic):
                allowed = None  # no voxel may be exempt: a plain max or min
        sign: Literal[1, -1] = 1 if limit.upper else -1
        dose = limit.dose_gy / gy_per_dose
        terms.append(RowTerm(key, rows, sign, dose, price, goal.hard or elastic, allowed, elastic))

    matrix = sparse.csr_array(sparse.vstack(blocks))
    wanted = np.zeros(matrix.shape[0])
    for term in terms:
        wanted[term.rows] += term.sign < 0
    beamlets = np.flatnonzero(np.asarray(wanted @ matrix))
    if len(beamlets) < case.beamlet_count:
        matrix = matrix[:, beamlets]
    peaks = np.zeros(len(beamlets))
    np.maximum.at(peaks, matrix.indices, matrix.data)
    matrix.data /= peaks[matrix.indices]
    return Problem(matrix, tuple(terms), beamlets, gy_per_dose / peaks, gy_per_dose, case.beamlet_count)
