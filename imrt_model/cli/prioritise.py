"""`imrt prioritise`."""

from pathlib import Path
from typing import Annotated

import typer

from imrt_model.cli import options
from imrt_model.cli.console import print_json, progress, say


def prioritise(
    case_path: options.CasePath = None,
    *,
    order: Annotated[
        list[str], typer.Option(metavar="ID,ID,…", help="Goals, most important first. Repeatable.")
    ],
    slack: Annotated[
        float, typer.Option(metavar="X", help="Gy or percentage points that a missed goal may give up.")
    ] = 0.0,
    preset: options.Preset = None,
    weight: options.Weights = None,
    hard: options.Hard = None,
    solver: options.Solver = None,
    time_limit: options.TimeLimit = None,
    out: Annotated[Path | None, typer.Option(metavar="plan.json", help="Save the plan to this file.")] = None,
    as_json: options.Json = False,
) -> None:
    """Optimise goals in turn, each while those above it keep their result."""
    from imrt_model import files
    from imrt_model.analysis import priorities
    from imrt_model.cli.summaries import print_section
    from imrt_model.report.formats import advice_json
    from imrt_model.report.tables import advice as advice_tables

    if out:
        options.check_writable(out)
    with progress("Loading the case") as update:
        case = files.load_case(case_path).with_choices(preset, options.parse_weights(weight), hard=hard or ())
        # An id may itself hold a comma.
        names = [
            name
            for text in order
            for name in ([text] if text in case.goals else text.split(","))
            if name.strip()
        ]
        update("Solving")
        result = priorities.prioritise(
            case,
            names,
            slack=slack,
            solver=solver,
            time_limit_s=time_limit,
            on_progress=lambda done, total: update(f"{done} of {total} goals done"),
        )
    if out:
        files.save_plan(result.plan, out)
    if as_json:
        print_json(advice_json.priorities_json(result))
        return
    print_section(advice_tables.priorities_text(result))
    if out:
        say(f"Saved {out}")
