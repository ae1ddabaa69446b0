"""Small random cases, and their optima by trying every choice of exempt voxels.

The search shares no code with the product: it reads the limits' numbers and calls SciPy's LP solver.
"""

import itertools
import math
from dataclasses import replace

import numpy as np
from hypothesis import reject
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import linprog

from imrt_model import Case, Goal, Grid
from imrt_model.beams import Beam

CONVEX_FORMS = ["max <= {gy} Gy", "min >= {gy} Gy", "mean <= {gy} Gy", "mean >= {gy} Gy", "max <= {gy}00 cGy"]
COUNTED_FORMS = [
    *(f"V{{gy}}Gy {sign} {volume}" for sign in ("<=", ">=") for volume in ("{percent}%", "{cc} cc")),
    *(f"D{volume} {sign} {{gy}} Gy" for sign in ("<=", ">=") for volume in ("{percent}%", "{cc}cc")),
]
STRUCTURES = {"Target": [0, 1, 2], "Organ": [2, 3, 4, 5], "Body": [0, 1, 2, 3, 4, 5, 6]}
VOXEL_CC = 0.125
# Three beamlets under one leaf pair, under two, and in two beams.
LAYOUTS = [[((0, 0), (5, 0), (10, 0))], [((0, 0), (5, 0), (0, 5))], [((0, 0), (5, 0)), ((0, 0),)]]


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


def varied_case(seed):
    """A random case with gEUDs, monitor units and the other ways of pricing, in any mixture."""
    case, rng = random_case(seed), np.random.default_rng([seed, 1])
    goals = dict(case.goals)
    for key, goal in goals.items():
        pricing = {"D": "gy", "max": "percent", "min": "percent"}.get(goal.limit.metric)
        goals[key] = replace(goal, pricing=pricing if rng.random() < 0.6 else None)
    for number in range(rng.integers(0, 3)):
        exponent = rng.choice([-10, -1, 0, 0.5, 2, 3.5, 12])
        limit = f"gEUD(a={exponent:g}) {'<=' if exponent > 1 else '>='} {rng.integers(5, 70)} Gy"
        structure = rng.choice(["Target", "Organ", "Body"])
        goals[f"geud_{number}"] = Goal(str(structure), limit, rng.choice([0.3, 4, 10]), rng.random() < 0.25)
    if rng.random() < 0.5:
        goals["mu"] = Goal("", f"MU <= {rng.choice([0, 40, 90])}", rng.choice([0.2, 2]), rng.random() < 0.25)
    beams = [
        Beam(90 * at, len(places), layout_mm=places) for at, places in enumerate(LAYOUTS[rng.integers(3)])
    ]
    return Case(case.dose_matrix, STRUCTURES, goals, grid=case.grid, beams=beams, fractions=1)


varied_cases = st.integers(0, 10**6).map(varied_case)


def brute_force(case):
    """The least objective, or infinity."""
    matrix = case.dose_matrix.toarray()
    limits, counted, curved = [], [], []
    for goal in case.goals.values():
        limit, weight = goal.limit, math.inf if goal.hard else goal.weight
        if limit.metric == "MU":
            limits.append((weight, [(row, limit.level) for row in _monitor_unit_rows(case)]))
            continue
        voxels = set(STRUCTURES[goal.structure]).difference(*(STRUCTURES[name] for name in goal.exclude))
        doses = matrix[sorted(voxels)]
        sign = 1 if limit.upper else -1
        rows = [
            (sign * row, sign * limit.dose_gy)
            for row in ([doses.mean(0)] if limit.metric == "mean" else doses)
        ]
        if limit.metric == "gEUD":
            limits.append((weight, tangents := [(sign * doses.mean(0), sign * limit.dose_gy)]))
            curved.append((limit, doses, tangents))
        elif limit.metric in "VD":
            counted.append(list(_exemptions(goal, rows)))
        else:
            limits += [
                (weight * (100 / len(rows) if goal.pricing == "percent" else 1), [row]) for row in rows
            ]
    best = math.inf
    for picks in sorted(itertools.product(*counted), key=lambda picks: sum(cost for cost, _ in picks)):
        if (cost := sum(cost for cost, _ in picks)) < best:
            best = min(best, cost + _least_error(limits + [held for _, held in picks], curved, best - cost))
    return best


def _monitor_unit_rows(case):
    """The monitor units are the most of these: in each beam, one leaf pair and any of its steps."""
    by_beam, first = [], 0
    for beam in case.beams:
        sums = []
        for along in {along for _, along in beam.layout_mm}:
            leaf = [first + at for at, place in enumerate(beam.layout_mm) if place[1] == along]
            steps = np.diff(np.eye(3)[leaf], axis=0, prepend=0)
            sums += [np.array(taken) @ steps for taken in itertools.product([0, 1], repeat=len(leaf))]
        by_beam.append(sums)
        first += beam.beamlets
    return [sum(parts) for parts in itertools.product(*by_beam)]


def _exemptions(goal, rows):
    limit = goal.limit
    percent = limit.volume if limit.volume_unit == "%" else 100 * limit.volume / (VOXEL_CC * len(rows))
    for count in range(len(rows) + 1):
        held_percent = 100 * count / len(rows)
        error = max(100 - held_percent - percent if limit.upper else percent - held_percent, 0)
        # D100% is the coldest voxel's dose and D0% the hottest's, so one voxel is always held.
        if goal.pricing == "gy":
            if error < 1e-9 and count:
                weight = math.inf if goal.hard else goal.weight
                yield from ((0, (weight, held)) for held in itertools.combinations(rows, count))
                return
        elif not goal.hard or error < 1e-9:
            yield from (
                (goal.weight * error, (math.inf, held)) for held in itertools.combinations(rows, count)
            )


def _least_error(limits, curved, cutoff):
    """Each limit is a weight, and rows that share one slack. A gEUD gains rows until they are enough."""
    while True:
        rows = [
            (*row, *-np.eye(len(limits))[at], side)
            for at, (_, held) in enumerate(limits)
            for row, side in held
        ]
        table = 1000 * np.array(rows)  # past the LP solver's tolerance
        costs = [0, 0, 0, *(weight if weight < math.inf else 0 for weight, _ in limits)]
        bounds = [(0, None)] * 3 + [(0, None if weight < math.inf else 0) for weight, _ in limits]
        result = linprog(costs, A_ub=table[:, :-1], b_ub=table[:, -1], bounds=bounds)
        if curved and result.status not in (0, 2):
            reject()  # a tangent at no dose can be too steep for it
        assert result.status in (0, 2)
        if result.status == 2 or result.fun >= cutoff:
            return math.inf
        if not [each for each in curved if _add_tangent(*each, result.x[:3])]:
            return result.fun


def _add_tangent(limit, doses, tangents, x):
    sign, dose = 1 if limit.upper else -1, np.maximum(doses @ x, 1e-9)
    geud = stats.pmean(dose, limit.exponent)
    row = sign * (dose / geud) ** (limit.exponent - 1) @ doses / len(dose)
    understated = row @ x - max(sign * limit.dose_gy, *(old @ x for old, _ in tangents)) > 1e-8
    if understated:
        tangents.append((row, sign * limit.dose_gy))
    return understated
