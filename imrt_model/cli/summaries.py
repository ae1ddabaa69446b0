"""Cases and plans as the terminal shows them."""

from typing import TYPE_CHECKING

from imrt_model.about import NOTICE
from imrt_model.case import Case
from imrt_model.case.warnings import case_warnings
from imrt_model.cli.console import print_table, say, warn
from imrt_model.goals.units import with_unit
from imrt_model.plan import GoalResult, Plan, goals_met, structure_statistics

if TYPE_CHECKING:
    from imrt_model.report.blocks import Section


def print_section(section: "Section") -> None:
    from imrt_model.report.tables.table import Table

    say(section.title, "bold")
    for block in section.blocks:
        if isinstance(block, str):
            say(block)
        elif isinstance(block, Table):
            print_table(block.headers, block.texts())


def print_warnings(subject: Case | Plan) -> None:
    of_dose, case = (subject.warnings, subject.case) if isinstance(subject, Plan) else ([], subject)
    for warning in (*case_warnings(case), *of_dose):
        warn(warning)


def print_case(case: Case) -> None:
    say(case.name, "bold")
    if case.description:
        say(case.description)
    say(
        f"Dose matrix: {case.voxel_count:,} voxels x {case.beamlet_count:,} beamlets, "
        f"{case.dose_matrix.nnz:,} entries"
    )
    if case.grid:
        size = f" of {_by(case.grid.voxel_mm)} mm" if case.grid.voxel_mm else ""
        say(f"Grid: {_by(case.grid.shape)} voxels{size}")
    if case.beams:
        say(f"Gantry angles: {', '.join(f'{beam.gantry_deg:g}' for beam in case.beams)}")
    print_table(
        ["Structure", "Role", "Voxels"],
        [
            [name, "target" if name in case.targets else "", f"{len(structure.voxels):,}"]
            for name, structure in case.structures.items()
        ],
        text_columns=2,
    )
    if case.goals:
        _print_goals(case)
    for note in (*case.notes, *case_warnings(case)):
        say(f"Note: {note}", "yellow")


def _print_goals(case: Case) -> None:
    columns = [case, *(case.with_choices(preset) for preset in case.presets)]
    print_table(
        ["Goal", "Structure", "Limit", "Weight", *case.presets],
        [
            [
                key,
                goal.region,
                f"{goal.limit}{goal.limit.absolute}",
                *("hard" if goal.hard else f"{c.goals[key].weight:g}" for c in columns),
            ]
            for key, goal in case.goals.items()
        ],
        text_columns=3,
    )


def print_plan(plan: Plan) -> None:
    say(f"{plan.case.name}: {plan.name}", "bold")
    say(plan.status_text)
    if plan.record.method:
        say(f"Method: {plan.record.method}, {plan.record.seconds:.2f} s")
    for note in plan.record.notes:
        say(f"Note: {note}", "yellow")
    if not plan.found:
        hard = [goal.label for goal in plan.case.goals.values() if goal.hard]
        say(f"Hard goals: {'; '.join(hard)}")
        return
    bound = f" (no plan is below {plan.bound:.8g})" if plan.bound else ""
    met, total = goals_met(plan)
    say(f"Objective {plan.objective:.8g}{bound}; {met} of {total} goals met")
    print_table(
        ["Goal", "Limit", "Result", "Value", "Error", "Weight", "Cost"],
        [[key, *_goal_cells(result)] for key, result in plan.goals.items()],
        text_columns=3,
    )
    rows = structure_statistics(plan)
    print_table(
        ["Dose in Gy", "Min", "Mean", "Max", "D2", "D50", "D95", "D98"],
        [
            [
                row.structure,
                *(
                    f"{gy:.2f}"
                    for gy in (
                        row.min_gy,
                        row.mean_gy,
                        row.max_gy,
                        row.d2_gy,
                        row.d50_gy,
                        row.d95_gy,
                        row.d98_gy,
                    )
                ),
            ]
            for row in rows
        ],
    )
    for row in rows:
        if row.homogeneity is not None:
            say(f"{row.structure}: homogeneity {row.homogeneity:.3f}, conformity {row.conformity:.3f}")
    say(NOTICE, "dim")


def _goal_cells(result: GoalResult) -> list[str]:
    goal, beyond = result.goal, result.voxels_beyond
    missed = f"missed in {beyond:,} voxel{'s' * (beyond > 1)}" if beyond else "missed"
    return [
        f"{goal.region} {goal.limit}{goal.limit.absolute}",
        "minimised" if goal.limit.only_minimises else "met" if result.met else missed,
        with_unit(f"{result.value:.2f}", goal.limit.unit),
        f"{result.error:.3f}",
        "hard" if goal.hard else f"{goal.weight:.4g}",
        f"{result.cost:.2f}",
    ]


def _by(sizes: tuple[float, ...]) -> str:
    return " x ".join(f"{size:g}" for size in sizes)
