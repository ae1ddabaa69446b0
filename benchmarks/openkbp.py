"""From an OpenKBP folder to a plan, by `imrt init` and `imrt solve`, beside the reference plans."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from imrt_model import Case, Plan, load_case, load_plan
from imrt_model.plan.evaluation import evaluate_goal

MOST_GY = 80.5


def criteria(case: Case) -> list[str]:
    """The goals that are the data set's, which gives its limits in Gy, and none of 0."""
    return [key for key, goal in case.goals.items() if str(goal.limit).endswith(" Gy") and goal.limit.dose_gy]


def planned(patient: Path, scratch: Path) -> tuple[Plan, float]:
    """The plan, and the seconds of both commands with an empty cache."""
    folder, file = scratch / patient.name, scratch / f"{patient.name}.json"
    began = time.perf_counter()
    for arguments in (("init", folder, "--from", patient), ("solve", folder, "--out", file)):
        command = [sys.executable, "-m", "imrt_model", *map(str, arguments)]
        if (run := subprocess.run(command, capture_output=True, text=True)).returncode:
            sys.exit(run.stderr)
    seconds = time.perf_counter() - began
    return load_plan(file, load_case(folder)), seconds


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks openkbp", description=__doc__)
    parser.add_argument("patients", type=Path, nargs="+", help="the folders of OpenKBP patients")
    options = parser.parse_args(arguments)

    print("| Patient | Criteria | Met | By the reference | Missed | Most Gy | MU per fraction | Seconds |")
    print("|---|--:|--:|--:|---|--:|--:|--:|")
    worse = False
    for patient in options.patients:
        with tempfile.TemporaryDirectory() as scratch:
            os.environ["IMRT_BEAM_CACHE_DIR"] = str(Path(scratch, "beams"))
            plan, seconds = planned(patient, Path(scratch))
        case, reference_gy = plan.case, plan.case.patient.reference_dose_gy
        assert reference_gy is not None
        results = [plan.goals[key] for key in criteria(case)]
        goals = [result.goal for result in results]
        theirs = sum(evaluate_goal(case, goal, reference_gy[case.voxels_of(goal)]).met for goal in goals)
        missed = [f"{result.goal.title} {result.value:.1f} Gy" for result in results if not result.met]
        ours, most_gy = len(results) - len(missed), plan.dose_gy.max()
        print(
            f"| {patient.name} | {len(results)} | {ours} | {theirs} | {', '.join(missed)} | {most_gy:.1f} | "
            f"{plan.goals['monitor_units'].value:,.0f} | {seconds:.0f} |",
            flush=True,
        )
        worse |= ours < theirs or most_gy > MOST_GY
    if worse:
        sys.exit(f"A plan met fewer criteria than its reference, or passed {MOST_GY} Gy.")
