"""`imrt solve`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from imrt_model.cli import options
from imrt_model.cli.console import print_json, progress, say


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
    from imrt_model.optimize import milp  # noqa: F401  (quicker before the progress bar starts its thread)

    weights = options.parse_weights(weight)
    if out:
        options.check_writable(out)
    best: list[Plan] = []
    with progress("Loading the case") as update:
        case = files.load_case(case_path)
        update("Solving")
        began = time.perf_counter()

        def keep(plan: Plan) -> None:
            best[:] = [plan]
            # A solve ends when the gap closes or the time is up, so the bar shows whichever is nearer.
            gap = 1.0 if plan.gap is None else plan.gap
            done = max(1 - gap, (time.perf_counter() - began) / time_limit if time_limit else 0.0)
            proven = f", gap {gap:.2%}" if gap < 1 else ""
            update(f"Best so far {plan.objective:.6g}{proven}. Ctrl-C keeps it.", min(done, 0.99))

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
    summaries.print_warnings(plan)
    if as_json:
        print_json(files.plan_to_json(plan))
    else:
        summaries.print_plan(plan)
        if out and plan.found:
            say(f"Saved {out}")
    if not plan.found:
        raise typer.Exit(1)
