"""Terminal output. Results go to standard output; progress and messages go to standard error."""

import codecs
import io
import json
import re
import sys
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Protocol

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_PIPED_WIDTH = 160
_SPELL_OUT = "imrt-spell-out"
_IN_ASCII = {
    "≤": "<=", "≥": ">=", "±": "+/-", "×": "x", "−": "-", "–": "-", "—": "-", "→": "->", "·": "-", "≈": "~",
    "°": " deg", "‘": "'", "’": "'", "“": '"', "”": '"', "✓": "yes", "✗": "no", "∞": "inf", "\u2060": "",
}  # fmt: skip


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """What a code page lacks is spelled in ASCII: a sign by its usual stand-in, a letter by its number."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end]
    spelled = "".join(_IN_ASCII.get(sign, unicodedata.normalize("NFKC", sign)) for sign in lacking)
    return spelled.encode("ascii", "backslashreplace").decode(), error.end


codecs.register_error(_SPELL_OUT, _spell_out)


def suit_code_page() -> None:
    """Redirected output on Windows has a legacy code page, in which `≥` would raise an error."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_SPELL_OUT)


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

    def cell_text(text: str) -> Text:  # spelled out before the columns are measured
        return Text(plain(text).encode(console.encoding, _SPELL_OUT).decode(console.encoding))

    console = _console()
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for index, header in enumerate(headers):
        table.add_column(
            cell_text(header), justify="left" if index < text_columns else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*(cell_text(cell) for cell in row))
    console.print(table)


class Update(Protocol):
    def __call__(self, text: str, done: float | None = None) -> None:
        """Change the label, and show the share that is `done`, from 0 to 1."""


@contextmanager
def progress(label: str) -> Iterator[Update]:
    """Show a spinner, a bar and a clock on a terminal. The bar pulses until it is given a share."""
    console = _console(stderr=True)
    columns = (
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        BarColumn(20),
        TimeElapsedColumn(),
    )
    with Progress(
        *columns, console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal
    ) as display:
        task = display.add_task(plain(label), total=None)

        def update(text: str, done: float | None = None) -> None:
            display.update(task, description=plain(text), total=None if done is None else 1, completed=done)

        yield update
