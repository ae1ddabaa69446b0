"""One round of the method of multipliers: L-BFGS-B on the rows that are near their limits."""

import logging
import math
from collections.abc import Callable
from concurrent.futures import Executor

import numpy as np
from scipy import optimize

from imrt_model.arrays import Floats
from imrt_model.optimize.problem import TOP_DOSE, Problem
from imrt_model.optimize.smooth.penalties import MonitorUnitPenalty, Penalty, PowerMeanPenalty, RowPenalty
from imrt_model.optimize.smooth.products import WorkingRows
from imrt_model.optimize.smooth.settings import Settings

_log = logging.getLogger(__name__)
_SHARES_OF_A_MOVE = 0.7 ** np.arange(12)


class AugmentedLagrangian:
    """The present plan `x`, its `doses`, and a penalty for each term."""

    def __init__(self, problem: Problem, settings: Settings, helper: Executor, seed: int = 0) -> None:
        """Start at the open field. Any `seed` but 0 misjudges each term's first force, for another plan."""
        self._rows, self._settings, self._helper = problem.rows, settings, helper
        on_doses = problem.terms + problem.power_means
        lower = [term for term in on_doses if term.sign < 0]
        doses = self._rows.times(x := 1 / problem.intensity_per_x)
        reached = sum(doses[term.rows].mean() for term in lower)
        scale = sum(term.dose for term in lower) / reached if reached else 0.0
        self.x, self.doses = scale * x, scale * doses

        # Ties go to the least dose, because all dose has a price far below that of any goal.
        wholes = [
            term.price * (1 if term.elastic else len(term.rows)) for term in problem.terms if term.priced
        ]
        wholes += [term.price for term in problem.power_means if term.priced]
        tie = settings.tie_share * min(wholes, default=1.0)
        self.costs = tie * TOP_DOSE * problem.total_dose / ((problem.total_dose * self.x).sum() or 1.0)

        means = [term for term in on_doses if len(term.rows) == 1 or term in problem.power_means]
        pull = sum(
            term.price * self.doses[term.rows].mean() / TOP_DOSE
            for term in means
            if term.priced and term.sign > 0 and term.cost(self.doses)
        )
        force, width = settings.first_force * max(pull, tie), settings.first_width
        target = max((len(term.rows) for term in lower), default=1)
        random = np.random.default_rng(seed)
        # Each beamlet's hottest voxel is always watched, or nothing would stop it from flaring up.
        peaks = np.bincount(self._rows.peak_rows, minlength=len(self._rows)) > 0
        self._on_rows = [
            RowPenalty(
                term, random.lognormal(sigma=bool(seed)) * force / min(target, len(term.rows)), width, peaks
            )
            for term in problem.terms
        ]
        self.penalties: list[Penalty] = [
            *self._on_rows,
            *(PowerMeanPenalty(term, force, width) for term in problem.power_means),
            *(MonitorUnitPenalty(term, force, width, self.x) for term in problem.monitor_units),
        ]

    def minimise(self, band: float, steps: int, stop: Callable[[], bool]) -> float:
        """Move on at the present multipliers. Returns the share of the move that unwatched rows allowed."""
        rows, start, doses = self._rows, self.x, self.doses.copy()
        steady, watched = np.zeros(len(rows)), np.zeros(len(rows), dtype=bool)
        for penalty in self.penalties:
            watched[penalty.watch(doses, band, steady)] = True
        chosen = np.flatnonzero(watched)
        working = WorkingRows(rows, chosen, self._helper)
        costs = self.costs + (rows.transposed_times(steady) if steady.any() else 0.0)
        scales, unit = self._scales(working)
        first_doses, by_row = doses[chosen], steady

        def evaluate(move: Floats) -> tuple[float, Floats]:
            # Only the change in dose is in single precision, so its rounding shrinks as the plan settles.
            change = move * scales
            doses[chosen], by_row[chosen] = first_doses + working.times(change), 0.0
            x, by_column = start + change, costs.copy()
            energy = sum(penalty.evaluate(doses, x, by_row, by_column) for penalty in self.penalties)
            gradient = by_column + working.transposed_times(by_row[chosen])
            return (energy + (costs * change).sum()) / unit, gradient * scales / unit

        def check(intermediate_result: object) -> None:
            if stop():
                raise StopIteration

        result = optimize.minimize(
            evaluate,
            np.zeros(len(start)),
            jac=True,
            method="L-BFGS-B",
            bounds=optimize.Bounds(-start / scales, np.inf),
            callback=check,
            options={"maxiter": steps, "maxcor": self._settings.memory_steps, "ftol": 1e-13, "gtol": 1e-7},
        )
        share = self._move_towards(np.maximum(start + result.x * scales, 0))
        _log.debug("%d steps on %d entries, and %.2f of the way", result.nfev, working.entries, share)
        return share

    def _scales(self, working: WorkingRows) -> tuple[Floats, float]:
        """A scale for each beamlet and a unit of energy, in which every curvature is about 1."""
        by_row, by_column = np.zeros(len(self.doses)), np.zeros(len(self.x))
        for penalty in self.penalties:
            penalty.add_curvature(self.doses, by_row, by_column)
        curvature = by_column + working.transposed_times(by_row[working.chosen], squared=True)
        curvature += self._settings.least_curvature * curvature.mean() or self.costs.mean() or 1.0
        unit = float(np.median(curvature))
        return np.sqrt(unit / curvature), unit

    def _move_towards(self, x: Floats) -> float:
        """Go as far as pays when every row is counted, and return that share of the way."""
        doses, least, best = self._rows.times(x), math.inf, (0.0, self.x, self.doses)
        for penalty in self._on_rows:
            penalty.keep_strays(doses)
        for share in _SHARES_OF_A_MOVE:
            trial = self.doses + share * (doses - self.doses), self.x + share * (x - self.x)
            energy = (self.costs * trial[1]).sum() + sum(each.energy(*trial) for each in self.penalties)
            if not energy < least:
                break
            least, best = energy, (share, trial[1], trial[0])
        share, self.x, self.doses = best
        return float(share)
