"""The pencil beam: its figures in water, what its cutoff costs, and its speed and memory beside pyRadPlan."""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil

from benchmarks.water import Row, water_rows
from imrt_model import PhotonBeams, load_patient, solve
from imrt_model.files.case.starter import starter_case

TG119 = Path("tg119-patient", "TG119.mat")
NINE_BEAMS = tuple(range(0, 360, 40))

# Each prints its beamlets, its entries, and the seconds from a patient in memory to the matrix.
OURS = f"""
import sys, time
from imrt_model import PhotonBeams, load_patient
patient = load_patient(sys.argv[1], 5)
began = time.perf_counter()
_, matrix = PhotonBeams({NINE_BEAMS}, 5).compute(patient)
print(matrix.shape[1], matrix.nnz, time.perf_counter() - began)
"""
THEIRS = f"""
import time, pyRadPlan as peer
ct, cst = peer.load_tg119()
plan = peer.PhotonPlan(machine="Generic")
plan.prop_stf = dict(gantry_angles={list(NINE_BEAMS)}, couch_angles=[0] * 9, bixel_width=5)
plan.prop_dose_calc = dict(dose_grid=dict(resolution=dict(x=5.0, y=5.0, z=5.0)))
steering = peer.generate_stf(ct, cst, plan)
began = time.perf_counter()
matrix = peer.calc_dose_influence(ct, cst, steering, plan).physical_dose.flat[0]
print(matrix.shape[1], matrix.nnz, time.perf_counter() - began)
"""


def measured(python: str, program: str, patient: Path) -> tuple[str, float, float]:
    """A line on a fresh process's matrix, its seconds, and its most memory in MB."""
    most_mb = 0.0
    command, quiet = [python, "-c", program, str(patient)], os.environ | {"TQDM_DISABLE": "1"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=quiet) as process:
        watched = psutil.Process(process.pid)
        while process.poll() is None:
            most_mb = max(most_mb, watched.memory_info().rss / 1e6)
            time.sleep(0.02)
        assert process.stdout
        beamlets, entries, seconds = map(float, process.stdout.read().split()[-3:])
    line = f"{beamlets:,.0f} beamlets, {entries / 1e6:.1f} M entries, {seconds:.1f} s, {most_mb:,.0f} MB"
    return line, seconds, most_mb


def speed_rows(cases: Path, peer_python: str | None) -> Iterator[Row]:
    line, seconds, most_mb = measured(sys.executable, OURS, cases / TG119)
    yield "TG-119, 9 beams of 5 mm, 5 mm grid", line, "", None
    if peer_python:
        line, peer_seconds, peer_mb = measured(peer_python, THEIRS, cases / TG119)
        yield "The same in pyRadPlan", line, "", None
        yield "Its time over ours", f"{peer_seconds / seconds:.1f}", "4 or more", peer_seconds >= 4 * seconds
        yield "Our memory over its", f"{most_mb / peer_mb:.2f}", "1 or less", most_mb <= peer_mb


def cutoff_rows(cases: Path) -> Iterator[Row]:
    """An optimised plan, recomputed without the cutoff: the optimiser has had its chance to exploit it."""
    case = starter_case(load_patient(cases / TG119, 5), {"OuterTarget": 50})
    assert isinstance(case.beam_model, PhotonBeams)
    plan = solve(case)
    for name in ("OuterTarget", "BODY"):
        voxels = case.structures[name].voxels
        voxels = np.sort(np.random.default_rng(0).permutation(voxels)[:3000])
        _, full = replace(case.beam_model, cutoff=0).compute(case.patient, voxels)
        errors = 100 * (plan.dose_gy[voxels] - full[voxels] @ plan.intensities) / 50
        figure = f"mean {errors.mean():+.2f}, SD {errors.std():.2f}, worst {np.abs(errors).max():.1f}"
        yield f"Cutoff's error in {name}, % of the prescription", figure, "", None


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks dose", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="water|cutoff|speed", help="by default, all three")
    parser.add_argument("--cases", type=Path, default=os.environ.get("IMRT_CASES"), help="or IMRT_CASES")
    parser.add_argument("--pyradplan", metavar="PYTHON", help="an interpreter that has pyRadPlan")
    parser.add_argument("--picture", type=Path, metavar="PNG", help="draw the curves in water here")
    options = parser.parse_args(arguments)
    if options.cases is None:
        parser.error("name the folder of outside cases in --cases or IMRT_CASES")
    os.environ["IMRT_BEAM_CACHE_MB"] = "0"
    parts = {
        "water": water_rows(options.cases / "water-6mv", options.picture),
        "cutoff": cutoff_rows(options.cases),
        "speed": speed_rows(options.cases, options.pyradplan),
    }
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    missed = False
    print("| Measured | Figure | Aim | Reached |\n|---|---|---|---|")
    for part in options.parts or parts:
        for what, figure, aim, reached in parts[part]:
            verdict = "" if reached is None else "yes" if reached else "no"
            print(f"| {what} | {figure} | {aim} | {verdict} |", flush=True)
            missed |= verdict == "no"
    sys.exit(int(missed))
