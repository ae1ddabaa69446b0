"""`imrt evaluate`."""

from pathlib import Path
from typing import Annotated

import typer

from imrt_model.cli import options
from imrt_model.cli.console import print_json, warn


def evaluate(
    case_path: options.CasePath = None,
    *,
    intensities: Annotated[
        Path, typer.Option(metavar="FILE", help="A plan.json, a table of beamlet, intensity, or an RT Plan.")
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
    from imrt_model import files
    from imrt_model.cli import summaries
    from imrt_model.plan import SolveRecord

    case = files.load_case(case_path)
    given = files.load_plan(intensities, case, column or preset)
    plan = given.on(case.with_choices(preset, options.parse_weights(weight)))
    plan.record = SolveRecord()
    for note in given.record.notes:
        warn(note)
    if given.case.goals not in (case.goals, plan.case.goals):
        warn("The plan was saved under other goals or weights than it is judged by here.")
    summaries.print_warnings(plan)
    if as_json:
        result = files.plan_to_json(plan)
        print_json({key: result[key] for key in ("objective", "goals", "delivery") if key in result})
    else:
        summaries.print_plan(plan)
