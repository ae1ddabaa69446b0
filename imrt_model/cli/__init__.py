"""The `imrt` command. Commands import the library inside their bodies, to keep `--help` quick."""

import sys

import typer

from imrt_model.about import NOTICE
from imrt_model.cli import advising, exporting, planning, positioning, reporting, serving, starting, sweeping
from imrt_model.cli.console import fail
from imrt_model.errors import InputError, NoPlanError

app = typer.Typer(
    help=f"Plan intensity-modulated radiation therapy. {NOTICE}",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    serving.dashboard,
    planning.solve,
    planning.evaluate,
    planning.check,
    starting.init,
    reporting.report,
    exporting.export,
    advising.advise,
    advising.prioritise,
    advising.tradeoff,
    sweeping.sweep,
    positioning.robust,
):
    app.command()(command)


def main() -> None:
    try:
        app(prog_name="imrt")
    except InputError as error:
        sys.exit(fail(str(error), 2))
    except OSError as error:
        sys.exit(fail(f"{error.filename}: {error.strerror}." if error.filename else str(error), 2))
    except NoPlanError as error:
        sys.exit(fail(str(error), 1))
