"""`imrt sweep`."""

import math
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from imrt_model.cli import options
from imrt_model.cli.console import progress, say, warn
from imrt_model.errors import InputError, NoPlanError

if TYPE_CHECKING:
    from imrt_model.analysis.sweeps import Values

_FORMS = "a list such as 1,2.5,10, or LOW:HIGH[:STEPS][:log]"
_LINES_IN_A_LOG = 20


def sweep(
    case_path: options.CasePath = None,
    *,
    out: Annotated[Path, typer.Option(metavar="FILE.csv", help="The table to write, or to resume.")],
    vary_weight: Annotated[
        list[str] | None, typer.Option(metavar="ID=VALUES", help=f"Vary a weight: {_FORMS}. Repeatable.")
    ] = None,
    vary_limit: Annotated[
        list[str] | None,
        typer.Option(metavar="ID=VALUES", help="Vary a limit's number, in its own unit. Repeatable."),
    ] = None,
    samples: Annotated[
        int | None, typer.Option(metavar="N", help="Solve N random combinations, not the whole grid.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of the sample.")] = 0,
    preset: options.Preset = None,
    weight: options.Weights = None,
    hard: options.Hard = None,
    solver: options.Solver = None,
    time_limit: options.TimeLimit = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Solve a grid or a sample of weights and limits into one CSV. Run it again to resume."""
    from imrt_model import files
    from imrt_model.analysis import sweeps
    from imrt_model.analysis.wording import counted, listed

    weights, limits = _parse("--vary-weight", vary_weight), _parse("--vary-limit", vary_limit)
    if not weights and not limits:
        raise InputError(f"Say what to vary with --vary-weight or --vary-limit ID=VALUES: {_FORMS}.")
    options.check_writable(out)
    if out.suffix.lower() != ".csv":
        raise InputError(f"A sweep writes CSV, so the name {out.name!r} must end in .csv.")
    with progress("Loading the case") as update:
        case = files.load_case(case_path).with_choices(preset, options.parse_weights(weight), hard=hard or ())
        try:
            table = sweeps.sweep(
                case,
                out,
                weights=weights,
                limits=limits,
                samples=samples,
                seed=seed,
                solver=solver,
                time_limit_s=time_limit,
                workers=workers,
                scheduler=scheduler,
                on_progress=_counter(update, out),
            )
        except KeyboardInterrupt:
            warn(f"Interrupted. Finished runs are in {out}: run the same command again to resume.")
            raise
    statuses = listed(f"{count:,} {status}" for status, count in table["status"].value_counts().items())
    say(f"Saved {counted(len(table), 'run')} to {out}: {statuses}.")
    if len(failed := table[table["status"] == "failed"]):
        warn(f"Run {failed['run'].iloc[0]}: {failed['message'].iloc[0]}")
        warn("The same command tries failed runs again.")
    if table["objective"].isna().all():
        raise NoPlanError("No run of the sweep has a plan.")


def _counter(update: Callable[[str], None], out: Path) -> Callable[[int, int], None]:
    """A log cannot show the spinner, so it gets a line now and then."""
    begun = False

    def show(done: int, total: int) -> None:
        nonlocal begun
        text = f"{done:,} of {total:,} runs done"
        update(text)
        if done and not begun:
            warn(f"Resuming {out}, with {text}.")
        elif done and not sys.stderr.isatty() and done % math.ceil(total / _LINES_IN_A_LOG) == 0:
            print(text, file=sys.stderr, flush=True)
        begun = True

    return show


def _parse(flag: str, settings: list[str] | None) -> dict[str, "Values"]:
    varied = {}
    for setting in settings or []:
        name, _, text = (part.strip() for part in setting.rpartition("="))
        if name in varied:
            raise InputError(f"{flag} names {name!r} twice.")
        try:
            if not name:
                raise ValueError(setting)
            varied[name] = _values(text)
        except InputError as cause:
            raise InputError(f"Cannot use {flag} {setting!r}. {cause}") from None
        except ValueError:
            raise InputError(f"Cannot read {flag} {setting!r}: write a goal's id, =, and {_FORMS}.") from None
    return varied


def _values(text: str) -> "Values":
    from imrt_model.analysis.sweeps import Span

    if ":" not in text:
        return [float(number) for number in text.split(",")]
    parts = [part.strip().lower() for part in text.split(":")]
    log = parts[-1] == "log"
    low, high, *steps = parts[:-1] if log else parts
    if len(steps) > 1:
        raise ValueError(text)
    return Span(float(low), float(high), int(steps[0]) if steps else Span.steps, log)
