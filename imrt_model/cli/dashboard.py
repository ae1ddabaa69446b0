"""`imrt dashboard`."""

import errno
import os
import socket
import subprocess
import sys
from pathlib import Path
from typing import Annotated

import typer

from imrt_model.about import BUNDLE
from imrt_model.cli.options import CasePath
from imrt_model.errors import InputError


def dashboard(
    case: CasePath = None,
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, metavar="N", help="Default: the first free one from 8501.")
    ] = None,
    address: Annotated[
        str, typer.Option(metavar="IP", help="Where to listen. The default serves this computer only.")
    ] = "127.0.0.1",
    browser: Annotated[bool, typer.Option(help="Open the dashboard in a browser.")] = True,
) -> None:
    """Open the dashboard in a browser."""
    from imrt_model.files import load_case

    if case is None and os.environ.get("IMRT_CASE"):
        case = Path(os.environ["IMRT_CASE"])
    if case is not None:
        load_case(case)  # a bad case is one line here, not a page that every visitor sees
        os.environ["IMRT_CASE"] = str(case.resolve())
    _check_address(address, port)
    options = ["--server.address", address, "--server.fileWatcherType", "none"]
    options += [] if port is None else ["--server.port", str(port)]
    options += [] if browser else ["--server.headless", "true"]
    command = [sys.executable, str(BUNDLE / "dashboard" / "serve.py"), *options]
    # Streamlit reads .streamlit/config.toml, with the theme, from the working folder.
    os.chdir(BUNDLE)
    if sys.platform == "win32":  # there, exec would hand the terminal back while the server runs
        raise typer.Exit(subprocess.call(command))
    os.execv(sys.executable, command)


def _check_address(address: str, port: int | None) -> None:
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    try:
        socket.create_server((address, port or 0), family=family).close()
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise InputError(f"Port {port} is in use. Choose another with --port, or leave it out.") from None
        raise InputError(f"Cannot listen on {address!r}: {error.strerror}.") from None
