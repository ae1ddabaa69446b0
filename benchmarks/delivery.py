"""What sequencing costs: segments on random maps, and goals and time on TG-119 and OpenKBP."""

import argparse
import os
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.clinical_size import GOALS, LIMITS
from benchmarks.openkbp import missed_criteria
from imrt_model import Case, Goal, Plan, ReferenceDose, sequence, sequence_fluence, solve
from imrt_model.delivery import SequencedPlan
from imrt_model.files import load_patient
from imrt_model.files.case.starter import starter_case

RANDOM_MAPS = 200
FIRST_GANTRY_DEG = (0, 13, 26, 39)

# The case, its results before and after, the plan, its relative time, and whether it reached the aim.
Row = tuple[str, str, str, SequencedPlan, float, bool]


def planned(case: Case, segments: int) -> tuple[Plan, SequencedPlan, float]:
    """Both plans, and the time of sequencing over that of the solve."""
    began = time.perf_counter()
    fluence = solve(case)
    solved = time.perf_counter()
    delivered = sequence(fluence, segments)
    return fluence, delivered, (time.perf_counter() - solved) / (solved - began)


def maps() -> bool:
    levels = np.random.default_rng(0).integers(0, 11, (RANDOM_MAPS, 15, 15))
    means = []
    for interdigitation in (True, False):
        found = [sequence_fluence(each, interdigitation=interdigitation) for each in levels]
        means.append(float(np.mean([len(each) for each in found])))
        units = np.mean([sum(units for units, _ in each) for each in found])
        print(f"Random maps, {interdigitation=}: {means[-1]:.1f} segments and {units:.1f} MU on average")
    return means[0] <= 15


def tg119(cases: Path) -> Iterator[Row]:
    patient = load_patient(cases / "tg119-patient" / "TG119.mat", 5)

    def case_of(beams: int, first_deg: float, beamlet_mm: float, goals: dict[str, Goal]) -> Case:
        angles = [first_deg + 360 * number / beams for number in range(beams)]
        starter = starter_case(patient, {"OuterTarget": 50}, beams=angles, beamlet_mm=beamlet_mm)
        return starter.with_goals(GOALS | goals)

    for first_deg in FIRST_GANTRY_DEG:
        fluence, plan, ratio = planned(case_of(7, first_deg, 10, LIMITS), 84)
        before, after = (sum(each.goals[key].met for key in LIMITS) for each in (fluence, plan))
        yield (
            f"TG-119, 7 x 10 mm from {first_deg}°",
            f"{before} limits",
            f"{after} limits",
            plan,
            ratio,
            after == 4,
        )

    goals = {key: replace(goal, hard=True) for key, goal in LIMITS.items()}
    goals["core"] = Goal("Core", "D10% <= 0 Gy", pricing="gy")
    fluence, plan, ratio = planned(case_of(9, 0, 5, goals), 135)
    least = [f"Core D10% {each.goals['core'].value:.1f} Gy" for each in (fluence, plan)]
    yield "TG-119, 9 x 5 mm", least[0], least[1], plan, ratio, not plan.broken_hard_goals


def openkbp(cases: Path) -> Iterator[Row]:
    """The starter prescription, judged by the data set's criteria."""
    patients, lead = sorted((cases / "openkbp").glob("pt_*")), 0
    for patient in patients:
        fluence, plan, ratio = planned(starter_case(load_patient(patient)), 135)
        doses_gy = (fluence.dose_gy, plan.dose_gy, ReferenceDose(plan.case).dose_gy)
        judged = [missed_criteria(plan.case, dose_gy) for dose_gy in doses_gy]
        before, after, theirs = (count - len(missed) for count, missed in judged)
        lead += after - theirs  # the aim is on the sum
        label = f"{patient.name}, whose reference meets {theirs} of {judged[0][0]}"
        yield (
            label,
            f"{before} criteria",
            f"{after} criteria",
            plan,
            ratio,
            lead > 0 or patient != patients[-1],
        )


def main(arguments: list[str]) -> None:
    parts = {"tg119": tg119, "openkbp": openkbp}
    parser = argparse.ArgumentParser(prog="python -m benchmarks delivery", description=__doc__)
    parser.add_argument("part", choices=["maps", *parts])
    parser.add_argument("--cases", type=Path, default=os.environ.get("IMRT_CASES"), help="the cases' folder")
    options = parser.parse_args(arguments)
    if options.part == "maps":
        sys.exit(0 if maps() else "An aim was missed.")
    if options.cases is None or not options.cases.is_dir():
        parser.error("name the cases' folder with --cases or IMRT_CASES")

    print("| Case | Before | After | Segments | MU per fraction | Objective ratio | Time ratio |")
    print("|---|---|---|--:|--:|--:|--:|")
    missed = False
    for label, before, after, plan, ratio, reached in parts[options.part](options.cases):
        assert plan.before is not None
        dearer = plan.objective / plan.before.objective
        print(
            f"| {label} | {before} | {after} | {len(plan.delivery.segments)} | "
            f"{plan.delivery.monitor_units_per_fraction:,.0f} | {dearer:.2f} | "
            f"{ratio:.2f} |",
            flush=True,
        )
        missed |= not reached or ratio > 1
    if missed:
        sys.exit("An aim was missed.")
