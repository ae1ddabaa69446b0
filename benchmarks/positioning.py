"""`imrt robust` as a user runs it, and the judging of one plan, against one literal HiGHS solve."""

import argparse
import json
import statistics
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path
from typing import Any

from benchmarks.literal import literal_highs_seconds
from imrt_model import Plan, load_case
from imrt_model.analysis.positioning import judge_positioning


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks positioning", description=__doc__)
    parser.add_argument("cases", nargs="*", type=Path, help="further cases, each compared once")
    parser.add_argument("--seeds", type=int, default=3, help="runs on the study; the median time is shown")
    options = parser.parse_args(arguments)
    literal_s = literal_highs_seconds()
    print("| Case | Work | Seconds | In literal HiGHS solves | Result |\n|---|---|--:|--:|---|")
    print(f"| Study | One literal HiGHS solve | {literal_s:.2f} | 1 | |")
    for path in (None, *options.cases):
        runs = [_run_command(path, seed) for seed in range(1 if path else options.seeds)]
        plans = [output["plans"] for _, output in runs]
        changes = [f"{key} {_changes(plans, key)}" for key in plans[0] if key != "nominal"]
        plan = Plan(load_case(path), plans[0]["nominal"]["intensities"])
        judging_s, peak_mb = _judge(plan)
        rows = [
            (
                "`imrt robust`",
                statistics.median(s for s, _ in runs),
                f"Against nominal: {', '.join(changes)}",
            ),
            (f"Judging {runs[0][1]['shifts']:,} shifts", judging_s, f"{peak_mb:.0f} MB beyond the case"),
        ]
        for work, seconds, result in rows:
            name = plan.case.name if path else "Study"
            print(f"| {name} | {work} | {seconds:.2f} | {seconds / literal_s:.3g} | {result} |", flush=True)


def _run_command(path: Path | None, seed: int) -> tuple[float, dict[str, Any]]:
    """From starting Python to its exit, so with imports, loading and worker start-up."""
    command = ["-m", "imrt_model", "robust", *([str(path)] if path else []), "--seed", str(seed), "--json"]
    began = time.perf_counter()
    output = subprocess.check_output([sys.executable, *command])
    return time.perf_counter() - began, json.loads(output)


def _changes(runs: list[dict[str, Any]], key: str) -> str:
    """The range over the seeds of one plan's expected objective, against the nominal plan's."""
    shares = sorted(
        plans[key]["expected_objective"] / plans["nominal"]["expected_objective"] - 1
        for plans in runs
        if plans[key]["intensities"]
    )
    return " to ".join(dict.fromkeys(f"{share:+.1%}" for share in shares[:1] + shares[-1:])) or "not found"


def _judge(plan: Plan) -> tuple[float, float]:
    """Seconds for every goal and DVH band, then the peak MB in a second run, since tracing is slow."""
    began = time.perf_counter()
    judge_positioning(plan)
    seconds = time.perf_counter() - began
    tracemalloc.start()
    judge_positioning(plan)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak_bytes / 1e6
