"""The default method: the Pyomo model on GLPK, from a first good plan to a proof."""

import contextlib
import math

from imrt_model.optimize.milp.big_m import plain_big_m, tightened_big_m
from imrt_model.optimize.milp.branch_and_bound import BranchAndBound
from imrt_model.optimize.milp.glpk import UnsolvedError
from imrt_model.optimize.milp.heuristics import find_incumbent, improve
from imrt_model.optimize.milp.relaxation import LPRelaxation
from imrt_model.optimize.milp.ties import break_ties
from imrt_model.optimize.problem import Problem
from imrt_model.optimize.tracker import Tracker

# Tightening costs an LP for each counted voxel. It pays once a search has taken this many nodes for
# each; and almost at once where the relaxation is blind to some voxel's dose.
_NODES_BEFORE_TIGHTENING = 60
_NODES_BEFORE_TIGHTENING_IF_BLIND = 1
# Past this many counted voxels a proof is seldom found, so the search works on the bound from the start.
_MOST_PROVABLE_VOXELS = 300
_DEPTH_FIRST_NODES = 3_000
_NODES_WITHOUT_TIME_LIMIT = {True: 100_000, False: 200}  # by whether a proof is likely
# GLPK's tolerances blur prices that lie further apart than this.
_PRICE_SPAN = 1e5
_PRICE_STEP = 1e3


def solve_on_glpk(problem: Problem, tracker: Tracker) -> None:
    """Lowering a price relaxes the problem, and changes nothing if that goal is met all the same."""
    prices = problem.prices or [1.0]
    ceiling = min(prices) * _PRICE_SPAN
    while not tracker.finished:
        with contextlib.suppress(UnsolvedError):
            _solve(problem if ceiling >= max(prices) else problem.with_prices_up_to(ceiling), tracker)
        if ceiling >= max(prices):
            return
        ceiling *= _PRICE_STEP


def solve_root(relaxation: LPRelaxation) -> None:
    """The root's bound and a good plan."""
    tracker = relaxation.tracker
    objective = relaxation.solve(relaxation.all_open())
    tracker.prove(objective)
    if objective == math.inf:
        return
    if not relaxation.counted:
        relaxation.offer(objective)
    elif tracker.start is None:
        find_incumbent(relaxation)
    else:
        improve(relaxation, tracker.start)


def _solve(problem: Problem, tracker: Tracker) -> None:
    big_m = plain_big_m(problem)
    with LPRelaxation(problem, big_m, tracker) as relaxation:
        solve_root(relaxation)
        counted = len(relaxation.counted)
        provable = counted <= _MOST_PROVABLE_VOXELS
        search = BranchAndBound(relaxation, depth_first_nodes=_DEPTH_FIRST_NODES if provable else 0)
        budget = math.inf if tracker.seconds_left < math.inf else _NODES_WITHOUT_TIME_LIMIT[provable]
        blind = any(voxel.step == 0 for voxel in relaxation.counted)
        patience = counted * (_NODES_BEFORE_TIGHTENING_IF_BLIND if blind else _NODES_BEFORE_TIGHTENING) + 1
        search.run(min(patience, budget))
        if not search.finished and patience < budget:
            big_m = tightened_big_m(problem, big_m, relaxation)
            with LPRelaxation(problem, big_m, tracker, relaxation.cuts) as tighter:
                search.move_to(tighter)
                tracker.prove(min(tighter.solve(tighter.all_open()), tracker.ceiling))
                search.run(budget - patience)
        elif problem is tracker.problem:
            break_ties(relaxation)  # here, to save building the model again
    if not search.finished:
        tracker.notes.append(
            f"The search stopped after {budget:,} nodes. With a time limit it goes on until that."
        )
