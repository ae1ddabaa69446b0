"""Continuation: minimise the smoothed objective again and again, with less smoothing each time.

Each round runs L-BFGS-B (Byrd, Lu, Nocedal and Zhu 1995, SIAM J Sci Comput 16:1190), and its plan is
judged exactly. The method proves no bound.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from scipy import optimize, special

from imrt_model.arrays import Floats
from imrt_model.case import Case
from imrt_model.optimize.problem import GoalTerm, column_peaks
from imrt_model.optimize.scenarios import SetupScenarios
from imrt_model.optimize.smooth.hard_goals import HardGoals
from imrt_model.optimize.smooth.objective import Combine, SmoothedObjective
from imrt_model.plan import TOLERANCE_GY

# Each round's smoothing, as a share of the highest dose limit.
_WIDTHS = (0.06, 0.03, 0.015, 0.008, 0.004)
_EXTRA_ROUNDS_FOR_HARD_GOALS = 2
_STEPS_PER_ROUND = 120
_MEMORY_STEPS = 30
# A voxel is followed once it comes this many widths from a limit, since it may move on during the round.
_WATCHED_WIDTHS = 2.5
_WEAKEST_BEAMLET = 0.1


class SmoothSearch:
    """Every term is priced in each scenario. Hard terms also hold with no shift, within `tolerance_gy`."""

    def __init__(
        self,
        case: Case,
        terms: Sequence[GoalTerm],
        scenarios: SetupScenarios,
        tolerance_gy: float = TOLERANCE_GY,
    ) -> None:
        self._case, self._terms, self._tolerance_gy = case, terms, tolerance_gy
        self._top_gy = max((each.term.dose_gy for each in terms), default=0.0) or 1.0
        # x = 1 gives each beamlet's hottest voxel the top dose, in any matrix's units.
        peaks = column_peaks(case.dose_matrix)
        self._intensity_per_x = self._top_gy / peaks.clip(min=_WEAKEST_BEAMLET * peaks.max() or 1.0)
        self.objective = SmoothedObjective(case, terms, scenarios, self._intensity_per_x)

    def rounds(
        self, start: Floats, *, worst: bool = False, stop: Callable[[], bool] = lambda: False
    ) -> Iterator[tuple[Floats, float]]:
        """The intensities of `start` and then of each round, with their mean or worst exact objective."""
        summary = np.max if worst else np.mean
        first = float(summary(self.objective.exact(start)))
        yield start, first
        hard = HardGoals(self._case, self._terms, start, self._intensity_per_x, self._tolerance_gy)

        def scaled(x: Floats, width_gy: float, combine: Combine, penalty: float) -> tuple[float, Floats]:
            value, gradient = self.objective.evaluate(x, width_gy, combine)
            hard_value, hard_gradient = hard.lagrangian(x, penalty) if hard else (0.0, 0.0)
            return (value + hard_value) / least, (gradient + hard_gradient) / least

        def check(intermediate_result: object) -> None:
            if stop():
                raise StopIteration

        x, least = start / self._intensity_per_x, first or 1.0
        for width in _WIDTHS + _WIDTHS[-1:] * (_EXTRA_ROUNDS_FOR_HARD_GOALS if hard else 0):
            if stop():
                return
            width_gy = width * self._top_gy
            penalty = (first or 1.0) / self._top_gy / width_gy
            combine = partial(_soft_maximum, width * least) if worst else _mean
            self.objective.watch(x, _WATCHED_WIDTHS * width_gy)
            x = optimize.minimize(
                scaled,
                x,
                args=(width_gy, combine, penalty),
                jac=True,
                method="L-BFGS-B",
                bounds=optimize.Bounds(0, np.inf),
                callback=check,
                options={"maxiter": _STEPS_PER_ROUND, "maxcor": _MEMORY_STEPS, "ftol": 1e-9, "gtol": 1e-9},
            ).x.clip(min=0)
            hard.update_multipliers(x, penalty)
            intensities = (hard.repaired(x) if hard else x) * self._intensity_per_x
            objective = float(summary(self.objective.exact(intensities)))
            least = min(least, objective) or least
            yield intensities, objective


def _mean(objectives: Floats) -> tuple[float, Floats]:
    return float(objectives.mean()), np.full(len(objectives), 1 / len(objectives))


def _soft_maximum(softness: float, objectives: Floats) -> tuple[float, Floats]:
    return softness * float(special.logsumexp(objectives / softness)), special.softmax(objectives / softness)
