"""Terminal output. Results go to standard output; progress and messages go to standard error."""

import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_PIPED_WIDTH = 160


def plain(text: str) -> str:
    """Users' names may hold escape codes, which a terminal would obey."""
    return _CONTROL.sub(" ", text)


def _console(stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else _PIPED_WIDTH
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def say(text: str = "", style: str = "") -> None:
    _console().print(Text(plain(text), style), soft_wrap=True)


def warn(text: str) -> None:
    _console(stderr=True).print(Text(plain(f"Note: {text}"), "yellow"), soft_wrap=True)


def fail(text: str, exit_status: int) -> int:
    _console(stderr=True).print(Text(plain(f"Error: {text}"), "red"), soft_wrap=True)
    return exit_status


def print_json(result: dict[str, Any]) -> None:
    print(json.dumps(result, allow_nan=False))


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> None:
    """The first `text_columns` are aligned left and the rest, being numbers, right."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for index, header in enumerate(headers):
        table.add_column(
            Text(plain(header)), justify="left" if index < text_columns else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*(Text(plain(cell)) for cell in row))
    _console().print(table)


@contextmanager
def progress(label: str) -> Iterator[Callable[[str], None]]:
    """Show a spinner and a clock on a terminal. The function that it yields updates the label."""
    console = _console(stderr=True)
    columns = (SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn())
    with Progress(
        *columns, console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal
    ) as display:
        task = display.add_task(plain(label))
        yield lambda text: display.update(task, description=plain(text))
