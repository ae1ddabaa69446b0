"""`imrt sequence`."""

from pathlib import Path
from typing import Annotated

import typer

from imrt_model.cli import options
from imrt_model.cli.console import print_json, progress, say, warn


def sequence(
    case_path: options.CasePath = None,
    *,
    intensities: Annotated[
        Path, typer.Option(metavar="FILE", help="A plan.json, or a table of beamlet, intensity.")
    ],
    max_segments: Annotated[
        int | None, typer.Option(metavar="N", help="The most segments, over all beams. Default: 15 a beam.")
    ] = None,
    interdigitation: Annotated[
        bool, typer.Option(help="Whether a leaf may pass the opposing leaves of its neighbours.")
    ] = True,
    least_mu: Annotated[
        float, typer.Option(metavar="MU", help="The least monitor units of a segment, in one fraction.")
    ] = 0.0,
    least_area: Annotated[float, typer.Option(metavar="CM2", help="The least open area of a segment.")] = 0.0,
    full_curve: Annotated[
        bool, typer.Option("--full-curve", help="Sequence afresh for each point of the report's curve.")
    ] = False,
    preset: options.Preset = None,
    weight: options.Weights = None,
    hard: options.Hard = None,
    column: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Which plan to read from a table. Default: the preset's."),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="plan.json", help="Save the plan to this file.")] = None,
    as_json: options.Json = False,
) -> None:
    """Turn a plan into step-and-shoot segments, optimised against its goals."""
    from imrt_model import files
    from imrt_model.cli import summaries
    from imrt_model.delivery import sequencing

    weights = options.parse_weights(weight)
    if out:
        options.check_writable(out)
    with progress("Loading the case") as update:
        case = files.load_case(case_path)
        given = files.load_plan(intensities, case, column or preset)
        plan = sequencing.sequence(
            given.on(given.case.with_choices(preset, weights, hard=hard or ())),
            max_segments,
            interdigitation=interdigitation,
            least_monitor_units=least_mu,
            least_area_cm2=least_area,
            full_curve=full_curve,
            on_progress=lambda step: update(step[1]),
        )
    if given.status == "evaluated":
        for note in given.record.notes:
            warn(note)
    if given.case.goals not in (case.goals, plan.case.goals):
        warn("The plan was saved under other goals or weights than it is sequenced for here.")
    elif given.case.goals != case.goals:
        warn("The plan is sequenced for the goals and weights that it was saved with, not the case's own.")
    if out:
        files.save_plan(plan, out)
    summaries.print_warnings(plan)
    if as_json:
        for note in plan.record.notes:
            warn(note)
        print_json(files.plan_to_json(plan))
    else:
        from imrt_model.report.tables.delivery import delivery_summary

        summaries.print_plan(plan)
        summaries.print_section(delivery_summary(plan))
        if out:
            say(f"Saved {out}")
    if plan.status == "evaluated":  # a hard goal broke
        raise typer.Exit(1)
