"""The `imrt` command. Commands import the library inside their bodies, to keep `--help` quick."""

import atexit
import gc
import sys
import traceback
from importlib import import_module

import typer

from imrt_model.about import NOTICE
from imrt_model.cli.console import fail, suit_code_page
from imrt_model.errors import InputError, NoPlanError

UNEXPECTED_ERROR = 70  # EX_SOFTWARE in sysexits.h. Python's own status, 1, means "no plan" here

# Each is a function in the module of the same name.
COMMANDS = (
    "dashboard", "solve", "sequence", "evaluate", "check", "init", "report", "export",
    "advise", "prioritise", "tradeoff", "angles", "sweep", "robust",
)  # fmt: skip

app = typer.Typer(
    help=f"Plan intensity-modulated radiation therapy. {NOTICE}",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for name in COMMANDS:
    app.command()(getattr(import_module(f"{__name__}.{name}"), name))


def main() -> None:
    gc.set_threshold(100_000)  # imports make many objects and no garbage
    atexit.register(gc.freeze)  # spares the interpreter its last collection
    suit_code_page()
    try:
        app(prog_name="imrt")
    except InputError as error:
        sys.exit(fail(str(error), 2))
    except OSError as error:
        sys.exit(fail(f"{error.filename}: {error.strerror}." if error.filename else str(error), 2))
    except NoPlanError as error:
        sys.exit(fail(str(error), 1))
    except Exception as error:
        traceback.print_exc()
        cause = f"An unexpected {type(error).__name__} stopped imrt. Please report the lines above."
        sys.exit(fail(cause, UNEXPECTED_ERROR))
