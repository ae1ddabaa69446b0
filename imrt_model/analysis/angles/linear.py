"""The linear programme of the max, min and mean goals, for any set of beams.

It is solved as its dual, which has a bounded variable for each row of dose and a constraint for each
beamlet. The basis is then only as large as the set has beamlets, and it carries over to the next set.
Leaving the other goals out can only lower the objective, so each optimum is a bound for the whole case.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import highspy
import numpy as np
from scipy import sparse

from imrt_model.analysis.angles.candidates import BeamSet
from imrt_model.analysis.angles.sample import Sample, SampledTerm
from imrt_model.analysis.angles.trials import Trial
from imrt_model.arrays import Floats, Mask, Sparse
from imrt_model.goals.terms import MeanExcess, QuantileExcess, VoxelCount, VoxelExcess
from imrt_model.optimize.problem import ON_LIMIT, TOP_DOSE

# HiGHS's tolerances blur prices that lie further apart. Lowering a price keeps the bound true.
_PRICE_SPAN = 1e7
_FAINT = 1e-3  # of a beamlet's highest dose
_OPTIONS: dict[str, str | float] = {
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "primal_feasibility_tolerance": 1e-9,
}
_STATUS = highspy.HighsModelStatus


def is_linear(each: SampledTerm) -> bool:
    """Where no voxel may be exempt, a hard dose-volume goal is a plain max or min."""
    plain = type(each.term) in (VoxelCount, QuantileExcess) and each.hard and each.allowed < 1
    return plain or type(each.term) in (VoxelExcess, MeanExcess)


class BeamLP:
    def __init__(self, sample: Sample, doses: Mapping[int, Sparse], only: Mask | None = None) -> None:
        self._sample, self._doses = sample, doses
        terms = list(filter(is_linear, sample.terms))
        if only is not None:
            terms = [replace(each, rows=each.rows[only[each.rows]]) for each in terms]
        sizes = [len(each.rows) for each in terms]
        signs = np.repeat([float(each.term.sign) for each in terms], sizes)
        limits_gy = np.repeat([each.term.dose_gy for each in terms], sizes)
        prices = np.repeat([math.inf if each.hard else each.price for each in terms], sizes)
        rows = np.array([row for each in terms for row in each.rows], dtype=np.intp)
        self._gy_per_dose = limits_gy.max(initial=0.0) / TOP_DOSE or 1.0
        cheapest = min((each.price for each in terms if not each.hard), default=1.0)
        self._cost_unit = cheapest * self._gy_per_dose
        self.noise = ON_LIMIT / 10 * self._cost_unit  # what rounding can add to an objective of 0
        shape = (sample.shares.shape[0], len(rows))
        self._signed_rows = sparse.csr_array((signs, (rows, np.arange(len(rows)))), shape=shape)

        self._constraints: dict[int, Sparse] = {}
        self._peaks: dict[int, Floats] = {}
        for number, block in doses.items():
            signed = (block @ self._signed_rows).toarray()
            peaks = np.abs(signed).max(axis=1, initial=0.0)
            self._peaks[number] = np.where(peaks > 0, peaks, 1.0)
            signed /= self._peaks[number][:, None]
            if only is not None:
                signed[(signed > 0) & (signed < _FAINT)] = 0
            self._constraints[number] = sparse.csr_array(signed)
        self._owners = np.zeros(0, dtype=np.intp)  # the beam behind each constraint that HiGHS holds

        self._highs = highs = highspy.Highs()
        highs.silent()
        for option, value in _OPTIONS.items():
            highs.setOptionValue(option, value)
        most = np.where(np.isinf(prices), highspy.kHighsInf, np.minimum(prices / cheapest, _PRICE_SPAN))
        highs.addVars(len(rows), np.zeros(len(rows)), most)
        costs = signs * limits_gy / self._gy_per_dose
        highs.changeColsCost(len(rows), np.arange(len(rows), dtype=np.int32), costs)

    def lighter(self, rows: Mask) -> "BeamLP":
        """A relaxation that is about twice as quick: only these rows, and no faint dose to upper limits."""
        return BeamLP(self._sample, self._doses, rows)

    def solve(self, beams: BeamSet, floor: float = 0.0) -> Trial:
        """No plan with these beams lies below the objective, which is infinite if hard goals leave none.

        It is 0, with no intensities, if it proves to lie below `floor` or if HiGHS fails.
        """
        highs = self._highs
        self._hold(beams)
        highs.setOptionValue(
            "objective_bound", -floor / self._cost_unit if 0 < floor < math.inf else math.inf
        )
        highs.run()
        if highs.getModelStatus() not in (_STATUS.kOptimal, _STATUS.kObjectiveBound, _STATUS.kUnbounded):
            highs.clearSolver()  # a poor basis is the usual cause
            highs.run()
        if (status := highs.getModelStatus()) != _STATUS.kOptimal:
            objective = math.inf if status == _STATUS.kUnbounded else 0.0
            return Trial(beams, objective, np.zeros(self._signed_rows.shape[0]))
        solution = highs.getSolution()
        x = np.maximum(solution.row_dual, 0)[np.argsort(self._owners, kind="stable")]
        peaks = np.concatenate([x[:0], *(self._peaks[number] for number in beams)])
        objective = max(0.0, -highs.getObjectiveValue() * self._cost_unit)
        slopes = self._signed_rows @ np.array(solution.col_value)
        return Trial(beams, objective, slopes, x * self._gy_per_dose / peaks)

    def _hold(self, beams: BeamSet) -> None:
        staying = (self._owners[:, None] == beams).any(axis=1)
        if (leaving := np.flatnonzero(~staying).astype(np.int32)).size:
            self._highs.deleteRows(len(leaving), leaving)
        self._owners = self._owners[staying]
        for number in sorted(set(beams) - set(self._owners.tolist())):
            block = self._constraints[number]
            lower, upper = np.zeros(block.shape[0]), np.full(block.shape[0], highspy.kHighsInf)
            self._highs.addRows(len(lower), lower, upper, block.nnz, block.indptr, block.indices, block.data)
            self._owners = np.r_[self._owners, np.full(len(lower), number)]
