"""A case as the solvers see it: only the rows that goals need, scaled to numbers near 1."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from imrt_model.arrays import Floats, Indices, Mask, Sparse
from imrt_model.case import Case, Goal
from imrt_model.goals.terms import MeanExcess, QuantileExcess, Term, VoxelCount, VoxelExcess

# The highest dose limit, in scaled units. A solver's 1e-7 is then far below the evaluator's tolerance.
TOP_DOSE = 100.0
# A scaled dose this close to a limit is on it.
ON_LIMIT = 1e-6
LINEAR_TERMS = (VoxelExcess, MeanExcess, VoxelCount, QuantileExcess)


@dataclass(frozen=True, eq=False)
class GoalTerm:
    """One of a goal's terms, on the goal's voxels."""

    goal_id: str
    goal: Goal
    term: Term
    voxels: Indices

    @property
    def hard(self) -> bool:
        return self.goal.hard

    @property
    def price(self) -> float:
        return self.goal.weight * self.term.scale

    @property
    def is_mean(self) -> bool:
        return type(self.term) is MeanExcess

    @property
    def allowed(self) -> float:
        """How many voxels may lie beyond the dose at no cost."""
        return self.term.allowed if isinstance(self.term, VoxelCount | QuantileExcess) else 0.0

    @property
    def always_met(self) -> bool:
        return self.allowed >= len(self.voxels) or not (self.term.upper or self.term.dose_gy > 0)


@dataclass(frozen=True, eq=False)
class RowTerm:
    """One term, over rows of `Problem.matrix`. A row's excess is `sign * (row @ x - dose)`.

    With `allowed` left out, the term costs `price` for each unit of positive excess on each row (a mean
    is one row). With it, the term costs `price` for each row with positive excess beyond the first
    `allowed`. A hard term must cost nothing. An `elastic` term is hard too, but its `dose` may give way,
    for all rows at once, at `price` for each unit.
    """

    goal_id: str
    rows: Indices
    sign: int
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

    case: Case
    goal_terms: Sequence[GoalTerm]
    matrix: Sparse  # each column's peak is 1
    terms: tuple[RowTerm, ...]
    beamlets: Indices  # the case's beamlet behind each column; the others can only harm, and stay at 0
    intensity_per_x: Floats
    gy_per_dose: float

    def objective(self, x: Floats) -> float:
        doses = np.asarray(self.matrix @ x)
        return float(sum(term.cost(doses) for term in self.terms))

    def intensities(self, x: Floats) -> Floats:
        intensities = np.zeros(self.case.beamlet_count)
        intensities[self.beamlets] = np.maximum(x, 0) * self.intensity_per_x
        return intensities

    def x(self, intensities: Floats) -> Floats:
        return intensities[self.beamlets] / self.intensity_per_x


def goal_terms(case: Case, loosened: Collection[str] = ()) -> list[GoalTerm]:
    """Every goal's terms. Those of a `loosened` goal measure how far its limit must move."""
    return [
        GoalTerm(key, goal, term, case.voxels_of(goal))
        for key, goal in case.goals.items()
        for term in (case.level_terms if key in loosened else case.terms)(goal)
    ]


def needed_voxels(case: Case, terms: Iterable[GoalTerm]) -> Mask:
    """The voxels that need a row of their own. A mean needs only one row for all of its voxels."""
    needed = np.zeros(case.voxel_count, dtype=bool)
    for each in terms:
        needed[each.voxels] |= not each.is_mean
    return needed


def mean_row(case: Case, voxels: Indices) -> Sparse:
    shares = np.bincount(voxels, minlength=case.voxel_count) / len(voxels)
    return sparse.csr_array(np.asarray(shares @ case.dose_matrix)[None, :])


def column_peaks(matrix: Sparse) -> Floats:
    peaks = np.zeros(matrix.shape[1])
    np.maximum.at(peaks, matrix.indices, matrix.data)
    return peaks


def build_problem(case: Case, accepted: Sequence[GoalTerm]) -> Problem:
    """The problem of the terms that a solver has accepted."""
    gy_per_dose = max((each.term.dose_gy for each in accepted), default=0.0) / TOP_DOSE or 1.0
    needed = needed_voxels(case, accepted)
    row_of_voxel = np.cumsum(needed) - 1
    blocks = [case.dose_matrix[np.flatnonzero(needed)]]

    terms = []
    for each in accepted:
        kind, rows = type(each.term), row_of_voxel[each.voxels]
        if kind not in LINEAR_TERMS:
            raise NotImplementedError(f"{kind.__name__} terms have no rows.")
        if each.is_mean:
            rows = np.array([sum(block.shape[0] for block in blocks)])
            blocks.append(mean_row(case, each.voxels))
        elastic = kind is QuantileExcess and not each.hard
        hard = each.hard or elastic
        # Where no voxel may be exempt, a hard count is a plain max or min.
        allowed = each.allowed if each.allowed >= 1 or (kind is VoxelCount and not hard) else None
        price = each.price * (1.0 if kind is VoxelCount else gy_per_dose)
        dose = each.term.dose_gy / gy_per_dose
        terms.append(RowTerm(each.goal_id, rows, each.term.sign, dose, price, hard, allowed, elastic))

    matrix = sparse.csr_array(sparse.vstack(blocks))
    wanted = np.zeros(matrix.shape[0])
    for term in terms:
        wanted[term.rows] += term.sign < 0
    beamlets = np.flatnonzero(np.asarray(wanted @ matrix))
    if len(beamlets) < case.beamlet_count:
        matrix = matrix[:, beamlets]
    peaks = column_peaks(matrix)
    matrix.data /= peaks[matrix.indices]
    return Problem(case, accepted, matrix, tuple(terms), beamlets, gy_per_dose / peaks, gy_per_dose)
