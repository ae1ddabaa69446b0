"""Small random cases, and their optima by trying every choice of exempt voxels.

The search shares no code with the product: it reads the limits' numbers and calls SciPy's LP solver.
"""

import itertools
import math

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import linprog

from imrt_model import Case, Goal, Grid

CONVEX_FORMS = ["max <= {gy} Gy", "min >= {gy} Gy", "mean <= {gy} Gy", "mean >= {gy} Gy", "max <= {gy}00 cGy"]
COUNTED_FORMS = [
    *(f"V{{gy}}Gy {sign} {volume}" for sign in ("<=", ">=") for volume in ("{percent}%", "{cc} cc")),
    *(f"D{volume} {sign} {{gy}} Gy" for sign in ("<=", ">=") for volume in ("{percent}%", "{cc}cc")),
]
STRUCTURES = {"Target": [0, 1, 2], "Organ": [2, 3, 4, 5], "Body": [0, 1, 2, 3, 4, 5, 6]}
VOXEL_CC = 0.125


def random_case(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.uniform(0.02, 1, (7, 3)) * (rng.random((7, 3)) < 0.8)

    def goal(forms, regions):
        structure, exclude = regions[rng.integers(len(regions))]
        numbers = {
            "gy": rng.integers(5, 70),
            "percent": rng.choice([0, 10, 25, 50, 60, 75, 100]),
            "cc": rng.choice([0.05, 0.125, 0.25, 0.3]),
        }
        weight = float(rng.choice([0, 0.3, 1, 2.5, 10], p=[0.04, 0.24, 0.24, 0.24, 0.24]))
        return Goal(structure, rng.choice(forms).format(**numbers), weight, rng.random() < 0.25, exclude)

    small = [("Target", ()), ("Organ", ()), ("Body", ("Target",))]
    goals = [Goal("Target", "min >= 50 Gy", 3)]
    goals += [goal(CONVEX_FORMS, [*small, ("Body", ())]) for _ in range(rng.integers(0, 4))]
    goals += [goal(COUNTED_FORMS, small) for _ in range(rng.integers(1, 3))]
    return Case(matrix, STRUCTURES, {f"goal_{n}": g for n, g in enumerate(goals)}, grid=Grid([1, 1, 7], 5))


random_cases = st.integers(0, 10**6).map(random_case)


def brute_force(case):
    """The least objective, or infinity."""
    matrix = case.dose_matrix.toarray()
    priced, hard, counted = [], [], []
    for goal in case.goals.values():
        limit = goal.limit
        voxels = set(STRUCTURES[goal.structure]).difference(*(STRUCTURES[name] for name in goal.exclude))
        doses = matrix[sorted(voxels)]
        sign = 1 if limit.upper else -1
        rows = [
            (sign * row, sign * limit.dose_gy)
            for row in ([doses.mean(0)] if limit.metric == "mean" else doses)
        ]
        if limit.metric in "VD":
            counted.append(list(_exemptions(goal, rows)))
        elif goal.hard:
            hard += rows
        else:
            priced += [(*row, goal.weight) for row in rows]
    best = math.inf
    for picks in sorted(itertools.product(*counted), key=lambda picks: sum(cost for cost, _ in picks)):
        if (cost := sum(cost for cost, _ in picks)) < best:
            best = min(best, cost + _least_error(priced, hard + [row for _, held in picks for row in held]))
    return best


def _exemptions(goal, rows):
    limit = goal.limit
    percent = limit.volume if limit.volume_unit == "%" else 100 * limit.volume / (VOXEL_CC * len(rows))
    for count in range(len(rows) + 1):
        held_percent = 100 * count / len(rows)
        error = max(100 - held_percent - percent if limit.upper else percent - held_percent, 0)
        if not goal.hard or error < 1e-9:
            yield from ((goal.weight * error, held) for held in itertools.combinations(rows, count))


def _least_error(priced, hard):
    rows = [*priced, *hard]
    slacks = -np.eye(len(rows), len(priced))
    result = linprog(
        [0, 0, 0, *(weight for *_, weight in priced)],
        A_ub=np.hstack([[row[0] for row in rows], slacks]),
        b_ub=[row[1] for row in rows],
    )
    assert result.status in (0, 2)
    return result.fun if result.status == 0 else math.inf
