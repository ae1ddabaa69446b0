"""`imrt robust`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from imrt_model.cli import options
from imrt_model.cli.console import print_json, print_table, progress, say, warn
from imrt_model.errors import InputError, choose

if TYPE_CHECKING:
    from imrt_model.analysis.positioning import PositioningResult

_BY_SIZE = "Default: by the case's size."


def robust(
    case_path: options.CasePath = None,
    sigma_mm: Annotated[
        float,
        typer.Option(metavar="S", help="Systematic error per course: a standard deviation on each axis."),
    ] = 3.0,
    random_mm: Annotated[float, typer.Option(metavar="S", help="Random error per fraction, likewise.")] = 0.0,
    fractions: Annotated[int, typer.Option(metavar="N", help="Fractions over which it averages out.")] = 30,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same results.")] = 0,
    objective: Annotated[
        str, typer.Option(metavar="AIM", help="What the robust plan minimises: expected, worst or both.")
    ] = "expected",
    threshold: Annotated[
        float | None,
        typer.Option(
            metavar="T",
            help="A voxel joins each structure that occupies it for more than this share of the time. "
            "Default: 0.025, unless there are margins.",
        ),
    ] = None,
    margin: Annotated[
        list[str] | None, typer.Option(metavar="STRUCTURE=MM", help="Grow a structure. Repeatable.")
    ] = None,
    intensities: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Judge this plan.json or table of intensities too.")
    ] = None,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="PLAN", help="nominal, relabelled, average, robust or given. Repeatable."),
    ] = None,
    shifts: Annotated[
        int | None, typer.Option(metavar="N", help=f"Fresh shifts to judge on. {_BY_SIZE}")
    ] = None,
    fitted: Annotated[
        int | None, typer.Option(metavar="N", help=f"Positions for the robust plan. {_BY_SIZE}")
    ] = None,
    averaged: Annotated[
        int | None, typer.Option(metavar="N", help=f"Positions for the average plan. {_BY_SIZE}")
    ] = None,
    preset: options.Preset = None,
    weight: options.Weights = None,
    hard: options.Hard = None,
    solver: options.Solver = None,
    time_limit: options.TimeLimit = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a report: .html, .pdf or .xlsx.")
    ] = None,
    save_plans: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Save each plan there, as robust.json and so on.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Compare plans under day-to-day positioning error."""
    weights, margins_mm = options.parse_weights(weight), _parse_margins(margin or [])
    if out:
        from imrt_model.report.formats import export  # only here: the chart libraries are slow to load

        options.check_writable(out)
        export.check_sections_fit(export.format_of(out), with_analyses=True)

    from imrt_model import files
    from imrt_model.analysis.positioning import METHODS, Uncertainty, compare_positioning
    from imrt_model.analysis.positioning.as_json import positioning_json
    from imrt_model.analysis.positioning.effort import slow_notice

    uncertainty = Uncertainty(sigma_mm, random_mm, fractions)
    wanted = [choose("plan", name, (*METHODS, "given")) for name in only or METHODS]
    if "given" in wanted and intensities is None:
        raise InputError("--only given needs a plan to judge: add --intensities FILE.")
    if save_plans and (save_plans.is_file() or not save_plans.parent.is_dir()):
        raise InputError(f"Cannot save plans in {save_plans}: name a folder, inside one that exists.")

    with progress("Loading the case") as update:
        case = files.load_case(case_path).with_choices(preset, weights, hard=hard or ())
        given = [files.load_plan(intensities, case).renamed("Given")] if intensities else []
        for plan in given:
            for note in plan.record.notes if plan.status == "evaluated" else ():
                warn(note)
        methods = [name for name in wanted if name != "given"]
        if methods and (notice := slow_notice(case)):
            warn(notice)
        result = compare_positioning(
            case,
            uncertainty,
            seed=seed,
            methods=methods,
            objective=objective,
            threshold=threshold,
            margins_mm=margins_mm,
            shifts=shifts,
            fitted=fitted,
            averaged=averaged,
            given=given,
            solver=solver,
            time_limit_s=time_limit,
            workers=workers,
            scheduler=scheduler,
            on_progress=lambda step: update(step.text),
        )
    if as_json:
        print_json(positioning_json(result))
    else:
        _print(result)
    found = {key: judgement.plan for key, judgement in result.judgements.items()}
    if save_plans:
        save_plans.mkdir(exist_ok=True)
        for key, plan in found.items():
            files.save_plan(plan, save_plans / f"{key}.json")
    if out:
        with progress("Writing the report"):
            export.write_report(list(found.values()), out, positioning=result)
    for path in () if as_json else filter(None, (save_plans, out)):
        say(f"Saved {path}")


def _parse_margins(settings: list[str]) -> dict[str, float]:
    margins_mm = {}
    for setting in settings:
        name, _, length = setting.rpartition("=")
        try:
            if not name:
                raise ValueError(setting)
            margins_mm[name] = float(length.strip().lower().removesuffix("mm"))
        except ValueError:
            raise InputError(
                f"Cannot read --margin {setting!r}: write a structure's name, =, and mm such as 7.5."
            ) from None
    return margins_mm


def _print(result: "PositioningResult") -> None:
    from imrt_model.report.tables.coverage import coverage_sentence
    from imrt_model.report.tables.positioning import chance_table, objective_table

    for sentence in filter(None, (coverage_sentence(result), result.verdict)):
        say(sentence, "bold")
    say()
    for table in (objective_table(result), chance_table(result)):
        say(table.title, "bold")
        print_table(table.headers, table.texts())
        say(table.caption, "dim")
        say()
    for key, plan in result.plans.items():
        say(f"{plan.name}: {' '.join(result.notes_on(key))}")
    say()
    for note in result.notes:
        say(note, "dim")
