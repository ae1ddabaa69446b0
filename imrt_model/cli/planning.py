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
    from imrt_model import files, optimize
    from imrt_model.cli import summaries

    weights = options.parse_weights(weight)
    if out:
        options.check_writable(out)
    with progress("Loading the case") as update:
        case = files.load_case(case_path)
        update("Solving")
        plan = optimize.solve(
            case,
            preset,
            weights,
            hard=hard or (),
            solver=solver,
            time_limit_s=time_limit,
            on_progress=lambda best: update(f"Best so far {best.objective:.6g}, gap {best.gap:.2%}"),
        )
    if out and plan.found:
        files.save_plan(plan, out)
    summaries.print_warnings(plan.case)
    if as_json:
        print_json(summaries.solve_json(plan))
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
    as_json: options.Json = False,
) -> None:
    """Judge given intensities against the case's goals."""
    from imrt_model import files
    from imrt_model.cli import summaries

    case = files.load_case(case_path)
    plan = files.load_plan(intensities, case)
    for note in plan.record.notes:
        warn(note)
    summaries.print_warnings(case)
    if as_json:
        print_json(summaries.evaluation_json(plan))
    else:
        summaries.print_plan(plan)


def check(case_path: options.CasePath = None) -> None:
    """Read a case and show what was understood."""
    from imrt_model import files
    from imrt_model.cli import summaries

    with progress("Loading the case"):
        case = files.load_case(case_path)
    summaries.print_case(case)


def dashboard(case_path: options.CasePath = None) -> None:
    """Open the dashboard."""
