"""Hard goals in the planned position, by the method of multipliers (Hestenes 1969, JOTA 4:303)."""

import math
from collections.abc import Iterable
from typing import cast

import numpy as np
from scipy import optimize, sparse

from imrt_model.arrays import Floats, Indices, Sparse
from imrt_model.case import Case
from imrt_model.goals.terms import MonitorUnitExcess, PowerMeanExcess
from imrt_model.optimize.problem import GoalTerm, mean_row
from imrt_model.optimize.smooth.terms import CentredMonitorUnits

_ROUNDS = 40
_ROWS_PER_ROUND = 400
_CURVED_MARGIN = 2e-3  # the share by which a limit that is not linear is aimed at from inside
_MONITOR_UNIT_WIDTH = 0.02
_SHARES_KEPT = np.append(0.7 ** np.arange(10), 0.0)


class _CurvedLimit:
    """A hard gEUD or limit on monitor units. Its excess is in Gy, or in per cent of the monitor units."""

    def __init__(self, case: Case, each: GoalTerm, intensity_per_x: Floats, start_x: Floats) -> None:
        self._term, self._intensity_per_x = each.term, intensity_per_x
        self._rows = case.dose_matrix[each.voxels]
        self.multiplier = 0.0
        self.centre(start_x)

    def centre(self, x: Floats) -> None:
        if isinstance(self._term, MonitorUnitExcess):
            self._smoothed = CentredMonitorUnits(self._term, x * self._intensity_per_x, _MONITOR_UNIT_WIDTH)

    def met(self, x: Floats) -> bool:
        intensities = x * self._intensity_per_x
        judged = intensities if self._term.on_intensities else np.asarray(self._rows @ intensities)
        return bool(self._term.met(judged))

    def force(self, x: Floats, penalty: float) -> tuple[float, Floats]:
        """The next multiplier, and the gradient of the excess."""
        term, intensities = self._term, x * self._intensity_per_x
        if isinstance(term, PowerMeanExcess):
            doses_gy = np.asarray(self._rows @ intensities)
            excess = float(term.amount(doses_gy)) + _CURVED_MARGIN * term.dose_gy
            gradient = term.sign * np.asarray(term.tangent(doses_gy) @ self._rows)
        else:
            per_cent = 100 / (cast(MonitorUnitExcess, term).monitor_units or 1.0)
            amount, slopes = self._smoothed.amount(intensities)
            excess, gradient = per_cent * amount + 100 * _CURVED_MARGIN, per_cent * slopes
        return max(self.multiplier + penalty * excess, 0.0), gradient * self._intensity_per_x


class HardGoals:
    """`rows @ x <= bounds_gy`, where intensities are `x * intensity_per_x`.

    A dose-volume goal exempts the voxels that lie furthest beyond its dose under the intensities `start`.
    So if `start` meets every hard goal, it meets these constraints.
    """

    def __init__(
        self,
        case: Case,
        terms: Iterable[GoalTerm],
        start: Floats,
        intensity_per_x: Floats,
        tolerance_gy: float,
    ) -> None:
        blocks, bounds_gy = [sparse.csr_array((0, case.beamlet_count))], [np.zeros(0)]
        start_gy = np.asarray(case.dose_matrix @ start)
        self._curved = []
        for each in (each for each in terms if each.hard):
            voxels, term = each.voxels, each.term
            if isinstance(term, PowerMeanExcess | MonitorUnitExcess):
                self._curved.append(_CurvedLimit(case, each, intensity_per_x, start / intensity_per_x))
                continue
            if exempt := math.floor(each.allowed):
                voxels = voxels[np.argsort(-term.excess_gy(start_gy[voxels]), kind="stable")[exempt:]]
            blocks.append(term.sign * (mean_row(case, voxels) if each.is_mean else case.dose_matrix[voxels]))
            bounds_gy.append(np.full(blocks[-1].shape[0], term.sign * term.dose_gy))
        self.rows: Sparse = sparse.csr_array(sparse.vstack(blocks))
        self.rows.data *= intensity_per_x[self.rows.indices]
        self.bounds_gy = np.concatenate(bounds_gy)
        self._start_x, self._tolerance_gy = start / intensity_per_x, tolerance_gy
        self._multipliers = np.zeros(len(self.bounds_gy))

    def __bool__(self) -> bool:
        return bool(len(self.bounds_gy) or self._curved)

    def lagrangian(self, x: Floats, penalty: float) -> tuple[float, Floats]:
        """The constraints' share of an augmented Lagrangian, and its gradient."""
        updated = self._next_multipliers(x, penalty)
        value = float(updated @ updated - self._multipliers @ self._multipliers) / (2 * penalty)
        gradient = np.asarray(updated @ self.rows)
        for limit in self._curved:
            force, slopes = limit.force(x, penalty)
            value, gradient = (
                value + (force**2 - limit.multiplier**2) / (2 * penalty),
                gradient + force * slopes,
            )
        return value, gradient

    def update_multipliers(self, x: Floats, penalty: float) -> None:
        """Press harder on the constraints that `x`, a minimum under the present penalty, breaks."""
        self._multipliers = self._next_multipliers(x, penalty)
        for limit in self._curved:
            limit.centre(x)
            limit.multiplier = limit.force(x, penalty)[0]

    def repaired(self, x: Floats) -> Floats:
        """The nearest point that keeps the constraints; failing that, one on the way back to the start."""
        x = self._projected(x).clip(min=0)
        room_gy = (0.9 * self._tolerance_gy - self._excess_gy(self._start_x)).clip(min=0)
        rise_gy = self._excess_gy(x) - self._excess_gy(self._start_x)
        too_far = rise_gy > room_gy
        share = (room_gy[too_far] / rise_gy[too_far]).min(initial=1.0)
        for kept in share * _SHARES_KEPT:
            repaired = (self._start_x + kept * (x - self._start_x)).clip(min=0)
            if all(limit.met(repaired) for limit in self._curved):
                break
        return repaired

    def _excess_gy(self, x: Floats) -> Floats:
        return self.rows @ x - self.bounds_gy

    def _next_multipliers(self, x: Floats, penalty: float) -> Floats:
        return (self._multipliers + penalty * self._excess_gy(x)).clip(min=0)

    def _projected(self, x: Floats) -> Floats:
        """Lawson and Hanson's least-distance method, on the constraints found broken so far."""
        rows = sparse.csr_array(sparse.vstack([self.rows, -sparse.eye_array(len(x))]))
        close_gy = self._tolerance_gy / 100
        excess = np.concatenate([self._excess_gy(x) - close_gy, -x])
        step = np.zeros(len(x))
        active: Indices = np.zeros(0, dtype=np.intp)
        for _ in range(_ROUNDS):
            left = excess + rows @ step
            broken = np.flatnonzero(left > close_gy)
            if not broken.size:
                break
            active = np.union1d(active, broken[np.argsort(-left[broken], kind="stable")[:_ROWS_PER_ROUND]])
            system = np.vstack([-rows[active].toarray().T, excess[active] / excess.max()])
            wanted = np.append(np.zeros(len(x)), 1.0)
            try:
                multipliers = optimize.nnls(system, wanted)[0]
            except RuntimeError:  # out of iterations
                break
            residual = system @ multipliers - wanted
            if residual[-1] >= 0:  # the constraints leave no room, within rounding
                break
            step, active = -excess.max() * residual[:-1] / residual[-1], active[multipliers > 0]
        return x + step
