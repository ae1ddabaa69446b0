"""The goals as a function of the doses in a few rows, and each beam's dose to those rows.

A row is a voxel near a limit, or a goal's mean. The last row stands for the plan's monitor units, which for
segments are just a sum: a limit on them is then a limit on a mean like any other.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from imrt_model.arrays import Floats, Indices, Sparse
from imrt_model.delivery.segments import Collimator
from imrt_model.errors import InputError
from imrt_model.goals.terms import (
    MeanExcess,
    MonitorUnitExcess,
    PowerMeanExcess,
    QuantileExcess,
    VoxelCount,
    VoxelExcess,
)
from imrt_model.optimize.problem import GoalTerm, goal_terms, mean_row
from imrt_model.optimize.smooth.terms import smoothed_error
from imrt_model.plan import Plan

_BY_VOXEL = (VoxelExcess, VoxelCount, QuantileExcess)
_KNOWN = (*_BY_VOXEL, MeanExcess, PowerMeanExcess, MonitorUnitExcess)
_NEAR = 0.12  # of the highest limit: a voxel this close to its limit has a row
_HARD_PULL = 3.0  # a hard goal's first price, against all soft goals together


@dataclass
class _Followed:
    """A term, its rows, and the price that the search puts on it."""

    each: GoalTerm
    price: float
    rows: Indices

    def rows_within(self, doses_gy: Floats, band_gy: float) -> Indices:
        """The rows that can matter while no dose moves further than the band."""
        if type(self.each.term) not in _BY_VOXEL:
            return self.rows
        return self.rows[self.each.term.excess_gy(doses_gy[self.rows]) > -band_gy]


class Objective:
    def __init__(self, plan: Plan, collimators: Sequence[Collimator]) -> None:
        self.case, self._collimators = plan.case, collimators
        terms = [each for each in goal_terms(plan.case) if each.hard or each.price > 0]
        for each in terms:
            if type(each.term) not in _KNOWN:
                raise InputError(
                    f"Segments cannot be optimised for the goal {each.goal_id} ({each.goal.label})."
                )
        self.top_gy = max((each.term.dose_gy for each in terms), default=0.0) or 1.0
        limits = [each.term for each in terms if isinstance(each.term, MonitorUnitExcess)]
        units = [max(term.monitor_units, float(term.needed(plan.intensities))) for term in limits]
        self.gy_per_unit = self.top_gy / (max(units) or 1.0) if units else 0.0
        terms = [each for each in terms if each.term.on_intensities or not each.always_met]
        self._near = {each: np.zeros(len(each.voxels), dtype=bool) for each in terms}
        self.terms = [_Followed(self._on_rows(each), 0.0, each.voxels[:0]) for each in terms]
        pull = sum(own.each.price * self._pull(own.each) for own in self.terms if not own.each.hard)
        for own in self.terms:
            own.price = _HARD_PULL * (pull or 1.0) / self._pull(own.each) if own.each.hard else own.each.price
        self._means = {each: self._mean_row(each.voxels) for each in terms if each.is_mean}
        self.beams: list[Sparse] = []  # for each, the cells of its fluence map x rows
        self.watch(plan.dose_gy)

    def watch(self, dose_gy: Floats) -> bool:
        """Choose the rows again, if this dose of the whole patient passes a limit outside them."""
        excess_gy = {
            each: each.term.excess_gy(dose_gy[each.voxels]) for each in self._near if not each.is_mean
        }
        if self.beams and not any((gy[~self._near[each]] > 0).any() for each, gy in excess_gy.items()):
            return False
        needed = np.zeros(self.case.voxel_count, dtype=bool)
        for each, gy in excess_gy.items():
            self._near[each] |= gy > -_NEAR * self.top_gy if type(each.term) in _BY_VOXEL else True
            needed[each.voxels[self._near[each]]] = True
        row_of, count = np.cumsum(needed) - 1, int(needed.sum())
        for own, (each, near) in zip(self.terms, self._near.items(), strict=True):
            if own.each.is_mean:
                own.rows = np.array([count + [*self._means, each].index(each)])
            else:
                own.rows = row_of[each.voxels[near]]
        rest = sparse.csr_array(np.array([*self._means.values(), np.zeros(self.case.beamlet_count)]))
        matrix = sparse.vstack([self.case.dose_matrix[np.flatnonzero(needed)], rest], format="csr")
        wider = (matrix.shape[0], matrix.shape[1] + 1)  # an empty column, for cells with no beamlet
        by_beamlet = sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), wider).T.tocsr()
        self.beams = [by_beamlet[collimator.beamlets.ravel()] for collimator in self._collimators]
        return True

    def segment_doses(self, beam: int, openings: Floats) -> Floats:
        """Segments x rows, for one monitor unit each."""
        doses_gy = np.ascontiguousarray((self.beams[beam].T @ openings.T).T)
        doses_gy[:, -1] = self.gy_per_unit
        return doses_gy

    def smoothed(self, doses_gy: Floats, width_gy: float) -> tuple[float, Floats]:
        """The cost with its corners and steps rounded, and its slope in each row's dose."""
        cost, slopes = 0.0, np.zeros(len(doses_gy))
        for own in self.terms:
            rows = own.rows_within(doses_gy, width_gy)
            if len(rows) > own.each.allowed * (type(own.each.term) is QuantileExcess):
                error, slope = smoothed_error(own.each, doses_gy[rows], width_gy)
                cost += own.price * float(error)
                slopes[rows] += own.price * slope
        return cost, slopes

    def curvatures(self, doses_gy: Floats, width_gy: float) -> Floats:
        """About how fast each row's slope changes, from a nudge of half a width either way."""
        nudge_gy = np.random.default_rng(0).choice([-width_gy / 2, width_gy / 2], len(doses_gy))
        up, down = (self.smoothed((doses_gy + way * nudge_gy).clip(min=0), width_gy)[1] for way in (1, -1))
        return np.abs(up - down) / width_gy

    def press(self, doses_gy: Floats) -> None:
        """Raise the price of each hard goal that these doses break."""
        for own in self.terms:
            term = own.each.term
            if own.each.hard and len(own.rows) > own.each.allowed and not term.met(doses_gy[own.rows]):
                own.price *= 3

    def _on_rows(self, each: GoalTerm) -> GoalTerm:
        term = each.term
        if isinstance(term, MonitorUnitExcess):
            term = MeanExcess(True, term.monitor_units * self.gy_per_unit, term.scale / self.gy_per_unit)
        elif each.hard and type(term) in _BY_VOXEL:  # the same limit, with a pull that reaches any distance
            spared = QuantileExcess(term.upper, term.dose_gy, allowed=each.allowed)
            term = spared if each.allowed >= 1 else VoxelExcess(term.upper, term.dose_gy)
        return replace(each, term=term)

    def _pull(self, each: GoalTerm) -> float:
        """Roughly how much the error can change when all doses move by 1 Gy."""
        share = {VoxelExcess: 0.05, VoxelCount: 2 / self.top_gy}.get(type(each.term), 0.0)
        return max(share * len(each.voxels), 1.0)

    def _mean_row(self, voxels: Indices) -> Floats:
        return np.asarray(mean_row(self.case, voxels).toarray()[0])
