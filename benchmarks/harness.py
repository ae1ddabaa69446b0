"""A dashboard server on the loopback address, and a Chromium to visit it. The browser tests use them too."""

import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright

_LOOPBACK = "127.0.0.1"
_PATIENCE_S = 120
_CHROMIUM_NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome")
_QUIET_CHROMIUM = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@dataclass(frozen=True)
class Server:
    url: str
    pid: int
    log: Path


def chromium_path() -> str | None:
    named = os.environ.get("IMRT_CHROMIUM")
    return next(filter(None, map(shutil.which, [named] if named else _CHROMIUM_NAMES)), None)


@contextmanager
def launch_chromium() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium_path(), args=_QUIET_CHROMIUM)


@contextmanager
def serve(folder: Path, arguments: Sequence[str] = ()) -> Iterator[Server]:
    """Run `imrt dashboard` in `folder`, on a free port."""
    with socket.create_server((_LOOPBACK, 0)) as probe:
        port = probe.getsockname()[1]
    command = [
        sys.executable,
        "-m",
        "imrt_model",
        "dashboard",
        "--port",
        str(port),
        "--no-browser",
        *arguments,
    ]
    log = folder / "server.log"
    with (
        log.open("w") as output,
        subprocess.Popen(command, cwd=folder, stdout=output, stderr=output) as process,
    ):
        try:
            deadline = time.monotonic() + _PATIENCE_S
            while not _listens(port):
                if process.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError(f"The dashboard did not start:\n{log.read_text()}")
                time.sleep(0.1)
            yield Server(f"http://{_LOOPBACK}:{port}", process.pid, log)
        finally:
            process.kill()  # its workers end when their pipes close


def _listens(port: int) -> bool:
    with socket.socket() as client:
        return client.connect_ex((_LOOPBACK, port)) == 0
