"""Clinical cases: their right answers, speed beside HiGHS and pyRadPlan, memory, and growth with size."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
import tracemalloc
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from scipy import io, optimize, sparse

from imrt_model import Case, Plan, load_case, solve
from imrt_model.files.phantom import PHANTOM_VOXEL_MM, phantom_case
from imrt_model.report import write_report

PROSTATE_OPTIMUM = 19.034267
TOY_DOSES = (3.77374e-3, 3.39180e-3)
TG119_LIMITS = ("target_cover", "target_hot", "core", "body_max")
# Time and memory may grow this much faster than the entries and still be "about in step".
IN_STEP = 1.25
REPEATS = 3
FINE_BEAMLET_MM = 2.5  # for over 8,000 beamlets

# The case, what was measured, the figure, the aim, and whether it was reached (None without an aim).
Row = tuple[str, str, str, str, bool | None]


def timed(case: Case) -> tuple[Plan, float]:
    """The plan and the median seconds from loaded case to plan."""
    seconds = []
    for _ in range(REPEATS):
        began = time.perf_counter()
        plan = solve(case, solver="interior")
        seconds.append(time.perf_counter() - began)
    return plan, statistics.median(seconds)


def plain_lp(case: Case) -> tuple[float, float]:
    """HiGHS's optimum and seconds on soft max, min and mean goals, with a slack for each row."""
    blocks, sides, prices = [], [], []
    for goal in case.goals.values():
        rows, sign = case.dose_matrix[case.voxels_of(goal)], 1 if goal.limit.upper else -1
        if not goal.limit.per_voxel:
            rows = sparse.csr_array(rows.mean(axis=0).reshape(1, -1))
        blocks.append(sign * rows)
        sides += [sign * goal.limit.dose_gy] * rows.shape[0]
        prices += [goal.weight] * rows.shape[0]
    matrix: Any = sparse.hstack([sparse.vstack(blocks), -sparse.eye_array(len(sides))])
    began = time.perf_counter()
    result: Any = optimize.linprog(
        [0.0] * case.beamlet_count + prices, A_ub=matrix, b_ub=sides, method="highs"
    )
    return float(result.fun), time.perf_counter() - began


def command_megabytes(*arguments: str) -> float:
    """The peak resident memory of one `imrt` command. It is never less than this process's own so far."""
    child = subprocess.Popen([sys.executable, "-m", "imrt_model", *arguments], stdout=subprocess.DEVNULL)
    _, child.returncode, usage = os.wait4(child.pid, 0)
    if child.returncode:
        sys.exit(f"imrt {' '.join(arguments)} failed.")
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def small_files(cases: Path) -> Iterator[Row]:
    path = cases / "matrad-small" / "photons_testData.mat"
    case, stored = load_case(path), io.loadmat(path, simplify_cells=True)["resultGUI"]
    error = np.abs(Plan(case, stored["w"]).dose_gy - stored["physicalDose"].ravel(order="F")).max()
    yield "matrad-small", "Difference from the stored cube", f"{error:.1e} Gy", "≤ 1e-9", error <= 1e-9

    case = load_case(cases / "cort-toy")
    (doses,) = case.dose_matrix[case.structures["tumorEx"].voxels].toarray()
    figures, stated = (", ".join(f"{dose:.5e}" for dose in pair) for pair in (doses, TOY_DOSES))
    yield "cort-toy", "The tumour voxel's doses", figures, stated, figures == stated


def prostate(cases: Path) -> Iterator[Row]:
    name = "cort-prostate-sample"
    case = load_case(cases / name)
    plan, seconds = timed(case)
    right = plan.status == "optimal" and abs(plan.objective - PROSTATE_OPTIMUM) <= 1e-5
    yield name, "Objective", f"{plan.objective:.6f}, {plan.status}", f"{PROSTATE_OPTIMUM} ± 1e-5", right
    optimum, highs_s = plain_lp(case)
    yield name, "HiGHS's objective", f"{optimum:.6f}", "", None
    figure = f"{highs_s / seconds:.1f} ({seconds:.2f} s, {highs_s:.1f} s)"
    yield name, "Times faster than HiGHS on the plain LP", figure, "≥ 4", highs_s >= 4 * seconds


def tg119(cases: Path, scratch: Path) -> Iterator[Row]:
    name = "tg119"
    peak = command_megabytes("solve", str(cases / name))
    yield name, "Peak memory of `imrt solve`", f"{peak:.0f} MB", "< 2,000", peak < 2000
    case = load_case(cases / name)
    plan, seconds = timed(case)
    met, body_gy = sum(plan.goals[key].met for key in TG119_LIMITS), plan.goals["body_mean"].value
    yield name, "Limits met", str(met), "4", met == len(TG119_LIMITS)
    yield name, "Body mean", f"{body_gy:.2f} Gy (gap {plan.gap:.0%})", "≤ 4.6", body_gy <= 4.6
    write_report([plan], report := scratch / "report.html")
    size = report.stat().st_size / 1e6
    yield name, "HTML report", f"{size:.1f} MB", "< 10", size < 10
    yield name, "Time", f"{seconds:.2f} s", "", None
    hard = case.with_choices(hard=TG119_LIMITS[:3], limits={"core": "D10% <= 15 Gy"})
    plan = solve(hard)
    ratio = (plan.record.seconds or 0.0) / seconds
    yield (
        name,
        "Hard D limits, Core at 15 Gy: time over that",
        f"{ratio:.1f} ({plan.status})",
        "≤ 8",
        ratio <= 8,
    )


def optimising(*command: str | Path) -> tuple[Any, float]:
    """What a command prints last, as JSON, and its most memory in MB from when it prints "optimising"."""
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
        assert child.stdout
        watched, most_mb = psutil.Process(child.pid), 0.0
        lines: list[str] = []
        any(line.strip() == "optimising" for line in child.stdout)
        (reader := threading.Thread(target=lines.extend, args=(child.stdout,))).start()
        while child.poll() is None:
            most_mb = max(most_mb, watched.memory_info().rss / 1e6)
            time.sleep(0.005)
        reader.join()
    if child.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed.")
    return json.loads(lines[-1]), most_mb


def clinical_size(cases: Path, peer: Path | None, scratch: Path) -> Iterator[Row]:
    def solved(source: str | Path) -> tuple[str, Any, float]:
        ours, most_mb = optimising(sys.executable, "-m", "benchmarks.clinical_size", cases, source)
        return f"TG-119, {ours['beamlets']:,} beamlets, {ours['entries'] / 1e6:.0f} M entries", ours, most_mb

    def quality(name: str, ours: Any) -> Row:
        figure = f"{ours['met']}, {ours['body_gy']:.2f} Gy (gap {ours['gap']:.0%})"
        return name, "Limits met, and body mean", figure, "4", ours["met"] == len(TG119_LIMITS)

    if peer:
        # -P keeps this folder's modules from hiding the peer's.
        peer_s, peer_mb = optimising(peer, "-P", Path(__file__).with_name("peer_pyradplan.py"), scratch)
        name, ours, most_mb = solved(scratch)
        yield quality(name, ours)
        yield name, "The same of pyRadPlan", "{met}, {body_gy:.2f} Gy".format(**ours["peer"]), "", None
        for what, own, theirs, unit, aim in (
            ("Time", ours["seconds"], peer_s, "s", 1 / 3),
            ("Time to a first plan", ours["first_s"], peer_s, "s", 0.1),
            ("Memory", most_mb, peer_mb, "MB", 1.0),
        ):
            figure = f"{own / theirs:.2f} ({own:,.1f} {unit}, {theirs:,.1f} {unit})"
            yield name, f"{what}, over pyRadPlan's optimiser's", figure, f"≤ {aim:.2g}", own <= aim * theirs
    name, ours, most_mb = solved(str(FINE_BEAMLET_MM))
    yield quality(name, ours)
    yield name, "Memory", f"{most_mb:,.0f} MB, in {ours['seconds']:.1f} s", "< 4,000", most_mb < 4000


def growth() -> Iterator[Row]:
    measured = []
    for times in (1, 10):
        case = phantom_case(PHANTOM_VOXEL_MM / times ** (1 / 3))
        _, seconds = timed(case)
        tracemalloc.start()
        solve(case, solver="interior")
        measured.append((case.dose_matrix.nnz, seconds, tracemalloc.get_traced_memory()[1] / 1e6))
        tracemalloc.stop()
    entries, *costs = zip(*measured, strict=True)
    name, grown = "3D example, 10 times the voxels", entries[1] / entries[0]
    yield name, "Growth in entries", f"{grown:.1f} ({entries[0]:,}, {entries[1]:,})", "", None
    for what, unit, (few, many) in zip(("time", "memory allocated"), ("s", "MB"), costs, strict=True):
        figure = f"{many / few:.1f} ({few:.2f} {unit}, {many:.2f} {unit})"
        yield name, f"Growth in {what}", figure, f"≤ {IN_STEP * grown:.1f}", many / few <= IN_STEP * grown


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks large", description=__doc__)
    parser.add_argument(
        "cases", type=Path, nargs="?", default=os.environ.get("IMRT_CASES"), help="or IMRT_CASES"
    )
    parser.add_argument("--peer", type=Path, help="the python of an environment that has pyRadPlan")
    parser.add_argument("--only", choices=("tg119", "clinical", "rest"), help="run just this part")
    options = parser.parse_args(arguments)
    if options.cases is None or not options.cases.is_dir():
        parser.error("name the folder of outside cases, or set IMRT_CASES")

    print("| Case | Measure | Result | Aim | Reached |\n|---|---|--:|--:|---|")
    missed = False
    with tempfile.TemporaryDirectory() as scratch:
        # tg119 comes first, while this process is too small to inflate its child's peak.
        cases, folder = options.cases, Path(scratch)
        parts = {
            "tg119": tg119(cases, folder),
            "clinical": clinical_size(cases, options.peer, folder),
            "rest": chain(prostate(cases), small_files(cases), growth()),
        }
        for *cells, reached in chain(*(rows for part, rows in parts.items() if options.only in (None, part))):
            verdict = "" if reached is None else "yes" if reached else "no"
            print("|", " | ".join(map(str, [*cells, verdict])), "|", flush=True)
            missed |= verdict == "no"
    if missed:
        sys.exit("An aim was missed.")
