"""`imrt tradeoff`."""

from typing import Annotated

import typer

from imrt_model.cli import options
from imrt_model.cli.console import print_json, progress


def tradeoff(
    case_path: options.CasePath = None,
    *,
    goals: Annotated[tuple[str, str], typer.Option(metavar="ID ID", help="The two goals.")],
    points: Annotated[int, typer.Option(metavar="N", help="At most this many plans.")] = 9,
    hold: options.Hold = None,
    preset: options.Preset = None,
    weight: options.Weights = None,
    hard: options.Hard = None,
    solver: options.Solver = None,
    time_limit: options.TimeLimit = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Trace the Pareto front of two goals by stepping one's limit."""
    from imrt_model import files
    from imrt_model.analysis import pareto
    from imrt_model.cli.summaries import print_section
    from imrt_model.report.formats import advice_json
    from imrt_model.report.tables import advice as advice_tables

    with progress("Loading the case") as update:
        case = files.load_case(case_path).with_choices(preset, options.parse_weights(weight), hard=hard or ())
        update("Solving")
        front = pareto.trade_off(
            case,
            *goals,
            points=points,
            hold=options.held(hold, "none" in case.goals),
            solver=solver,
            time_limit_s=time_limit,
            workers=workers,
            scheduler=scheduler,
            on_progress=lambda done, total: update(f"{done} of {total} points done"),
        )
    if as_json:
        print_json(advice_json.front_json(front))
    else:
        print_section(advice_tables.front_text(front))
