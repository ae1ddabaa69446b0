"""The MILP on HiGHS."""

import math

import numpy as np
from scipy import optimize, sparse

from imrt_model.optimize.problem import Problem
from imrt_model.optimize.tracker import Tracker


def solve_small(problem: Problem, tracker: Tracker) -> None:
    width = len(problem.beamlets)
    cost, integer, blocks, sides, doses = [0.0] * width, [0] * width, [], [], []
    for term in problem.terms:
        count = len(term.rows)
        dose = term.sign * problem.matrix[term.rows]
        side = [term.sign * term.dose] * count
        soft = 0.0 if term.hard and not term.elastic else 1.0
        shared = np.full((count, 1), -1.0 * term.elastic)
        if term.allowed is None:
            own = np.hstack([-np.eye(count) * (not term.hard), shared])
            cost += [term.price] * (count + 1)
            integer += [0] * (count + 1)
        else:
            own = np.block(
                [
                    [-150 * np.eye(count), shared],
                    [np.ones((1, count)), -np.full((1, 1), soft * (not term.elastic))],
                ]
            )
            dose = sparse.vstack([dose, sparse.csr_array((1, width))])
            side.append(term.allowed)
            cost += [0.0] * count + [term.price]
            integer += [1] * count + [0]
        blocks.append(own)
        doses.append(dose)
        sides += side
    rows = sparse.hstack([sparse.vstack(doses), sparse.block_diag(blocks)])
    result = optimize.milp(
        cost,
        integrality=integer,
        bounds=optimize.Bounds(0, np.where(integer, 1, math.inf)),
        constraints=optimize.LinearConstraint(rows, ub=sides),
        options={"mip_rel_gap": 1e-7, "time_limit": max(min(tracker.seconds_left, 1e6), 0.01)},
    )
    if result.x is not None:
        tracker.offer(result.x[:width])
        tracker.prove(result.fun if result.status == 0 else result.mip_dual_bound or 0)
    elif result.status == 2:
        tracker.prove(math.inf)
