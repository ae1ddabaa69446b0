"""A dashboard server on the loopback address, and a Chromium to visit it. The browser tests use them too."""

import os
import re
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from playwright.sync_api import Browser, Download, Locator, Page, expect, sync_playwright

# A binary for each of the study's 257 unspecified voxels: a plan comes at once, but no proof for minutes.
_SLOW_TO_PROVE = {"Limit of Unspecified max": "V30Gy <= 10%", "Weight of Unspecified V30Gy": "50"}

_LOOPBACK = "127.0.0.1"
_PATIENCE_S = 120
_STALE = "From before your edits"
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
def serve(
    folder: Path, arguments: Sequence[str] = (), imrt: Sequence[str] = (sys.executable, "-m", "imrt_model")
) -> Iterator[Server]:
    """Run `imrt dashboard` in `folder`, on a free port."""
    with socket.create_server((_LOOPBACK, 0)) as probe:
        port = probe.getsockname()[1]
    command = [*imrt, "dashboard", "--port", str(port), "--no-browser", *arguments]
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


def type_into(page: Page, label: str, text: str) -> None:
    field = page.get_by_label(label, exact=True)
    field.fill(text)
    field.press("Enter")


def solve_with(page: Page, fields: Mapping[str, str]) -> Locator:
    """In the editor of goals, change fields by their labels and press Solve. Returns the plan's card."""
    edit(page, fields)
    press_solve(page)
    expect(outcome(page)).not_to_contain_text(_STALE)
    return outcome(page)


def solve_slowly(page: Page) -> Locator:
    """Start a solve of the study that outlasts the caller, and wait for its first plan."""
    page.get_by_role("button", name="Solver").click()
    change(page, "Time limit, seconds", "900")
    page.keyboard.press("Escape")
    card = solve_with(page, _SLOW_TO_PROVE)
    expect(card).to_contain_text("Provisional")
    return card


def outcome(page: Page) -> Locator:
    return page.locator(".st-key-outcome")


def press_solve(page: Page) -> None:
    page.get_by_role("button", name=re.compile(r"Solve$")).click()


def edit(page: Page, fields: Mapping[str, str]) -> None:
    for label, text in fields.items():
        change(page, label, text)
    expect(outcome(page)).to_contain_text(_STALE)


def change(page: Page, label: str, text: str) -> None:
    """The address changes once the server has the edit."""
    expect(page).to_have_url(re.compile("link="))
    before = page.url
    type_into(page, label, text)
    expect(page).not_to_have_url(before)


def add_as(page: Page, name: str) -> None:
    """Add the editor's plan to the comparison."""
    type_into(page, "Name of the plan", name)
    page.get_by_role("button", name="Add to the comparison").click()
    expect(page.get_by_test_id("stToast").filter(has_text="is now on the Compare page").first).to_be_visible()


def go_to(page: Page, title: str) -> None:
    page.get_by_test_id("stHeader").get_by_role("link", name=title).click()


def open_example(page: Page, name: str) -> None:
    go_to(page, "Patient")
    page.get_by_role("button", name=name).click()
    expect(page.get_by_role("heading", name=name)).to_be_visible()


def await_plans(page: Page, count: int) -> None:
    """On the Compare page, until that many plans are finished and drawn."""
    cards = page.locator('[class*="st-key-card-"]')
    expect(cards.get_by_text(re.compile(r"[Pp]roven optimal.* objective"))).to_have_count(count)
    expect(cards.get_by_test_id("stVegaLiteChart").locator("svg.marks, canvas")).to_have_count(count)


def sequence(page: Page) -> None:
    """Sequence the usual plan of a case that is large enough to wait for a click, and compare the result."""
    go_to(page, "Delivery")
    page.get_by_role("button", name=re.compile("Sequence$")).click()
    page.get_by_role("button", name="Add to the comparison").click()
    expect(page.get_by_test_id("stToast").filter(has_text="is now on the Compare page").first).to_be_visible()


def download(page: Page, label: str) -> Download:
    """Press the button whose words end in `label`. A job that fails ends the wait, with its message."""
    failure = page.get_by_test_id("stAlertContentError")
    files: list[Download] = []
    page.once("download", lambda file: files.append(file))
    page.get_by_role("button", name=re.compile(f"{label}$")).click()
    deadline = time.monotonic() + 3 * _PATIENCE_S
    while not files:
        if failure.count() or time.monotonic() > deadline:
            raise RuntimeError(f"{label} was not downloaded. {' '.join(failure.all_inner_texts())}")
        page.wait_for_timeout(200)
    return files[0]


def plan_names(page: Page) -> Locator:
    """The headings of the Compare page's cards."""
    return page.locator('[class*="st-key-card-"] h3')


def shown_objective(page: Page) -> float:
    figure = re.search(r"objective ([\d,.]+)", outcome(page).inner_text())
    assert figure is not None
    return float(figure[1].replace(",", ""))
