"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from imrt_model.errors import InputError

CasePath = Annotated[
    Path | None,
    typer.Argument(metavar="[CASE]", help="A case.toml, its folder or its zip. Default: the built-in study."),
]
Preset = Annotated[str | None, typer.Option("--preset", metavar="P", help="Use this preset's weights.")]
Weights = Annotated[
    list[str] | None, typer.Option("--weight", metavar="ID=W", help="Set one goal's weight. Repeatable.")
]
Hard = Annotated[list[str] | None, typer.Option("--hard", metavar="ID", help="Make a goal hard. Repeatable.")]
Solver = Annotated[
    str | None,
    typer.Option("--solver", metavar="NAME", help="glpk, interior, smooth, highs, or a Pyomo solver."),
]
TimeLimit = Annotated[
    float | None,
    typer.Option(
        "--time-limit", metavar="S", help="Stop a solve after S seconds, with the best plan so far."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Hold = Annotated[
    list[str] | None,
    typer.Option(
        "--hold", metavar="ID", help="Hold this goal, or 'none'. Repeatable. Default: the targets' goals."
    ),
]
Workers = Annotated[
    int | None, typer.Option("--workers", metavar="N", help="Local processes to use. Default: one per core.")
]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Solve on this Dask cluster instead.")
]


def held(hold: list[str] | None, none_is_a_goal: bool) -> list[str] | None:
    if not hold or none_is_a_goal or "none" not in hold:
        return hold or None
    if len(set(hold)) > 1:
        raise InputError("--hold none cannot go with another --hold.")
    return []


def parse_weights(settings: list[str] | None) -> dict[str, float]:
    weights = {}
    for setting in settings or []:
        goal_id, equals, number = setting.rpartition("=")
        try:
            if not equals:
                raise ValueError(setting)
            weights[goal_id.strip()] = float(number)
        except ValueError:
            raise InputError(
                f"Cannot read --weight {setting!r}: write a goal's id, =, and a number such as 2.5."
            ) from None
    return weights


def check_writable(path: Path) -> None:
    """Refuse before the long work, not after it."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file to write.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: the folder {path.parent} does not exist.")
