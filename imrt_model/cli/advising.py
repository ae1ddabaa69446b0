"""`imrt advise`, `prioritise` and `tradeoff`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from imrt_model.cli import options
from imrt_model.cli.batch_options import Scheduler, Workers
from imrt_model.cli.console import print_json, print_table, progress, say, warn
from imrt_model.errors import InputError, NoPlanError

if TYPE_CHECKING:
    from imrt_model.report.blocks import Section

Hold = Annotated[
    list[str] | None,
    typer.Option(
        "--hold", metavar="ID", help="Hold this goal, or 'none'. Repeatable. Default: the targets' goals."
    ),
]


def advise(
    case_path: options.CasePath = None,
    preset: options.Preset = None,
    weight: options.Weights = None,
    hard: options.Hard = None,
    hold: Hold = None,
    solver: options.Solver = None,
    time_limit: options.TimeLimit = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Explain which goals conflict, what each could reach, and what to relax."""
    from imrt_model import files
    from imrt_model.analysis.advice import PARTS, advising, slow_notice
    from imrt_model.report import advice_json, advice_tables

    weights = options.parse_weights(weight)
    with progress("Loading the case") as update:
        case = files.load_case(case_path)
        if notice := slow_notice(case):
            warn(notice)
        update("Solving")
        advice = advising.advise(
            case,
            preset,
            weights,
            hard=hard or (),
            hold=_held(hold, "none" in case.goals),
            solver=solver,
            time_limit_s=time_limit,
            workers=workers,
            scheduler=scheduler,
            on_progress=lambda so_far: update(f"{len(so_far.parts)} of {len(PARTS)} parts done"),
        )
    if as_json:
        print_json(advice_json.advice_json(advice))
    else:
        for part in PARTS:
            _print(advice_tables.part_text(advice, part))
    if advice.ranking and not advice.ranking.plan.found:
        raise NoPlanError(f"{advice.ranking.plan.status_text}.")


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
    from imrt_model.report import advice_json, advice_tables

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
    _print(advice_tables.priorities_text(result))
    if out:
        say(f"Saved {out}")


def tradeoff(
    case_path: options.CasePath = None,
    *,
    goals: Annotated[tuple[str, str], typer.Option(metavar="ID ID", help="The two goals.")],
    points: Annotated[int, typer.Option(metavar="N", help="At most this many plans.")] = 9,
    hold: Hold = None,
    preset: options.Preset = None,
    weight: options.Weights = None,
    hard: options.Hard = None,
    solver: options.Solver = None,
    time_limit: options.TimeLimit = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Trace the Pareto front of two goals by stepping one's limit."""
    from imrt_model import files
    from imrt_model.analysis import pareto
    from imrt_model.report import advice_json, advice_tables

    with progress("Loading the case") as update:
        case = files.load_case(case_path).with_choices(preset, options.parse_weights(weight), hard=hard or ())
        update("Solving")
        front = pareto.trade_off(
            case,
            *goals,
            points=points,
            hold=_held(hold, "none" in case.goals),
            solver=solver,
            time_limit_s=time_limit,
            workers=workers,
            scheduler=scheduler,
            on_progress=lambda done, total: update(f"{done} of {total} points done"),
        )
    if as_json:
        print_json(advice_json.front_json(front))
    else:
        _print(advice_tables.front_text(front))


def _held(hold: list[str] | None, none_is_a_goal: bool) -> list[str] | None:
    if not hold or none_is_a_goal or "none" not in hold:
        return hold or None
    if len(set(hold)) > 1:
        raise InputError("--hold none cannot go with another --hold.")
    return []


def _print(section: "Section") -> None:
    from imrt_model.report.table import Table

    say(section.title, "bold")
    for block in section.blocks:
        if isinstance(block, str):
            say(block)
        elif isinstance(block, Table):
            print_table(block.headers, block.texts())
