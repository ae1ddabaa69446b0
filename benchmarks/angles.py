"""Choosing beams: on the study against trying every set, and on patients against one ordinary solve."""

import argparse
import itertools
import json
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse

from imrt_model import Case, choose_angles, load_case, solve
from imrt_model.analysis.angles import evenly_spaced
from imrt_model.analysis.angles.candidates import BeamSet, Candidates
from imrt_model.analysis.angles.linear import BeamLP
from imrt_model.analysis.angles.sample import Sample
from imrt_model.dose import computing
from imrt_model.optimize.problem import build_problem, goal_terms
from imrt_model.parallel.executor import Executor

_STUDY_BEAMS, _STUDY_CANDIDATES = 4, 18
_CANDIDATES = 36


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks angles", description=__doc__)
    parser.add_argument("cases", nargs="*", type=Path, help="cases with a dose engine; by default the study")
    parser.add_argument("--beams", nargs="+", type=int, default=[5, 7], help=f"how many of {_CANDIDATES}")
    parser.add_argument("--alone", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args(arguments)
    if given.alone:
        print(json.dumps(_measured(given.cases[0], given.beams[0])))
    elif given.cases:
        _patients(given.cases, given.beams)
    else:
        _study()


def _study() -> None:
    study = load_case()
    case = study.with_goals({key: goal for key, goal in study.goals.items() if not goal.limit.counts_voxels})
    gantry_deg = evenly_spaced(_STUDY_CANDIDATES)
    candidates = Candidates.of(case, gantry_deg, None)
    every = tuple(range(_STUDY_CANDIDATES))
    print("| Method | Beams | Objective | CPU seconds | Times as long |\n|---|---|--:|--:|--:|")
    began = time.process_time()
    choice = choose_angles(case, _STUDY_BEAMS, gantry_deg=gantry_deg, workers=1)
    ours = time.process_time() - began
    print(f"| The search, {choice.status} | {choice.gantry_deg} | {choice.objective:.4f} | {ours:.1f} | 1 |")

    sample = Sample.of(case, whole=True)
    dual = BeamLP(sample, sample.doses(candidates, every, Executor(1), lambda done: None))
    for name, objective in (
        ("Every set, warm LPs", _warm_lp(candidates.case_of(every))),
        ("Every set, the search's own warm dual LPs", lambda beams: dual.solve(beams).objective),
    ):
        began = time.process_time()
        least, beams = min((objective(each), each) for each in itertools.combinations(every, _STUDY_BEAMS))
        seconds, angles = time.process_time() - began, tuple(gantry_deg[number] for number in beams)
        print(f"| {name} | {angles} | {least:.4f} | {seconds:.1f} | {seconds / ours:.1f} |", flush=True)


def _warm_lp(case: Case) -> Callable[[BeamSet], float]:
    """The usual programme, kept in HiGHS. A set only changes the beamlets' bounds."""
    problem = build_problem(case, goal_terms(case))
    doses = sparse.vstack([term.sign * problem.matrix[term.rows] for term in problem.terms])
    sizes, (count, beamlets) = [len(term.rows) for term in problem.terms], doses.shape
    rows = sparse.csr_array(sparse.hstack([doses, -sparse.eye_array(count)]))
    limits = np.repeat([term.sign * term.dose for term in problem.terms], sizes)
    prices = np.repeat([term.price for term in problem.terms], sizes)
    owners = np.repeat(range(len(case.beams)), [beam.beamlets for beam in case.beams])[problem.beamlets]
    highs, columns = highspy.Highs(), np.arange(beamlets + count, dtype=np.int32)
    highs.silent()
    highs.addVars(len(columns), np.zeros(len(columns)), np.full(len(columns), np.inf))
    highs.changeColsCost(count, columns[beamlets:], prices)
    highs.addRows(count, np.full(count, -np.inf), limits, rows.nnz, rows.indptr, rows.indices, rows.data)

    def objective(beams: BeamSet) -> float:
        upper = np.where(np.isin(owners, beams), np.inf, 0.0)
        highs.changeColsBounds(beamlets, columns[:beamlets], np.zeros(beamlets), upper)
        highs.run()
        return highs.getObjectiveValue()

    return objective


def _patients(paths: list[Path], counts: list[int]) -> None:
    print("| Case | Beams | Even | Chosen | Gain | CPU seconds | In ordinary solves | Peak GB |")
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    for path in paths:
        case = load_case(path)
        began = time.process_time()
        solve(case)
        ordinary = time.process_time() - began
        for count in counts:
            # In a process of its own, for the sake of its peak memory.
            command = [
                sys.executable,
                "-m",
                "benchmarks",
                "angles",
                str(path),
                "--beams",
                str(count),
                "--alone",
            ]
            angles, even, chosen, seconds, peak_gb = json.loads(subprocess.check_output(command))
            print(
                f"| {path.name} | {', '.join(f'{angle:g}' for angle in angles)} | {even:.4g} | {chosen:.4g} "
                f"| {1 - chosen / even:.1%} | {seconds:.0f} | {seconds / ordinary:.1f} | {peak_gb:.1f} |",
                flush=True,
            )


def _measured(path: Path, count: int) -> list[object]:
    """With no cache on disk, so that every dose is computed."""
    case = load_case(path)
    began = time.process_time()
    with computing(on_disk=False):
        choice = choose_angles(case, count, gantry_deg=evenly_spaced(_CANDIDATES), workers=1)
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    return [choice.gantry_deg, choice.even.objective, choice.objective, time.process_time() - began, peak_gb]
