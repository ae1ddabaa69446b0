"""What becomes of a plan when the patient is shifted."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from imrt_model.analysis.positioning.effort import effort_for
from imrt_model.analysis.positioning.sampling import fresh_scenarios
from imrt_model.analysis.positioning.uncertainty import Uncertainty, sized_grid
from imrt_model.arrays import Floats, Indices, Mask
from imrt_model.case import Goal
from imrt_model.optimize.scenarios import SetupScenarios, union
from imrt_model.plan import TOLERANCE_GY, Plan
from imrt_model.plan.evaluation import goal_errors, goal_met, goal_values

CONFIDENCE = 0.95
LIKELY_PERCENTILES = (5, 95)

_DVH_LEVELS = 200
_DVH_HEADROOM = 1.1  # over the highest planned dose, which an interpolated one may pass


@dataclass(frozen=True)
class Estimate:
    """A mean over the scenarios, and its confidence interval."""

    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, samples: Floats) -> "Estimate":
        # About the first sample, so that equal samples give exactly their own value.
        deviations = samples - samples[0]
        mean, count = float(samples[0] + deviations.mean()), len(samples)
        if count < 2:
            return cls(mean, -math.inf, math.inf)
        sigmas = special.stdtrit(count - 1, (1 + CONFIDENCE) / 2)
        half = float(sigmas * deviations.std(ddof=1) / math.sqrt(count))
        return cls(mean, mean - half, mean + half)


@dataclass(frozen=True, eq=False)
class GoalSpread:
    """One goal in each scenario. `values` are in the limit's own unit."""

    goal: Goal
    values: Floats
    errors: Floats
    met: Mask

    @property
    def chance_met(self) -> float:
        return float(self.met.mean())

    @property
    def expected_cost(self) -> float:
        return self.goal.weight * float(self.errors.mean())

    @property
    def median(self) -> float:
        return float(np.median(self.values))

    @property
    def likely(self) -> tuple[float, float]:
        """The value's `LIKELY_PERCENTILES`."""
        low, high = np.percentile(self.values, LIKELY_PERCENTILES)
        return float(low), float(high)


@dataclass(frozen=True, eq=False)
class DVHBand:
    """The percentage of a structure with at least each dose: unshifted, and at `LIKELY_PERCENTILES`."""

    doses_gy: Floats
    unshifted: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True, eq=False)
class Judgement:
    """A plan in each scenario of `courses`. The plan's own figures are those with no shift."""

    plan: Plan
    courses: SetupScenarios
    goals: Mapping[str, GoalSpread]
    dvh_bands: Mapping[str, DVHBand]

    @property
    def objectives(self) -> Floats:
        costs = (spread.goal.weight * spread.errors for spread in self.goals.values())
        return sum(costs, np.zeros(len(self.courses)))

    @property
    def objective(self) -> Estimate:
        return Estimate.of(self.objectives)

    @property
    def expected_objective(self) -> float:
        return self.objective.mean

    @property
    def bad_objective(self) -> float:
        """The objective at the upper of `LIKELY_PERCENTILES`."""
        return float(np.percentile(self.objectives, LIKELY_PERCENTILES[1]))

    def change_from(self, other: "Judgement") -> Estimate:
        """This expected objective less the other's. Both must have been judged on the same scenarios."""
        if not np.array_equal(self.courses.shifts_mm, other.courses.shifts_mm):
            raise ValueError("The two plans were judged on different shifts.")
        return Estimate.of(self.objectives - other.objectives)

    def dose_range(self, voxels: ArrayLike | None = None) -> tuple[Floats, Floats]:
        """The lowest and highest likely dose in Gy: one of each for every voxel of the case.

        On a large grid, name the `voxels` that are wanted, such as a slice; the rest are then NaN.
        """
        count = self.plan.case.voxel_count
        wanted = np.arange(count) if voxels is None else np.asarray(voxels, dtype=np.intp).ravel()
        range_gy = np.full((2, count), np.nan)
        for part in self.courses.parts(wanted):
            doses_gy = self.courses.doses(self.plan.dose_gy, part)
            range_gy[:, part] = np.percentile(np.sort(doses_gy.T), LIKELY_PERCENTILES, axis=1)
        return range_gy[0], range_gy[1]


def judge_positioning(
    plan: Plan, uncertainty: Uncertainty | None = None, *, shifts: int | None = None, seed: int = 0
) -> Judgement:
    """Judge a plan under fresh random setup errors.

    Parameters
    ----------
    plan : Plan
        On a case whose grid has a voxel size.
    uncertainty : Uncertainty, optional
        By default a systematic error of 3 mm.
    shifts : int, optional
        How many scenarios to draw: by default 1,000, or fewer on a large case.
    seed : int
        The same seed gives the same scenarios.

    Returns
    -------
    Judgement
        The objective, each goal's value and chance of being met, and DVH bands.

    Examples
    --------
    >>> from imrt_model import Uncertainty, judge_positioning, load_case, solve
    >>> plan = solve(load_case())
    >>> judge_positioning(plan, Uncertainty(sigma_mm=3), shifts=50).expected_objective > plan.objective
    True
    """
    grid = sized_grid(plan.case)
    count = effort_for(plan.case, shifts).shifts
    return judge(plan, fresh_scenarios(grid, uncertainty or Uncertainty(), count, seed))


def judge(plan: Plan, courses: SetupScenarios, *, dvh_bands: bool = True) -> Judgement:
    """Judge a plan on the given scenarios, a block of them at a time."""
    case = plan.case
    of_goal = {key: case.voxels_of(goal) for key, goal in case.goals.items()}
    of_structure = {name: part.voxels for name, part in case.structures.items()} if dvh_bands else {}
    voxels = union(courses.grid, [*of_goal.values(), *of_structure.values()])
    step_gy = (float(plan.dose_gy.max()) or 1.0) * _DVH_HEADROOM / _DVH_LEVELS

    figures: dict[str, list[tuple[Floats, Floats, Mask]]] = {key: [] for key in of_goal}
    volumes: dict[str, list[Floats]] = {name: [] for name in of_structure}
    for block in courses.blocks(len(voxels)):
        doses_gy = block.doses(plan.dose_gy, voxels)
        for key, goal in case.goals.items():
            if goal.limit.on_intensities:  # which no shift changes
                own = (case, goal, np.broadcast_to(plan.intensities, (len(block), case.beamlet_count)))
            else:
                own = (case, goal, _columns(doses_gy, voxels, of_goal[key]))
            figures[key].append((goal_values(*own), goal_errors(*own), goal_met(*own)))
        for name, members in of_structure.items():
            volumes[name].append(_volumes(_columns(doses_gy, voxels, members), step_gy))

    goals = {
        key: GoalSpread(case.goals[key], *(np.concatenate(part) for part in zip(*blocks, strict=True)))
        for key, blocks in figures.items()
    }
    bands = {
        name: DVHBand(
            np.linspace(0, step_gy * _DVH_LEVELS, _DVH_LEVELS + 1),
            _volumes(plan.dose_gy[None, members], step_gy)[0],
            *np.percentile(np.vstack(volumes[name]), LIKELY_PERCENTILES, axis=0),
        )
        for name, members in of_structure.items()
    }
    return Judgement(plan, courses, goals, bands)


def _columns(doses_gy: Floats, voxels: Indices, wanted: Indices) -> Floats:
    return doses_gy.take(np.searchsorted(voxels, wanted), axis=1)


def _volumes(doses_gy: Floats, step_gy: float) -> Floats:
    """`DVH.volume_at` each multiple of `step_gy`, for each row of doses at once."""
    scenarios, voxels = doses_gy.shape
    levels = ((doses_gy + TOLERANCE_GY) / step_gy).clip(max=_DVH_LEVELS).astype(np.intp)
    levels += (_DVH_LEVELS + 1) * np.arange(scenarios)[:, None]
    counts = np.bincount(levels.ravel(), minlength=scenarios * (_DVH_LEVELS + 1)).reshape(scenarios, -1)
    return 100 * counts[:, ::-1].cumsum(axis=1)[:, ::-1] / voxels
