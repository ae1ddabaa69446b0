"""The same Pyomo model on HiGHS, or on any other solver that Pyomo finds installed."""

import contextlib
import logging
import math
from collections.abc import Iterator

import numpy as np
from pyomo.environ import SolverFactory

from imrt_model.arrays import Floats
from imrt_model.errors import InputError
from imrt_model.optimize.milp.big_m import LARGEST_BIG_M, plain_big_m, tightened_big_m
from imrt_model.optimize.milp.formulation import BigM, Formulation
from imrt_model.optimize.milp.glpk import UnsolvedError
from imrt_model.optimize.milp.heuristics import improve
from imrt_model.optimize.milp.method import solve_on_glpk, solve_root
from imrt_model.optimize.milp.relaxation import LPRelaxation
from imrt_model.optimize.problem import Problem
from imrt_model.optimize.tracker import Tracker
from imrt_model.plan import OPTIMAL_GAP

# Each family's names for the relative gap and the time limit. Another solver runs with its defaults.
_OPTION_NAMES = {
    "highs": ("mip_rel_gap", "time_limit"),
    "cbc": ("ratioGap", "seconds"),
    "scip": ("limits/gap", "limits/time"),
    "gurobi": ("MIPGap", "TimeLimit"),
    "cplex": ("mip_tolerances_mipgap", "timelimit"),
    "xpress": ("miprelstop", "maxtime"),
}
# HiGHS's defaults would let a binary of 1e-6 times a big M pass for 0.
_HIGHS_OPTIONS = {"mip_abs_gap": 0.0, "mip_feasibility_tolerance": 1e-8}


def is_installed(name: str) -> bool:
    # For a name that it does not know, Pyomo would run any program on the PATH as an AMPL solver.
    if name not in SolverFactory:
        return False
    with _quiet(), contextlib.suppress(Exception):  # each plugin fails in its own way without its solver
        return bool(SolverFactory(name).available(exception_flag=False))
    return False


def installed_solvers() -> list[str]:
    return [name for name in _OPTION_NAMES if is_installed(name)]


def solve_externally(name: str, with_glpk: bool, problem: Problem, tracker: Tracker) -> None:
    """`with_glpk` lets GLPK derive each big M beforehand, and finish a proof that rests on a cap."""
    big_m = plain_big_m(problem)
    if with_glpk and big_m:
        with contextlib.suppress(UnsolvedError), LPRelaxation(problem, big_m, tracker) as relaxation:
            solve_root(relaxation)
            big_m = tightened_big_m(problem, big_m, relaxation)
    if tracker.seconds_left <= 0 or tracker.bound == math.inf:
        return
    capped = _cap(problem, big_m, tracker)
    x, bound = _run(name, Formulation(problem, big_m), tracker.seconds_left)
    if x is not None:
        tracker.offer(x)
    if not capped:
        tracker.prove(min(bound, tracker.ceiling))
    if with_glpk and not tracker.finished and x is not None:
        with contextlib.suppress(UnsolvedError), LPRelaxation(problem, big_m, tracker) as relaxation:
            improve(relaxation, x)  # clears what the solver's tolerances left
    if with_glpk and not tracker.finished:
        tracker.notes.append(
            f"The result of {name} was not a proof by itself, so the search went on with GLPK."
        )
        solve_on_glpk(problem, tracker)


def _cap(problem: Problem, big_m: BigM, tracker: Tracker) -> bool:
    """Give every voxel a finite big M, and say so where that takes a cap."""
    unbounded = [term for term in problem.terms if np.isinf(big_m.get(term, 0)).any()]
    for term in unbounded:
        big_m[term] = np.minimum(big_m[term], LARGEST_BIG_M)
        cap_gy = (term.dose + LARGEST_BIG_M) * problem.gy_per_dose
        tracker.notes.append(
            f"Nothing bounds the dose under {term.goal_id}, so the model capped it at {cap_gy:.6g} Gy."
        )
    return bool(unbounded)


def _run(name: str, formulation: Formulation, seconds: float) -> tuple[Floats | None, float]:
    """The solver's plan, if it has one, and its bound."""
    model, solver = formulation.model, SolverFactory(name)
    family = next((family for family in _OPTION_NAMES if family in name), None)
    if family is not None:
        gap_option, time_option = _OPTION_NAMES[family]
        solver.options[gap_option] = OPTIMAL_GAP / 4
        if seconds < math.inf:
            solver.options[time_option] = seconds if family == "highs" else math.ceil(seconds)
    if family == "highs":
        solver.options.update(_HIGHS_OPTIONS)
    try:
        with _quiet():
            results = solver.solve(model, load_solutions=False)
            if len(results.solution):
                model.solutions.load_from(results)
    except Exception as error:
        raise InputError(
            f"The solver {name} could not solve this model: {' '.join(str(error).split())}"
        ) from error

    ending = str(results.solver.termination_condition)
    if ending in ("infeasible", "infeasibleOrUnbounded"):  # the objective is never below 0
        return None, math.inf
    values = [variable.value for variable in model.x.values()]
    x = np.array([value or 0.0 for value in values]) if len(results.solution) else None
    bound = results.problem.lower_bound
    if ending == "optimal" and not formulation.counted:
        bound = model.objective()
    elif not formulation.counted or family is None:
        bound = None  # an LP that stopped early has no bound, and an unknown solver's may mean anything
    known = isinstance(bound, int | float) and math.isfinite(bound)
    return x, bound * formulation.cost_unit if known else 0.0


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Pyomo logs its warnings to standard output, which belongs to the result."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)
