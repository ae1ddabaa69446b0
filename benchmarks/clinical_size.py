"""One solve of TG-119 at clinical size, in a process of its own so that its memory can be measured.

    python -m benchmarks.clinical_size CASES SOURCE

SOURCE is the folder that peer_pyradplan.py filled, or a beamlet size in mm for the project's own pencil beam.
It prints a line when it starts to optimise, and then its figures as JSON.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
from scipy import sparse

from imrt_model import Case, PhotonBeams, Plan, load_patient, solve
from imrt_model.dose.matrix import DoseMatrix
from imrt_model.goals import Goal

OUTSIDE = ("OuterTarget", "Core")
LIMITS = {
    "target_cover": Goal("OuterTarget", "D95% >= 50 Gy", 10),
    "target_hot": Goal("OuterTarget", "D10% <= 55 Gy", 10),
    "core": Goal("Core", "D10% <= 25 Gy", 10),
    "body_max": Goal("BODY", "max <= 55 Gy", exclude=OUTSIDE),
}
GOALS = {**LIMITS, "body_mean": Goal("BODY", "mean <= 0 Gy", 0.1, exclude=OUTSIDE)}


def tg119(cases: Path, source: str) -> Case:
    if (folder := Path(source)).is_dir():
        matrix = DoseMatrix(sparse.load_npz(folder / "matrix.npz"), copy=False)
        return Case(matrix, dict(np.load(folder / "structures.npz")), GOALS)
    patient = load_patient(cases / "tg119-patient" / "TG119.mat", 5)
    _, entries = PhotonBeams(tuple(range(0, 360, 40)), float(source), targets=OUTSIDE[:1]).compute(patient)
    return Case(DoseMatrix(entries, copy=False), patient, GOALS)


def judged(plan: Plan) -> dict[str, float]:
    return {"met": sum(plan.goals[key].met for key in LIMITS), "body_gy": plan.goals["body_mean"].value}


def main(cases: str, source: str) -> None:
    case = tg119(Path(cases), source)
    print("optimising", flush=True)
    began, shown = time.perf_counter(), []
    plan = solve(case, on_progress=lambda _: shown.append(time.perf_counter() - began))
    figures: dict[str, object] = {"seconds": time.perf_counter() - began, "first_s": shown[0], **judged(plan)}
    figures |= {"gap": plan.gap, "beamlets": case.beamlet_count, "entries": case.dose_matrix.nnz}
    if (weights := Path(source, "weights.npy")).exists():
        figures["peer"] = judged(Plan(case, np.load(weights)))
    print(json.dumps(figures))


if __name__ == "__main__":
    main(*sys.argv[1:])
