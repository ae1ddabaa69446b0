"""`imrt solve`, `evaluate` and `check`."""

from pathlib import Path
from typing import Annotated

import typer

from imrt_model.cli import options
from imrt_model.cli.console import print_json, progress, say, warn


def solve(
    case_path: options.CasePath = None,
    preset: options.Preset = None,
    weight: options.Weights = None,
    hard: options.Hard = None,
    solver: options.Solver = None,
    time_limit: options.TimeLimit = None,
    out: Annotated[Path | None, typer.Option(metavar="plan.json", help="Save the plan to this file.")] = None,
    as_json: options.Json = False,
) -> None:
    """Find the plan with the least weighted error."""
    from imrt_model import Plan, files, optimize
    from imrt_model.cli import summaries

    weights = options.parse_weights(weight)
    if out:
        options.check_writable(out)
    best: list[Plan] = []
    with progress("Loading the case") as update:
        case = files.load_case(case_path)
        update("Solving")

        def keep(plan: Plan) -> None:
            best[:] = [plan]
            update(f"Best so far {plan.objective:.6g}, gap {plan.gap:.2%}. Ctrl-C keeps it.")

        try:
            plan = optimize.solve(
                case,
                preset,
                weights,
                hard=hard or (),
                solver=solver,
                time_limit_s=time_limit,
                on_progress=keep,
            )
        except KeyboardInterrupt:
            if not best:
                raise
            plan = best[0]
    if out and plan.found:
        files.save_plan(plan, out)
    summaries.print_warnings(plan.case)
    if as_json:
        print_json(files.plan_to_json(plan))
    else:
        summaries.print_plan(plan)
        if out and plan.found:
            say(f"Saved {out}")
    if not plan.found:
        raise typer.Exit(1)


def evaluate(
    case_path: options.CasePath = None,
    *,
    intensities: Annotated[
        Path, typer.Option(metavar="FILE", help="A plan.json, or a table of beamlet, intensity.")
    ],
    preset: options.Preset = None,
    weight: options.Weights = None,
    column: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Which plan to read from a table. Default: the preset's."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Judge given intensities against the case's goals."""
    from imrt_model import Plan, files
    from imrt_model.cli import summaries

    case = files.load_case(case_path)
    given = files.load_plan(intensities, case, column or preset)
    plan = Plan(case.with_choices(preset, options.parse_weights(weight)), given.intensities, given.name)
    for note in given.record.notes:
        warn(note)
    if given.case.goals not in (case.goals, plan.case.goals):
        warn("The plan was saved under other goals or weights than it is judged by here.")
    summaries.print_warnings(plan.case)
    if as_json:
        result = files.plan_to_json(plan)
        print_json({"objective": result["objective"], "goals": result["goals"]})
    else:
        summaries.print_plan(plan)


def check(case_path: options.CasePath = None) -> None:
    """Read a case and show what was understood."""
    from imrt_model import files
    from imrt_model.cli import summaries

    with progress("Loading the case"):
        case = files.load_case(case_path)
    summaries.print_case(case)
