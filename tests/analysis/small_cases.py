"""Cases small enough for brute force, and answers to them that share no code with the product's solvers."""

import itertools
import math

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import linprog

from imrt_model import Case, Goal

STRUCTURES = {"Target": [0, 1, 2], "Near": [3, 4, 5, 6], "Far": [7, 8, 9]}


def random_case(seed):
    random = np.random.default_rng(seed)
    matrix = random.uniform(0.05, 1, (10, 4)) ** 2
    matrix[:3] += 0.5

    def dose():
        return int(random.integers(8, 30))

    limits = {
        "cover": ("Target", "min >= 50 Gy"),
        "hot": ("Target", f"max <= {random.integers(56, 70)} Gy"),
        "near_mean": ("Near", f"mean <= {dose()} Gy"),
        "near_volume": ("Near", f"V{dose()}Gy <= 25%"),
        "near_max": ("Near", f"max <= {dose() + 8} Gy"),
        "far_mean": ("Far", f"mean <= {dose() * 100} cGy"),
        "far_dose": ("Far", f"D50% <= {dose()} Gy"),
    }
    goals = {key: Goal(*line, weight=int(random.integers(1, 10))) for key, line in limits.items()}
    return Case(matrix, STRUCTURES, goals)


cases = st.integers(0, 10_000).map(random_case)


def see_saw():
    """Two beamlets that each cover the target and each cross one organ: Left + Right = 60 Gy."""
    goals = {
        "cover": Goal("Target", "min >= 60 Gy", 100),
        "left": Goal("Left", "mean <= 20 Gy", 3),
        "right": Goal("Right", "max <= 25 Gy", 2),
    }
    return Case([[1, 1], [1, 0], [0, 1]], {"Target": [0], "Left": [1], "Right": [2]}, goals)


def _ways(case, goal, limit):
    """Each way to meet a limit, as rows and sides of `rows @ x <= sides`."""
    rows = case.dose_matrix.toarray()[case.voxels_of(goal)]
    sign, spared = 1 if limit.upper else -1, 0
    if limit.metric == "mean":
        rows = rows.mean(axis=0, keepdims=True)
    elif limit.counts_voxels:
        assert limit.upper
        spared = math.floor(limit.volume * len(rows) / 100 + 1e-9)
    return [
        (sign * rows[list(kept)], np.full(len(kept), sign * limit.dose_gy))
        for kept in itertools.combinations(range(len(rows)), len(rows) - spared)
    ]


def can_meet(case, goal_ids=(), **limits):
    """Whether a plan meets these goals, and other goals at the levels given by keyword."""
    wanted = {key: case.goals[key].limit for key in goal_ids}
    wanted |= {key: case.goals[key].limit.at(level) for key, level in limits.items() if level >= 0}
    if any(level < 0 for level in limits.values()):
        return False
    free = (np.zeros((1, case.beamlet_count)), np.zeros(1))
    for way in itertools.product(*(_ways(case, case.goals[key], limit) for key, limit in wanted.items())):
        rows, sides = map(np.concatenate, zip(free, *way, strict=True))
        if linprog(np.zeros(case.beamlet_count), rows, sides).status == 0:
            return True
    return False


def just_better(case, goal_id, value):
    """A level that is better than `value` by clearly more than any tolerance."""
    limit = case.goals[goal_id].limit
    return value - (1 if limit.unit == "cGy" else 0.01) * (1 if limit.upper else -1)
