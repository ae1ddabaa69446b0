"""pyRadPlan on its own TG-119 phantom. It runs in pyRadPlan's environment, not in this project's.

    python peer_pyradplan.py FOLDER

It computes 9 beams of 5 mm beamlets on a 5 mm grid, and optimises the phantom's stock objectives. The matrix,
the structures and the plan go into FOLDER. It prints a line when it starts to optimise, and then its seconds.
"""

import gc
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse


def main(folder: Path) -> None:
    peer: Any = import_module("pyRadPlan")
    ct, cst = peer.load_tg119()
    plan = peer.PhotonPlan(machine="Generic")
    plan.prop_stf = {"gantry_angles": list(range(0, 360, 40)), "couch_angles": [0] * 9, "bixel_width": 5}
    plan.prop_dose_calc = {"dose_grid": {"resolution": {"x": 5.0, "y": 5.0, "z": 5.0}}}
    steering = peer.generate_stf(ct, cst, plan)
    dij = peer.calc_dose_influence(ct, cst, steering, plan)
    sparse.save_npz(folder / "matrix.npz", sparse.csr_array(dij.physical_dose.flat[0]), compressed=False)
    on_grid = cst.resample_on_new_ct(ct.resample_to_grid(dij.dose_grid))
    np.savez(folder / "structures.npz", **{voi.name: voi.indices_numpy for voi in on_grid.vois})
    problem = import_module("pyRadPlan.optimization.problems").get_problem_from_pln(plan)

    gc.collect()
    print("optimising", flush=True)
    weights, _ = problem.solve(ct, cst, steering, dij)
    np.save(folder / "weights.npy", weights)
    print(problem._solve_time)  # its own clock, which leaves out the resampling of structures


if __name__ == "__main__":
    main(Path(sys.argv[1]))
