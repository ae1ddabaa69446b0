"""`imrt angles`."""

from pathlib import Path
from typing import Annotated

import typer

from imrt_model.cli import options
from imrt_model.cli.console import print_json, progress, say, warn
from imrt_model.errors import InputError, about


def angles(
    case_path: options.CasePath = None,
    *,
    beams: Annotated[int, typer.Option(metavar="K", help="How many beams to choose.")],
    candidates: Annotated[
        int | None,
        typer.Option(metavar="N", help="Compute N evenly spaced candidates. Default: the case's own beams."),
    ] = None,
    gantry: Annotated[
        str | None,
        typer.Option(metavar="ANGLES", help="Compute candidates at these angles, such as 0,45,90."),
    ] = None,
    couch: Annotated[
        str | None,
        typer.Option(metavar="ANGLES", help="Compute each candidate at each of these couch angles."),
    ] = None,
    keep: Annotated[
        list[str] | None, typer.Option(metavar="GANTRY[/COUCH]", help="Keep this beam. Repeatable.")
    ] = None,
    forbid: Annotated[
        list[str] | None,
        typer.Option(metavar="FROM-TO", help="Use no gantry angle in this clockwise sector. Repeatable."),
    ] = None,
    spacing: Annotated[float, typer.Option(metavar="DEG", help="The least angle between two beams.")] = 0.0,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Save the case with the chosen beams, here or as a .zip."),
    ] = None,
    preset: options.Preset = None,
    weight: options.Weights = None,
    hard: options.Hard = None,
    solver: options.Solver = None,
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="S", help="Stop the search after about S seconds. Default: 60 on a small case."),
    ] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Choose the best K beams among candidates, and compare them with even spacing."""
    from imrt_model import files
    from imrt_model.analysis.angles import AngleProgress, choose_angles, evenly_spaced
    from imrt_model.analysis.angles.syntax import typed_beams, typed_degrees, typed_sectors
    from imrt_model.cli.summaries import print_section, print_warnings
    from imrt_model.report.formats.angles import angles_json, interrupted_json
    from imrt_model.report.tables.angles import angles_text, beams_text

    if candidates is not None and gantry is not None:
        raise InputError("Give --candidates or --gantry, not both.")
    with about("--gantry"):
        gantry_deg = None if gantry is None else typed_degrees(gantry)
    with about("--couch"):
        couch_deg = None if couch is None else typed_degrees(couch)
    with about("--keep"):
        kept = typed_beams(",".join(keep or ()))
    with about("--forbid"):
        sectors = typed_sectors(",".join(forbid or ()))
    if out:
        _check_free(out)
    latest: list[AngleProgress] = []
    with progress("Loading the case") as update:
        case = files.load_case(case_path).with_choices(preset, options.parse_weights(weight), hard=hard or ())

        def show(now: AngleProgress) -> None:
            latest[:] = [now]
            update(f"{now.words}. Best so far: {beams_text(now.beams)}")

        try:
            choice = choose_angles(
                case,
                beams,
                gantry_deg=gantry_deg if candidates is None else evenly_spaced(candidates),
                couch_deg=couch_deg,
                keep=kept,
                forbid=sectors,
                spacing_deg=spacing,
                solver=solver,
                time_limit_s=time_limit,
                workers=workers,
                scheduler=scheduler,
                on_progress=show,
            )
        except KeyboardInterrupt:
            if latest:
                warn(f"Interrupted. The best beams so far are {beams_text(latest[0].beams)}.")
            if latest and as_json:
                print_json(interrupted_json(latest[0]))
            raise
    print_warnings(choice.plan if choice.found else case)
    if as_json:
        print_json(angles_json(choice))
    else:
        print_section(angles_text(choice))
    if not choice.found:
        raise typer.Exit(1)
    if out:
        files.save_case(choice.case, out)
        if not as_json:
            say(f"Saved the case with these beams to {out}")


def _check_free(out: Path) -> None:
    """Refuse before the long work, not after it."""
    if out.is_file() or (out / "case.toml").exists():
        raise InputError(
            f"{out} {'exists' if out.is_file() else 'holds a case'} already. Choose another name."
        )
