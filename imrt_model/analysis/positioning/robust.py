"""One plan optimised over many positions at once.

An exact model would need a binary variable for every voxel of every dose-volume goal in every position.
Instead the objective is smoothed and minimised by L-BFGS-B, again and again with less smoothing. The
evaluator counts each round's plan exactly, and the best is kept.
"""

from functools import partial
from typing import Literal

import numpy as np
from scipy import optimize, special

from imrt_model.analysis.positioning.courses import Courses
from imrt_model.analysis.positioning.hard_goals import HardGoals
from imrt_model.analysis.positioning.judging import judge
from imrt_model.analysis.positioning.sampling import (
    WORST_CASE_SHARE,
    even_courses,
    shell_courses,
    worst_case_sigmas,
)
from imrt_model.analysis.positioning.smoothing import Combine, SmoothedObjective
from imrt_model.analysis.positioning.uncertainty import Uncertainty, sized_grid
from imrt_model.arrays import Floats
from imrt_model.case import Case
from imrt_model.plan import Plan, SolveRecord

Aim = Literal["expected", "worst"]

# Each round's smoothing, as a share of the highest dose limit.
_WIDTHS = (0.06, 0.03, 0.015, 0.008, 0.004)
_EXTRA_ROUNDS_FOR_HARD_GOALS = 2
_STEPS_PER_ROUND = 120
_REMEMBERED_STEPS = 30
# A voxel is followed once it comes this many widths from a limit, since it may move on during the round.
_REACH_WIDTHS = 2.5
_WEAKEST_BEAMLET = 0.1


def robust_plan(aim: Aim, uncertainty: Uncertainty, positions: int, seed: int, nominal: Plan) -> Plan:
    """Improve `nominal` for the expected or the worst objective. Hard goals hold when there is no shift."""
    case, grid = nominal.case, sized_grid(nominal.case)
    courses = (shell_courses if aim == "worst" else even_courses)(grid, uncertainty, positions, seed)
    name = "Robust, worst case" if aim == "worst" else "Robust"
    if not courses.shifts_mm.any():
        notes = ["With no positioning error, this is the nominal plan."]
        return Plan(case, nominal.intensities, name, SolveRecord(notes=tuple(notes)))

    intensities, sampled = _search(nominal, courses, aim)
    notes = [f"Optimised for the expected objective over {positions} positions at once."]
    if aim == "worst":
        notes = [
            f"Optimised for the worst of {positions} positions: the planned one, and others "
            f"{worst_case_sigmas(grid) * uncertainty.sigma_mm:.3g} mm from it, a distance that holds "
            f"{WORST_CASE_SHARE:.0%} of the systematic errors."
        ]
    if any(goal.limit.counts_voxels for goal in case.goals.values()):
        notes.append(
            "To stay fast, the search relaxes each dose-volume goal's count of voxels to a smooth one; "
            "the figures shown are counted exactly."
        )
    if sampled:
        notes.append("The search follows a sample of the voxels of the largest goals.")
    if any(goal.hard for goal in case.goals.values()):
        notes.append("Hard goals hold when there is no shift.")
    same = np.array_equal(intensities, nominal.intensities)
    notes.append("The search found nothing better than the nominal plan." if same else "Not proven optimal.")
    return Plan(case, intensities, name, SolveRecord("evaluated", "L-BFGS-B", "robust", notes=tuple(notes)))


def _search(nominal: Plan, courses: Courses, aim: Aim) -> tuple[Floats, bool]:
    """The best intensities found, and whether voxels were sampled on the way."""
    case = nominal.case

    def exact(intensities: Floats) -> float:
        objectives = judge(Plan(case, intensities), courses, dvh_bands=False).objectives
        return float(objectives.max() if aim == "worst" else objectives.mean())

    best, least = nominal.intensities, exact(nominal.intensities)
    top_gy = max(goal.limit.dose_gy for goal in case.goals.values())
    if not least or not top_gy:
        return best, False
    intensity_per_x = _intensity_per_x(case, top_gy)
    smoothed, hard = SmoothedObjective(case, courses, intensity_per_x), HardGoals(nominal, intensity_per_x)

    def scaled(
        x: Floats, width_gy: float, combine: Combine, stiffness: float, unit: float
    ) -> tuple[float, Floats]:
        value, gradient = smoothed.evaluate(x, width_gy, combine)
        if hard:
            penalty, push = hard.penalty(x, stiffness)
            value, gradient = value + penalty, gradient + push
        return value / unit, gradient / unit

    x, unit = best / intensity_per_x, least
    for width in _WIDTHS + _WIDTHS[-1:] * (_EXTRA_ROUNDS_FOR_HARD_GOALS if hard else 0):
        width_gy = width * top_gy
        stiffness = unit / top_gy / width_gy
        combine = partial(_soft_maximum, width * least) if aim == "worst" else _mean
        smoothed.watch(x, _REACH_WIDTHS * width_gy)
        x = optimize.minimize(
            scaled,
            x,
            args=(width_gy, combine, stiffness, least),
            jac=True,
            method="L-BFGS-B",
            bounds=optimize.Bounds(0, np.inf),
            options={"maxiter": _STEPS_PER_ROUND, "maxcor": _REMEMBERED_STEPS, "ftol": 1e-9, "gtol": 1e-9},
        ).x.clip(min=0)
        hard.learn(x, stiffness)
        intensities = (hard.repaired(x) if hard else x) * intensity_per_x
        if (objective := exact(intensities)) < least:
            best, least = intensities, objective
        if not least:
            break
    return best, smoothed.sampled


def _intensity_per_x(case: Case, top_gy: float) -> Floats:
    """Scales under which x = 1 gives each beamlet's hottest voxel the top dose, in any matrix's units."""
    peaks = np.zeros(case.beamlet_count)
    np.maximum.at(peaks, case.dose_matrix.indices, case.dose_matrix.data)
    return top_gy / peaks.clip(min=_WEAKEST_BEAMLET * peaks.max() or 1.0)


def _mean(objectives: Floats) -> tuple[float, Floats]:
    return float(objectives.mean()), np.full(len(objectives), 1 / len(objectives))


def _soft_maximum(softness: float, objectives: Floats) -> tuple[float, Floats]:
    return softness * float(special.logsumexp(objectives / softness)), special.softmax(objectives / softness)
