"""Small random problems with every kind of term, and their true optima by HiGHS."""

import math
from dataclasses import replace

import numpy as np
from scipy import optimize, sparse

from imrt_model.case import Case, Goal
from imrt_model.optimize.interior.method import solve_interior
from imrt_model.optimize.problem import build_problem, goal_terms
from imrt_model.optimize.solvers import SOLVERS
from imrt_model.optimize.tracker import Tracker

# No beamlet of these problems is of use above this, so it bounds every dose in the reference model.
LARGEST_X = 2e3


def random_problem(seed, *, counts=False, voxels=36, beamlets=7):
    random = np.random.default_rng(seed)
    matrix = random.uniform(0.1, 1, (voxels, beamlets)) * (random.random((voxels, beamlets)) < 0.6)
    matrix[np.arange(voxels), random.integers(beamlets, size=voxels)] += 0.5
    matrix[: voxels // 3] *= 1.5
    third = voxels // 3
    structures = {"Target": range(third), "Organ": range(third - 1, 2 * third), "Body": range(third, voxels)}
    limits = {
        "cover": ("Target", "min >= 50 Gy"),
        "hot": ("Target", f"max <= {random.uniform(52, 110):.1f} Gy"),
        "target_mean": ("Target", f"mean >= {random.uniform(50, 70):.1f} Gy"),
        "organ_mean": ("Organ", f"mean <= {random.uniform(0, 60):.1f} Gy"),
        "organ_max": ("Organ", f"max <= {random.uniform(45, 100):.1f} Gy"),
        "body_max": ("Body", f"max <= {random.uniform(40, 100):.1f} Gy"),
    }
    if counts:
        limits |= {
            "most": ("Target", f"D{random.integers(60, 99)}% >= {random.uniform(52, 65):.1f} Gy"),
            "spare": ("Organ", f"D{random.integers(5, 60)}% <= {random.uniform(25, 60):.1f} Gy"),
        }
    needed = ["cover", "target_mean"] if not counts else ["most", "spare"]
    needed = needed[random.integers(2)]
    goals = {
        key: Goal(structure, limit, weight=10 ** random.uniform(-2, 2), hard=random.random() < 0.3)
        for key, (structure, limit) in limits.items()
        if key == needed or random.random() < 0.75
    }
    elastic = [key for key in goals if "mean" not in key and random.random() < 0.12]
    goals |= {key: replace(goals[key], hard=False) for key in elastic}
    case = Case(matrix, {name: list(rows) for name, rows in structures.items()}, goals)
    return problem_of(case, elastic)


def problem_of(case, loosened=()):
    return build_problem(case, SOLVERS["interior"].accepted(goal_terms(case, loosened)))


def solved(problem, **options):
    tracker = Tracker(problem, **options)
    tracker.offer(np.zeros(len(problem.beamlets)))
    solve_interior(problem, tracker)
    return tracker


def true_optimum(problem):
    """Each term gets a variable for each row, and one that all its rows share."""
    width = len(problem.beamlets)
    costs, tops, whole = [0.0] * width, [LARGEST_X] * width, [0] * width
    doses, owns, sides = [], [], []
    for term in problem.terms:
        count = len(term.rows)
        dose = term.sign * problem.matrix[term.rows].toarray()
        own = np.hstack([-np.eye(count), np.full((count, 1), -1.0 * term.elastic)])
        sides += [term.sign * term.dose] * count
        if term.allowed is None:
            costs += [term.price] * (count + 1)
            tops += [0 if term.hard else math.inf] * count + [math.inf]
        else:
            own[:, :count] *= LARGEST_X * width if term.sign > 0 else term.dose
            own = np.vstack([own, [1.0] * count + [-1.0 * (not term.hard)]])
            dose = np.vstack([dose, np.zeros(width)])
            sides.append(term.allowed)
            costs += [0.0] * count + [term.price]
            tops += [1] * count + [math.inf]
        whole += [term.allowed is not None] * count + [0]
        doses.append(dose)
        owns.append(sparse.csr_array(own))
    rows = sparse.hstack([sparse.csr_array(np.vstack(doses)), sparse.block_diag(owns)])
    result = optimize.milp(
        costs,
        integrality=whole,
        bounds=optimize.Bounds(0, tops),
        constraints=optimize.LinearConstraint(rows, ub=sides),
        options={"mip_rel_gap": 1e-8},
    )
    assert result.status in (0, 2)
    return result.fun if result.status == 0 else math.inf
