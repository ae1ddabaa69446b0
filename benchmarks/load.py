"""The first two visitors to a new server; then visitors who solve at once; then a killed worker.

It fails unless every visitor is shown the optimum for their own weights, and nobody else's plan.
"""

import argparse
import tempfile
import time
from pathlib import Path

import psutil
from playwright.sync_api import Browser, Page, expect

from benchmarks import harness
from imrt_model import load_case, solve
from imrt_model.case import Case
from imrt_model.plan import OPTIMAL_GAP

_PATIENCE_MS = 600_000
_GOAL = "rectum_mean"


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks load", description=__doc__)
    parser.add_argument("--visitors", type=int, default=8)
    count = parser.parse_args(arguments).visitors
    expect.set_options(timeout=_PATIENCE_MS)
    study = load_case()
    solve(study)  # so that loading the solver is not counted below
    began = time.perf_counter()
    for preset in study.presets:
        solve(study, preset)
    presets_s = time.perf_counter() - began
    with (
        tempfile.TemporaryDirectory() as folder,
        harness.launch_chromium() as browser,
        harness.serve(Path(folder)) as server,
    ):
        for visitor in ("first", "second"):
            waited_s = _first_screen_s(browser, server)
            print(
                f"The {visitor} visitor waited {waited_s:.1f} s for three proven plans, "
                f"{waited_s / presets_s:.1f} times as long as the library takes to solve them.\n"
            )
        pages = [_arrive(browser, server) for _ in range(count)]
        _solve_at_once(pages, study)
        survive_killed_worker(pages[0], server)
    print("A killed worker gave a message, and the next solve was proven optimal.")


def survive_killed_worker(page: Page, server: harness.Server) -> None:
    harness.go_to(page, "Goals and plan")
    card = harness.solve_slowly(page)
    for worker in psutil.Process(server.pid).children():
        worker.kill()
    expect(card).to_contain_text("The worker process stopped")
    harness.solve_with(page, {"Limit of Unspecified V30Gy": "max <= 71 Gy"})
    expect(card).to_contain_text("Proven optimal")


def _first_screen_s(browser: Browser, server: harness.Server) -> float:
    with browser.new_context(viewport={"width": 1366, "height": 768}) as context:
        page = context.new_page()
        began = time.perf_counter()
        page.goto(server.url, timeout=_PATIENCE_MS)
        harness.await_plans(page, 3)
        return time.perf_counter() - began


def _arrive(browser: Browser, server: harness.Server) -> Page:
    page = browser.new_context(viewport={"width": 1366, "height": 768}).new_page()
    page.set_default_timeout(_PATIENCE_MS)
    page.goto(f"{server.url}/design")
    expect(harness.outcome(page)).to_contain_text("Proven optimal")
    return page


def _solve_at_once(pages: list[Page], study: Case) -> None:
    weights = [10.0 + 7 * number for number in range(len(pages))]
    began = time.perf_counter()
    expected = [solve(study, weights={_GOAL: weight}) for weight in weights]
    one_by_one_s = time.perf_counter() - began

    for page, weight in zip(pages, weights, strict=True):
        harness.edit(page, {f"Weight of {study.goals[_GOAL].title}": f"{weight:g}"})
    began = time.perf_counter()
    for page in pages:
        harness.press_solve(page)
    for page in pages:
        expect(harness.outcome(page)).to_contain_text("Your plan")
        expect(harness.outcome(page)).to_contain_text("Proven optimal")
    together_s = time.perf_counter() - began

    print("| Visitor | Weight | Objective shown | Solved alone |\n|---|---|---|---|")
    for number, (page, weight, plan) in enumerate(zip(pages, weights, expected, strict=True), 1):
        shown = harness.shown_objective(page)
        print(f"| {number} | {weight:g} | {shown:.2f} | {plan.objective:.2f} |")
        if abs(shown - plan.objective) > 0.005 + 2 * OPTIMAL_GAP * plan.objective:
            raise SystemExit(f"Visitor {number} was shown the wrong plan.")
        harness.add_as(page, f"Visitor {number}")
    for number, page in enumerate(pages, 1):
        harness.go_to(page, "Compare")
        expect(harness.plan_names(page)).to_have_text([*map(str.title, study.presets), f"Visitor {number}"])
    print(
        f"\nFrom the first click to the last proven plan on screen: {together_s:.1f} s, "
        f"{together_s / one_by_one_s:.1f} times as long as the same solves one after another in the library."
    )
