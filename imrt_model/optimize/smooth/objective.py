"""The objective in each scenario, with its corners and steps rounded so that it has a gradient."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from imrt_model.arrays import Floats
from imrt_model.case import Case
from imrt_model.goals.terms import MonitorUnitExcess, PowerMeanExcess
from imrt_model.optimize.problem import GoalTerm
from imrt_model.optimize.scenarios import SetupScenarios, union
from imrt_model.optimize.smooth.terms import CentredMonitorUnits, smoothed_error
from imrt_model.plan import Plan

# Voxels times the larger of scenarios and offsets: the size of the arrays in each step of the search.
_MOST_VALUES = 4_000_000
_FEWEST_VOXELS = 100
_MONITOR_UNIT_WIDTH = 0.5  # of the watched band, each as a share of the whole

# From the scenarios' objectives to one number, and its slope in each of them.
Combine = Callable[[Floats], tuple[float, Floats]]


class SmoothedObjective:
    """A function of x, where intensities are `x * intensity_per_x`. Call `watch` before `evaluate`."""

    def __init__(
        self, case: Case, terms: Sequence[GoalTerm], scenarios: SetupScenarios, intensity_per_x: Floats
    ) -> None:
        self.sampled = False  # whether any term has had too many voxels to watch them all
        self._case, self._scenarios, self._intensity_per_x = case, scenarios, intensity_per_x
        self._weights = scenarios.quick_weights()
        self._on_intensities = [each for each in terms if each.price > 0 and each.term.on_intensities]
        self._priced = priced = [each for each in terms if each.price > 0 and not each.term.on_intensities]
        self._means = {each: self._mean_rows(each) for each in priced if each.is_mean}
        # Every voxel counts in a gEUD, however far it is from the limit.
        self._near = {
            each: np.full(len(each.voxels), isinstance(each.term, PowerMeanExcess))
            for each in priced
            if not each.is_mean
        }

    def exact(self, intensities: Floats) -> Floats:
        """Each scenario's objective, with no smoothing."""
        planned_gy, objectives = Plan(self._case, intensities).dose_gy, np.zeros(len(self._scenarios))
        for each in self._priced:
            blocks = self._scenarios.blocks(len(each.voxels))
            errors = [each.term.errors(block.doses(planned_gy, each.voxels)) for block in blocks]
            objectives += each.goal.weight * np.concatenate(errors)
        return objectives + sum(
            each.goal.weight * each.term.errors(intensities) for each in self._on_intensities
        )

    def watch(self, x: Floats, within_gy: float) -> None:
        """From now on, also follow the voxels that x brings `within_gy` of a limit in any scenario."""
        planned_gy = Plan(self._case, x * self._intensity_per_x).dose_gy
        share = _MONITOR_UNIT_WIDTH * within_gy / (planned_gy.max() or 1.0)
        self._monitor_units = [
            (each.price, CentredMonitorUnits(each.term, x * self._intensity_per_x, share))
            for each in self._on_intensities
            if isinstance(each.term, MonitorUnitExcess)
        ]
        for each, near in self._near.items():
            for part in self._scenarios.parts(np.flatnonzero(~near)):
                excess_gy = each.term.excess_gy(self._scenarios.doses(planned_gy, each.voxels[part]))
                near[part] = excess_gy.max(axis=0) > -within_gy

        counts = {each: int(near.sum()) for each, near in self._near.items() if near.any()}
        most, chosen = _fair_share(list(counts.values()), _MOST_VALUES // max(self._weights.shape)), {}
        for each in counts:
            # The same order every time, so that a sample changes little as more voxels come near.
            order = np.random.default_rng(0).permutation(len(each.voxels))
            chosen[each] = each.voxels[np.sort(order[self._near[each][order]][:most])]
        voxels = union(self._scenarios.grid, chosen.values())
        # Each term's places among the watched voxels, and how many voxels each of them stands for.
        self._watched = [
            (each, np.searchsorted(voxels, own), counts[each] / len(own)) for each, own in chosen.items()
        ]
        self.sampled |= any(count > most for count in counts.values())
        sources = self._scenarios.sources(voxels)
        read = union(self._scenarios.grid, sources)
        self._sources = np.searchsorted(read, sources)
        self._matrix = self._case.dose_matrix[read] @ sparse.diags_array(self._intensity_per_x)

    def evaluate(self, x: Floats, width_gy: float, combine: Combine) -> tuple[float, Floats]:
        """The combined objective and its gradient, with each dose-volume step spread over ± `width_gy`."""
        objectives = np.zeros(len(self._scenarios))

        def add(each: GoalTerm, doses_gy: Floats, multiple: float) -> Floats:
            """Add the term's cost to the objectives, and return its slope in each dose."""
            errors, slopes = smoothed_error(each, doses_gy, width_gy, multiple)
            objectives[:] += each.price * errors
            return each.price * slopes

        planned_gy = np.asarray(self._matrix @ x)
        doses_gy = np.ascontiguousarray((self._weights @ planned_gy[self._sources]).T)  # voxels by scenarios
        slopes = np.zeros_like(doses_gy)
        for each, places, multiple in self._watched:
            slopes[places] += add(each, doses_gy[places], multiple)
        means = [(add(each, (rows @ x)[None], 1.0)[0], rows) for each, rows in self._means.items()]

        gradient = np.zeros(len(x))
        for price, monitor_units in self._monitor_units:
            error, by_intensity = monitor_units.error(x * self._intensity_per_x)
            objectives += price * error
            gradient += price * by_intensity * self._intensity_per_x

        value, shares = combine(objectives)
        by_offset = self._weights.T @ (slopes * shares).T
        by_source = np.bincount(self._sources.ravel(), by_offset.ravel(), self._matrix.shape[0])
        gradient = shares.sum() * gradient + by_source @ self._matrix
        return value, sum(((own * shares) @ rows for own, rows in means), gradient)

    def _mean_rows(self, each: GoalTerm) -> Floats:
        """The term's mean dose per unit of x: (scenarios, beamlets)."""
        grid, matrix = self._scenarios.grid, self._case.dose_matrix
        parts = self._scenarios.parts(each.voxels)
        read = union(grid, (self._scenarios.sources(part).ravel() for part in parts))
        place, own = np.zeros(grid.voxel_count, dtype=np.int32), matrix[read]
        place[read] = np.arange(len(read))
        rows = []
        for block in self._scenarios.blocks(len(read)):
            shares = np.zeros((len(read), len(block)))
            for scenario in range(len(block)):
                for mixture in block.mixtures(scenario, each.voxels):
                    shares[:, scenario] += np.bincount(place[mixture.indices], mixture.data, len(read))
            rows.append(np.asarray(own.T @ shares).T)
        return np.vstack(rows) * self._intensity_per_x / len(each.voxels)


def _fair_share(counts: list[int], total: int) -> int:
    """The most that each may have of `total`, when the small ones take only what they need."""
    for done, count in enumerate(sorted(counts)):
        if count > (share := total // (len(counts) - done)):
            return max(share, _FEWEST_VOXELS)
        total -= count
    return max(counts, default=0)
