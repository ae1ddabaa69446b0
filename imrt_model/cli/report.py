"""`imrt report`."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from imrt_model.about import BUNDLE, NOTICE
from imrt_model.cli import options
from imrt_model.cli.console import progress, say, warn
from imrt_model.errors import InputError, choose

if TYPE_CHECKING:
    from imrt_model.case import Case
    from imrt_model.plan import Plan

_USUAL_SIGMA_MM = 3.0


def report(
    case_path: options.CasePath = None,
    *,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Ends in .html, .pdf, .xlsx or .csv.")],
    preset: Annotated[
        list[str] | None, typer.Option(metavar="P", help="Solve this preset. Repeatable. Default: all.")
    ] = None,
    plan: Annotated[
        list[Path] | None, typer.Option(metavar="plan.json", help="Include this saved plan. Repeatable.")
    ] = None,
    reference: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Include this RT Dose, or OpenKBP's dose.csv.")
    ] = None,
    weight: options.Weights = None,
    hard: options.Hard = None,
    solver: options.Solver = None,
    time_limit: options.TimeLimit = None,
    table: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="What a CSV holds: intensities (default), doses, dvh, comparison."),
    ] = None,
    advice: Annotated[bool, typer.Option("--advice", help="Add advice on which limits to relax.")] = False,
    positioning: Annotated[
        bool, typer.Option("--positioning", help="Add what errors in positioning would do.")
    ] = False,
    sigma_mm: Annotated[
        float | None,
        typer.Option(metavar="S", help=f"The errors' size on each axis. Default: {_USUAL_SIGMA_MM:g} mm."),
    ] = None,
) -> None:
    """Compare plans in an HTML page, a PDF, a workbook or a CSV file."""
    from imrt_model import ReferenceDose, files
    from imrt_model.report import CSV_TABLES, write_report
    from imrt_model.report.formats.export import check_sections_fit, format_of
    from imrt_model.report.names import comparable
    from imrt_model.report.sections.document import warnings_of

    weights, file_format = options.parse_weights(weight), format_of(out)
    positioning = positioning or sigma_mm is not None
    options.check_writable(out)
    _spare_the_case(case_path, out)
    check_sections_fit(file_format, advice or positioning)
    if table is not None and file_format != "csv":
        raise InputError("--table is for a .csv file. The other formats hold several tables.")
    table = choose("table", table or CSV_TABLES[0], CSV_TABLES)
    solving: dict[str, Any] = {"solver": solver, "time_limit_s": time_limit}
    analyses: dict[str, Any] = {}
    with progress("Loading the case") as update:
        case = files.load_case(case_path)
        if positioning:
            from imrt_model.analysis.positioning import Uncertainty, compare_positioning

            uncertainty = Uncertainty(_USUAL_SIGMA_MM if sigma_mm is None else sigma_mm)
        saved = [files.load_plan(path, case) for path in plan or []]
        presets = [choose("preset", name, case.presets) for name in preset or ([] if saved else case.presets)]
        plans = []
        if presets or weights or hard or not saved:
            plans = _solve_each(case, presets, weights, hard or [], solving, update)
        plans += saved
        if reference:
            given_gy = files.read_reference_dose(reference.name, reference.read_bytes(), case)
            plans.append(ReferenceDose(case, given_gy))
        elif case.patient.reference_dose_gy is not None:
            plans.append(ReferenceDose(case))
        found = comparable(plans)
        # The analyses are of the case's own weights where a plan has them, and otherwise of the first plan.
        subject = next((each for each in found if each.case.goals == case.goals), found[0])
        if advice:
            from imrt_model.analysis.advice import advise

            update("Working out which limits to relax")
            analyses["advice"] = advise(subject.case, **solving)
        if positioning:
            update("Simulating errors in positioning")
            analyses["positioning"] = compare_positioning(
                subject.case, uncertainty, nominal=subject, **solving
            )
        update(f"Writing {out}")
        write_report(plans, out, table=table, **analyses)
    for warning in warnings_of(found):
        warn(warning)
    for each in plans:
        say(f"{each.name}: {each.status_text}")
    say(f"Wrote {out}")
    say(NOTICE, "dim")


def _spare_the_case(case_path: Path | None, out: Path) -> None:
    """A case's matrix and structures end in .xlsx or .csv too."""
    settings = case_path or BUNDLE / "data"
    settings = settings / "case.toml" if settings.is_dir() else settings
    if out.exists() and settings.suffix == ".toml" and settings.is_file():
        quoted = re.findall(r"""=\s*["']([^"'\n\0]+)""", settings.read_text("utf-8", errors="replace"))
        if any(os.path.realpath(settings.parent / name) == os.path.realpath(out) for name in quoted):
            raise InputError(f"{out} is one of the case's own files. Give the report another name.")


def _solve_each(
    case: "Case",
    presets: list[str],
    weights: dict[str, float],
    hard: list[str],
    solving: dict[str, Any],
    update: Callable[[str], None],
) -> "list[Plan]":
    """A plan for each preset or, without presets, one for the case's own weights."""
    from imrt_model.optimize.solving import preset_title, solve

    plans = []
    chosen: list[str | None] = [*dict.fromkeys(presets)]
    for preset in chosen or [None]:
        name = f"{preset_title(preset)} (edited)" if preset and (weights or hard) else None
        update(f"Solving {preset or case.name}")
        plans.append(solve(case, preset, weights, hard=hard, name=name, **solving))
    return plans
