"""From an OpenKBP folder to a plan, by `imrt init` and `imrt solve`, beside the reference plans."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from imrt_model import Case, Plan, load_case, load_plan
from imrt_model.arrays import Floats
from imrt_model.plan import TOLERANCE_GY

MOST_GY = 80.5


def missed_criteria(case: Case, dose_gy: Floats) -> tuple[int, list[str]]:
    """How many criteria there are, and those missed, by the data set's own interpolated percentiles."""
    assert case.voxel_cc
    count, missed = 0, []
    for goal in case.goals.values():
        metric = str(goal.limit).split()[0]
        if metric not in ("D99%", "D0.1cc", "mean") or not goal.limit.dose_gy:
            continue
        doses_gy, count = dose_gy[case.voxels_of(goal)], count + 1
        hottest = max(1, round(0.1 / case.voxel_cc)) / len(doses_gy)
        share = 0.01 if metric == "D99%" else 1 - hottest
        value_gy = doses_gy.mean() if metric == "mean" else np.quantile(doses_gy, share)
        if (value_gy - goal.limit.dose_gy) * (1 if goal.limit.upper else -1) > TOLERANCE_GY:
            missed.append(f"{goal.title} {value_gy:.2f} Gy")
    return count, missed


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
        count, missed = missed_criteria(case, plan.dose_gy)
        ours, theirs = count - len(missed), count - len(missed_criteria(case, reference_gy)[1])
        most_gy = plan.dose_gy.max()
        print(
            f"| {patient.name} | {count} | {ours} | {theirs} | {', '.join(missed)} | {most_gy:.1f} | "
            f"{plan.goals['monitor_units'].value:,.0f} | {seconds:.0f} |",
            flush=True,
        )
        worse |= ours < theirs or most_gy > MOST_GY
    if worse:
        sys.exit(f"A plan met fewer criteria than its reference, or passed {MOST_GY} Gy.")
