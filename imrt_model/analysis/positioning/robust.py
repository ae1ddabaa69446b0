"""One plan optimised over many positions at once.

An exact model would need a binary variable for every voxel of every dose-volume goal in every position,
so this is work for the smooth solver.
"""

import math
from typing import Literal

from imrt_model.analysis.positioning.sampling import (
    WORST_CASE_SHARE,
    even_scenarios,
    shell_scenarios,
    worst_case_sigmas,
)
from imrt_model.analysis.positioning.uncertainty import Uncertainty, sized_grid
from imrt_model.optimize.problem import goal_terms
from imrt_model.optimize.solvers import SOLVERS
from imrt_model.plan import Plan, SolveRecord

Aim = Literal["expected", "worst"]


def robust_plan(aim: Aim, uncertainty: Uncertainty, positions: int, seed: int, nominal: Plan) -> Plan:
    """Improve `nominal` for the expected or the worst objective. Hard goals hold when there is no shift."""
    from imrt_model.optimize.smooth.scenario_search import SmoothSearch  # slow to import

    case, grid = nominal.case, sized_grid(nominal.case)
    scenarios = (shell_scenarios if aim == "worst" else even_scenarios)(grid, uncertainty, positions, seed)
    name = "Robust, worst case" if aim == "worst" else "Robust"
    if not scenarios.shifts_mm.any():
        notes = ["With no positioning error, this is the nominal plan."]
        return Plan(case, nominal.intensities, name, SolveRecord(notes=tuple(notes)))

    search = SmoothSearch(case, SOLVERS["smooth"].accepted(goal_terms(case)), scenarios)
    intensities, least = nominal.intensities, math.inf
    for found, objective in search.rounds(intensities, worst=aim == "worst"):
        if objective < least:
            intensities, least = found, objective
        if not least:
            break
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
    if search.objective.sampled:
        notes.append("The search follows a sample of the voxels of the largest goals.")
    if any(goal.hard for goal in case.goals.values()):
        notes.append("Hard goals hold when there is no shift.")
    if any(goal.priority for goal in case.goals.values()):
        notes.append("Priority ranks play no part in this search: it weighs all goals together.")
    same = intensities is nominal.intensities
    notes.append("The search found nothing better than the nominal plan." if same else "Not proven optimal.")
    return Plan(case, intensities, name, SolveRecord("evaluated", "L-BFGS-B", "robust", notes=tuple(notes)))
