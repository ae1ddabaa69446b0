"""pyRadPlan's optimiser on a matRad file. It runs in pyRadPlan's environment, not in this project's.

    python peer_pyradplan.py CASE.mat OUT.npz

The objectives are the stock ones of the TG-119 phantom that pyRadPlan ships; the matrix is the file's.
"""

import sys
import time
from importlib import import_module
from typing import Any

import numpy as np


def main(mat_path: str, out_path: str) -> None:
    peer: Any = import_module("pyRadPlan")
    saved = import_module("pyRadPlan.io.matlab._matfile").load(mat_path)
    # The file has a 0 for each quantity that was not computed, which pyRadPlan does not read back.
    fields = {key: value for key, value in saved["dij"].items() if not (np.isscalar(value) and value == 0)}
    # pyRadPlan takes voxels in matRad's order only from a file that counts from 1.
    for key in ("beamNum", "rayNum", "bixelNum"):
        fields[key] = fields[key] - fields[key].min() + 1
    dij = import_module("pyRadPlan.dij").validate_dij(fields)
    ct, cst = peer.load_tg119()
    plan = peer.PhotonPlan(machine="Generic")
    angles = np.linspace(0, 360, dij.num_of_beams, endpoint=False)
    plan.prop_stf = {"gantry_angles": angles, "couch_angles": 0 * angles, "bixel_width": 10}
    steering = peer.generate_stf(ct, cst, plan)
    problem = import_module("pyRadPlan.optimization.problems").get_problem_from_pln(plan)

    began = time.perf_counter()
    weights, _ = problem.solve(ct, cst, steering, dij)
    whole_s = time.perf_counter() - began
    # Its own clock around the solver leaves out the resampling of structures.
    np.savez(
        out_path, weights=weights, solver_s=problem._solve_time, whole_s=whole_s, solver=problem.solver.name
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
