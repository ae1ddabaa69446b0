"""A case as the solvers see it: only the rows that goals need, scaled to numbers near 1."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np
from scipy import sparse

from imrt_model.arrays import Floats, Indices, Mask, Sparse
from imrt_model.case import Case, Goal
from imrt_model.goals.terms import (
    MeanExcess,
    MonitorUnitExcess,
    PowerMeanExcess,
    QuantileExcess,
    Term,
    VoxelCount,
    VoxelExcess,
)
from imrt_model.optimize.scaled_rows import ScaledRows
from imrt_model.optimize.scaled_terms import ON_LIMIT as ON_LIMIT
from imrt_model.optimize.scaled_terms import MonitorUnitTerm, PowerMeanTerm
from imrt_model.optimize.scaled_terms import RowTerm as RowTerm

# The highest dose limit, in scaled units. A solver's 1e-7 is then far below the evaluator's tolerance.
TOP_DOSE = 100.0
LINEAR_TERMS = (VoxelExcess, MeanExcess, VoxelCount, QuantileExcess)
ALL_TERMS = (*LINEAR_TERMS, PowerMeanExcess, MonitorUnitExcess)
# Under a limit on monitor units, no column is scaled up by more than this against the strongest.
_MOST_COLUMN_SCALE = 100.0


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
        if isinstance(self.term, QuantileExcess):
            return min(self.term.allowed, len(self.voxels) - 1)  # a quantile is always some voxel's dose
        return self.term.allowed if isinstance(self.term, VoxelCount) else 0.0

    @property
    def always_met(self) -> bool:
        if self.term.on_intensities:
            return False
        return self.allowed >= len(self.voxels) or not (self.term.upper or self.term.dose_gy > 0)


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise the terms' total cost over x >= 0. Costs are in the plan's own objective units."""

    case: Case
    goal_terms: Sequence[GoalTerm]
    rows: ScaledRows
    terms: tuple[RowTerm, ...]
    beamlets: Indices  # the case's beamlet behind each column; the others can only harm, and stay at 0
    intensity_per_x: Floats
    gy_per_dose: float
    power_means: tuple[PowerMeanTerm, ...] = ()
    monitor_units: tuple[MonitorUnitTerm, ...] = ()

    @property
    def matrix(self) -> Sparse:
        """A copy of all the rows, made when it is first asked for."""
        return self.rows.matrix

    @property
    def all_terms(self) -> tuple[RowTerm | PowerMeanTerm | MonitorUnitTerm, ...]:
        return (*self.terms, *self.power_means, *self.monitor_units)

    @property
    def prices(self) -> list[float]:
        return [term.price for term in self.all_terms if term.priced]

    @cached_property
    def total_dose(self) -> Floats:
        """The scaled dose that a unit of each column gives all of the case's voxels together."""
        totals_gy = np.asarray(
            np.ones(self.case.voxel_count, self.case.dose_matrix.dtype) @ self.case.dose_matrix
        )
        return totals_gy[self.beamlets] * self.intensity_per_x / self.gy_per_dose

    def objective(self, x: Floats) -> float:
        doses = self.rows.times(x)
        on_doses = sum(term.cost(doses) for term in self.terms + self.power_means)
        return float(on_doses + sum(term.cost(x) for term in self.monitor_units))

    def shortfall(self, x: Floats) -> float:
        """How far the hard terms' limits would have to move, in all, for `x` to meet them."""
        doses = self.rows.times(x)
        misses = [term.miss(doses) for term in self.terms if not term.priced]
        misses += [term.excess(doses) for term in self.power_means if term.hard]
        misses += [term.excess(x) for term in self.monitor_units if term.hard]
        return sum(max(miss, 0.0) for miss in misses)

    def with_prices_up_to(self, ceiling: float) -> "Problem":
        return replace(
            self,
            terms=tuple(replace(term, price=min(term.price, ceiling)) for term in self.terms),
            power_means=tuple(replace(term, price=min(term.price, ceiling)) for term in self.power_means),
            monitor_units=tuple(replace(term, price=min(term.price, ceiling)) for term in self.monitor_units),
        )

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
    voxels = np.flatnonzero(needed)
    means: list[Sparse] = []

    terms, power_means, on_fluence = [], [], []
    for each in accepted:
        term, kind, rows = each.term, type(each.term), row_of_voxel[each.voxels]
        if kind not in ALL_TERMS:
            raise NotImplementedError(f"{kind.__name__} terms have no rows.")
        price = each.price * (1.0 if kind is VoxelCount else gy_per_dose)
        dose = term.dose_gy / gy_per_dose
        if isinstance(term, MonitorUnitExcess):
            on_fluence.append((each, term))
            continue
        if isinstance(term, PowerMeanExcess):
            power_means.append(
                PowerMeanTerm(each.goal_id, rows, term.sign, dose, price, each.hard, term.exponent)
            )
            continue
        if each.is_mean:
            rows = np.array([len(voxels) + len(means)])
            means.append(mean_row(case, each.voxels))
        elastic = kind is QuantileExcess and not each.hard
        hard = each.hard or elastic
        # Where no voxel may be exempt, a hard count is a plain max or min.
        allowed = each.allowed if each.allowed >= 1 or (kind is VoxelCount and not hard) else None
        terms.append(RowTerm(each.goal_id, rows, term.sign, dose, price, hard, allowed, elastic))

    scaled = ScaledRows(case.dose_matrix, voxels, means)
    wanted = np.zeros(len(scaled), dtype=bool)
    for on_rows in terms + power_means:
        wanted[on_rows.rows] |= on_rows.sign < 0
    useful = scaled.reaching(wanted)
    for _, term in on_fluence:
        _fill_dips(useful, term.apertures)
    beamlets = np.flatnonzero(useful)
    scaled.keep(beamlets)
    if on_fluence:
        scaled.peaks = scaled.peaks.clip(min=scaled.peaks.max(initial=0.0) / _MOST_COLUMN_SCALE)
    per_x = gy_per_dose / scaled.peaks
    monitor_units = tuple(_monitor_unit_term(*pair, case, beamlets, per_x) for pair in on_fluence)
    return Problem(
        case, accepted, scaled, tuple(terms), beamlets, per_x, gy_per_dose, tuple(power_means), monitor_units
    )


def _fill_dips(useful: Mask, apertures: Iterable[Indices]) -> None:
    """A beamlet between two useful ones of its leaf pair is useful too: opening it saves monitor units."""
    for aperture in apertures:
        opened = (aperture >= 0) & useful[aperture]
        between = np.logical_or.accumulate(opened, axis=1)
        between &= np.logical_or.accumulate(opened[:, ::-1], axis=1)[:, ::-1]
        useful[aperture[between & (aperture >= 0)]] = True


def _monitor_unit_term(
    each: GoalTerm, term: MonitorUnitExcess, case: Case, beamlets: Indices, intensity_per_x: Floats
) -> MonitorUnitTerm:
    unit = float(intensity_per_x.min()) if len(beamlets) else 1.0
    column_of = np.full(case.beamlet_count + 1, -1)  # the last stands for a place with no beamlet
    column_of[beamlets] = np.arange(len(beamlets))
    parts = []
    for beam, aperture in enumerate(term.apertures):
        columns = np.pad(column_of[aperture], ((0, 0), (1, 0)), constant_values=-1)
        leaf, place = np.nonzero(columns[:, 1:] >= 0)
        parts.append([np.full(len(leaf), beam), leaf, columns[leaf, place + 1], columns[leaf, place]])
    beam_of_step, leaf, here, before = np.hstack(parts)
    leaves, leaf_of_step = np.unique(np.column_stack([beam_of_step, leaf]), axis=0, return_inverse=True)
    # The last row is empty, and stands for a place with no column.
    fluences = sparse.diags_array(intensity_per_x / unit, shape=(len(beamlets) + 1, len(beamlets))).tocsr()
    steps = cast(Sparse, fluences[here] - fluences[before])
    beam_of_leaf = np.unique(leaves[:, 0], return_inverse=True)[1]
    return MonitorUnitTerm(
        each.goal_id,
        steps,
        leaf_of_step,
        beam_of_leaf,
        term.monitor_units / unit,
        each.price * unit,
        each.hard,
    )
