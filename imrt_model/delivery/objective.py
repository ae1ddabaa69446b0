"""The goals as a function of the doses in a few rows, and each beam's dose to those rows.

A row is a voxel near a limit, or a goal's mean. The last row stands for the plan's monitor units.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from imrt_model.arrays import Floats, Sparse
from imrt_model.delivery.prices import BY_VOXEL, priced_terms
from imrt_model.delivery.segments import Collimator
from imrt_model.errors import InputError
from imrt_model.goals.terms import (
    MeanExcess,
    MonitorUnitExcess,
    PowerMeanExcess,
)
from imrt_model.optimize.problem import goal_terms, mean_row
from imrt_model.plan import Plan

_KNOWN = (*BY_VOXEL, MeanExcess, PowerMeanExcess, MonitorUnitExcess)
_NEAR = 0.12  # of the highest limit: a voxel this close to its limit has a row
_FEW_VOXELS = 500  # a goal with no more has a row for each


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
        self.terms = priced_terms(plan, terms, self.top_gy, self.gy_per_unit)
        self._means = {each: mean_row(plan.case, each.voxels).toarray()[0] for each in terms if each.is_mean}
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
            whole = len(gy) <= _FEW_VOXELS or type(each.term) not in BY_VOXEL
            self._near[each] |= whole | (gy > -_NEAR * self.top_gy)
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

    def dose_gy(self, fluences: Sequence[Floats]) -> Floats:
        """The whole patient's dose under a fluence for each beam."""
        intensities = np.zeros(self.case.beamlet_count + 1)
        for collimator, fluence in zip(self._collimators, fluences, strict=True):
            intensities[collimator.beamlets.ravel()] = fluence
        return np.asarray(self.case.dose_matrix @ intensities[:-1])

    def segment_doses(self, beam: int, openings: Floats) -> Floats:
        """Segments x rows, for one monitor unit each."""
        doses_gy = np.ascontiguousarray((self.beams[beam].T @ openings.T).T)
        doses_gy[:, -1] = self.gy_per_unit
        return doses_gy

    def smoothed(self, doses_gy: Floats, width_gy: float) -> tuple[float, Floats]:
        """The cost with its corners and steps rounded, and its slope in each row's dose."""
        slopes = np.zeros(len(doses_gy))
        return sum(own.add_smoothed(doses_gy, width_gy, slopes) for own in self.terms), slopes

    def curvatures(self, doses_gy: Floats, width_gy: float) -> Floats:
        """About how fast each row's slope changes, from a nudge of half a width either way."""
        nudge_gy = np.random.default_rng(0).choice([-width_gy / 2, width_gy / 2], len(doses_gy))
        up, down = (self.smoothed((doses_gy + way * nudge_gy).clip(min=0), width_gy)[1] for way in (1, -1))
        return np.abs(up - down) / width_gy
