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
