"""The two remedies that run the ordinary solver on a changed case: new labels, and an average."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from imrt_model.analysis.positioning.relabelling import Relabelling
from imrt_model.arrays import Floats
from imrt_model.case import Case, Goal
from imrt_model.optimize.scenarios import SetupScenarios, union
from imrt_model.plan import Plan, SolveRecord, Status

_FRINGE_SHARE = 1e-3  # of the largest entry: no entry above this is ever dropped

Solve = Callable[[Case], Plan]
# All that is kept of a solve in another position: its own case is as large as the original.
Solved = tuple[Floats | None, SolveRecord]


def relabelled_plan(relabelling: Relabelling, solve: Solve, nominal: Plan) -> Plan:
    """Plan on the new labels. The result belongs to the original case, for which it is not optimal."""
    case, wider = nominal.case, relabelling.case
    notes = [f"Planned on new labels. {relabelling.rule}", *relabelling.notes]
    if not any(relabelling.added.values()):
        plan = nominal
        notes.append("No voxel joined a structure, so this is the nominal plan.")
    elif not wider.goals:
        plan = Plan(case, np.zeros(case.beamlet_count))
    elif not (plan := solve(wider)).found:
        plan = solve(_hard_on_original_labels(case, wider))
        notes.append(
            "No plan was found that meets the hard goals on the new labels, so they hold on the original "
            "labels and are priced at their weights on the new ones."
        )
    if plan is not nominal and plan.status == "feasible":
        notes.append(f"On the new labels: {plan.status_text.lower()}.")
    status: Status = "evaluated" if plan.found else "unknown"
    record = SolveRecord(status, plan.record.solver, "solved on new labels", notes=tuple(notes))
    return Plan(case, plan.intensities if plan.found else None, "Relabelled", record)


def solve_shifted(scenario: SetupScenarios, solve: Solve, nominal: Plan) -> Solved:
    """The best plan for a patient known to lie as in this one scenario."""
    plan = solve(shifted_case(nominal, scenario)) if scenario.shifts_mm.any() else nominal
    return plan.intensities if plan.found else None, plan.record


def shifted_case(plan: Plan, scenario: SetupScenarios) -> Case:
    """The plan's case, with the dose matrix of one scenario. Only voxels that have a goal receive dose."""
    case = plan.case
    voxels = union(scenario.grid, map(case.voxels_of, case.goals.values()))
    entries, blocks = case.dose_matrix.data, []
    cutoff = min(entries.min(initial=np.inf), _FRINGE_SHARE * entries.max(initial=0))
    for mixture in scenario.mixtures(0, voxels):
        # The cubic leaves a fringe of tiny and negative entries round each beamlet. They are dropped, to keep
        # the matrix valid and as sparse as it was, and each row is scaled back to what it gave this plan.
        block = mixture @ case.dose_matrix
        wanted_gy = np.asarray(block @ plan.intensities)
        block.data[block.data < cutoff] = 0
        block.eliminate_zeros()
        given_gy = np.asarray(block @ plan.intensities)
        scales = np.divide(
            wanted_gy, given_gy, out=np.ones_like(given_gy), where=np.minimum(wanted_gy, given_gy) > 0
        )
        block.data *= np.repeat(scales, np.diff(block.indptr))
        block.sort_indices()
        blocks.append(block.copy())  # without the room that the dropped entries took
    rows = sparse.csr_array(sparse.vstack(blocks))
    starts = rows.indptr[np.searchsorted(voxels, np.arange(case.voxel_count + 1))]
    matrix = sparse.csr_array((rows.data, rows.indices, starts), shape=case.dose_matrix.shape)
    return case.replace(dose_matrix=matrix, beam_model=None)


def average_plan(case: Case, solved: Sequence[Solved]) -> Plan:
    found = np.array([intensities for intensities, _ in solved if intensities is not None])
    unproven = sum(record.status == "feasible" for _, record in solved)
    notes = (
        [f"The mean intensities of {len(found)} plans, each solved for one position."] if len(found) else []
    )
    if unproven:
        notes.append(f"{unproven} of them are not proven optimal for their position.")
    if len(found) < len(solved):
        notes.append(
            f"For {len(solved) - len(found)} of the {len(solved)} positions, "
            "no plan was found that meets the hard goals."
        )
    status: Status = "evaluated" if len(found) else "unknown"
    record = SolveRecord(status, solved[0][1].solver, "average over positions", notes=tuple(notes))
    # About the first, so that equal plans give exactly that plan.
    mean = (found[0] + (found - found[0]).mean(axis=0)).clip(min=0) if len(found) else None
    return Plan(case, mean, "Average", record)


def _hard_on_original_labels(case: Case, wider: Case) -> Case:
    structures = {f"new {name}": structure for name, structure in wider.structures.items()}
    structures |= {f"original {name}": structure for name, structure in case.structures.items()}
    goals = {f"new {key}": _on("new", replace(goal, hard=False)) for key, goal in wider.goals.items()}
    goals |= {f"original {key}": _on("original", goal) for key, goal in case.goals.items() if goal.hard}
    return case.replace(structures=structures, goals=goals)


def _on(labels: str, goal: Goal) -> Goal:
    if goal.limit.on_intensities:
        return goal
    excluded = tuple(f"{labels} {name}" for name in goal.exclude)
    return replace(goal, structure=f"{labels} {goal.structure}", exclude=excluded)
