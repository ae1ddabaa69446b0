"""A case's hard goals in the planned position, as linear constraints that a robust plan must keep."""

import math

import numpy as np
from scipy import optimize, sparse

from imrt_model.arrays import Floats, Indices, Sparse
from imrt_model.plan import TOLERANCE_GY, Plan
from imrt_model.plan.evaluation import allowed_beyond

_ROUNDS = 40
_ROWS_PER_ROUND = 400
_CLOSE_GY = TOLERANCE_GY / 100


class HardGoals:
    """`rows @ x <= bounds_gy`, where intensities are `x * intensity_per_x`.

    A dose-volume goal lets some voxels lie beyond its dose. Here they are the voxels that lie furthest
    beyond it in `nominal`, a plan that meets every hard goal and so meets these constraints.
    """

    def __init__(self, nominal: Plan, intensity_per_x: Floats) -> None:
        case = nominal.case
        blocks, bounds_gy = [sparse.csr_array((0, case.beamlet_count))], [np.zeros(0)]
        for goal in case.goals.values():
            if not goal.hard:
                continue
            voxels, sign = case.voxels_of(goal), 1 if goal.limit.upper else -1
            if goal.limit.counts_voxels:
                furthest_first = np.argsort(-sign * nominal.dose_gy[voxels], kind="stable")
                voxels = voxels[furthest_first[math.floor(allowed_beyond(case, goal)) :]]
            block = case.dose_matrix[voxels]
            if goal.limit.metric == "mean":
                block = sparse.csr_array(block.mean(axis=0)[None, :])
            blocks.append(sign * block)
            bounds_gy.append(np.full(block.shape[0], sign * goal.limit.dose_gy))
        self.rows: Sparse = sparse.csr_array(sparse.vstack(blocks))
        self.rows.data *= intensity_per_x[self.rows.indices]
        self.bounds_gy = np.concatenate(bounds_gy)
        self._nominal_x = nominal.intensities / intensity_per_x
        self._multipliers = np.zeros(len(self.bounds_gy))

    def __bool__(self) -> bool:
        return bool(len(self.bounds_gy))

    def penalty(self, x: Floats, stiffness: float) -> tuple[float, Floats]:
        """The constraints' share of an augmented Lagrangian, and its gradient."""
        forces = self._forces(x, stiffness)
        value = float(forces @ forces - self._multipliers @ self._multipliers) / (2 * stiffness)
        return value, np.asarray(forces @ self.rows)

    def learn(self, x: Floats, stiffness: float) -> None:
        """Press harder on the constraints that `x`, a minimum under the present penalty, breaks."""
        self._multipliers = self._forces(x, stiffness)

    def repaired(self, x: Floats) -> Floats:
        """The nearest point that keeps the constraints; failing that, one on the way back to nominal."""
        x = self._projected(x).clip(min=0)
        room_gy = (0.9 * TOLERANCE_GY - self._excess_gy(self._nominal_x)).clip(min=0)
        rise_gy = self._excess_gy(x) - self._excess_gy(self._nominal_x)
        too_far = rise_gy > room_gy
        share = (room_gy[too_far] / rise_gy[too_far]).min(initial=1.0)
        return (self._nominal_x + share * (x - self._nominal_x)).clip(min=0)

    def _excess_gy(self, x: Floats) -> Floats:
        return self.rows @ x - self.bounds_gy

    def _forces(self, x: Floats, stiffness: float) -> Floats:
        return (self._multipliers + stiffness * self._excess_gy(x)).clip(min=0)

    def _projected(self, x: Floats) -> Floats:
        """Lawson and Hanson's least-distance method, on the constraints found broken so far."""
        rows = sparse.csr_array(sparse.vstack([self.rows, -sparse.eye_array(len(x))]))
        excess = np.concatenate([self._excess_gy(x) - _CLOSE_GY, -x])
        step = np.zeros(len(x))
        active: Indices = np.zeros(0, dtype=np.intp)
        for _ in range(_ROUNDS):
            left = excess + rows @ step
            broken = np.flatnonzero(left > _CLOSE_GY)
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
