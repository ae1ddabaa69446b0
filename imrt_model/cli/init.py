"""`imrt init`."""

from pathlib import Path
from typing import Annotated

import typer

from imrt_model.cli.console import say
from imrt_model.errors import choose


def init(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where to write. No file is overwritten.")],
    example: Annotated[
        str, typer.Option(metavar="NAME", help="study (a 2D section) or phantom-3d (a volume).")
    ] = "study",
) -> None:
    """Write an example case to edit into your own."""
    import shlex

    from imrt_model import files
    from imrt_model.files.case.bundled import bundled_cases

    examples = bundled_cases()
    case = files.load_case(examples[choose("example", example, examples)])
    for path in files.save_case(case, folder):
        say(f"Wrote {path}")
    typed = shlex.quote(str(folder))
    say(f"Edit the files, see what is understood with `imrt check {typed}`, then run `imrt solve {typed}`.")
