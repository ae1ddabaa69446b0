"""The study, its exports and the CT example, on a server that is told how little memory it has.

It fails if a step does, or if the server and its workers together ever hold more than that.
"""

import argparse
import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
from playwright.sync_api import Page, expect

from benchmarks import harness

_PATIENCE_MS = 600_000
_MIB = 2**20
_SAMPLE_S = 0.05
_EXPORTS = ("HTML", "PDF", "workbook", "Voxel doses", "DICOM zip", "Download the case")


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks hosting", description=__doc__)
    parser.add_argument("--memory-mb", type=int, default=690, help="By default, Streamlit Community Cloud's.")
    limit_mb = parser.parse_args(arguments).memory_mb
    os.environ["IMRT_MEMORY_MB"] = str(limit_mb)
    expect.set_options(timeout=_PATIENCE_MS)
    print(f"| Step | Peak, MB | Of {limit_mb} MB | Afterwards, MB |\n|---|--:|--:|--:|")
    with (
        tempfile.TemporaryDirectory() as folder,
        harness.serve(Path(folder)) as server,
        harness.launch_chromium() as browser,
    ):
        meter = _Meter(psutil.Process(server.pid), limit_mb)
        page = browser.new_context(viewport={"width": 1366, "height": 768}).new_page()
        page.set_default_timeout(_PATIENCE_MS)
        _visit(page, server.url, meter)
    if meter.highest_mb > limit_mb:
        raise SystemExit(f"The server held {meter.highest_mb:.0f} MB.")


def _visit(page: Page, url: str, meter: "_Meter") -> None:
    with meter.step("The study's three plans"):
        page.goto(url)
        harness.await_plans(page, 3)
    with meter.step("Its exports"):
        _export(page)
    with meter.step("Three more PDFs"):
        for number in range(3):  # under other names, or the cache would answer
            harness.go_to(page, "Goals and plan")
            page.get_by_text("Your plans", exact=True).click()
            harness.change(page, "Name of plan 1", f"Plan {number}")
            harness.go_to(page, "Share")
            harness.download(page, "PDF")
    with meter.step("The CT example's three plans"):
        harness.open_example(page, "Thorax phantom")
        harness.go_to(page, "Compare")
        harness.await_plans(page, 3)
    with meter.step("Sequencing one of them"):
        harness.sequence(page)
    with meter.step("Their exports"):
        _export(page)


def _export(page: Page) -> None:
    harness.go_to(page, "Share")
    for label in _EXPORTS:
        harness.download(page, label)


class _Meter:
    def __init__(self, server: psutil.Process, limit_mb: int) -> None:
        self._server, self._limit_mb = server, limit_mb
        self.highest_mb = 0.0

    @contextmanager
    def step(self, name: str) -> Iterator[None]:
        samples_mb, ended = [self._held_mb()], threading.Event()

        def sample() -> None:
            while not ended.wait(_SAMPLE_S):
                samples_mb.append(self._held_mb())

        threading.Thread(target=sample, daemon=True).start()
        try:
            yield
        finally:
            ended.set()
        peak_mb = max(samples_mb)
        self.highest_mb = max(self.highest_mb, peak_mb)
        print(
            f"| {name} | {peak_mb:.0f} | {peak_mb / self._limit_mb:.0%} | {self._held_mb():.0f} |", flush=True
        )

    def _held_mb(self) -> float:
        """Each process's own pages, and once the libraries' code that they share."""
        used = []
        for process in [self._server, *self._server.children(recursive=True)]:
            with suppress(psutil.Error):
                used.append(process.memory_info())
        shared = [getattr(each, "shared", 0) for each in used]
        return (sum(each.rss for each in used) - sum(shared) + max(shared)) / _MIB
