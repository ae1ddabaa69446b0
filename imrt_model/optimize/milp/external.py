"""The same Pyomo model on HiGHS, or on any other solver that Pyomo finds installed."""

import contextlib
import logging
import math
import signal
import threading
from collections.abc import Iterator
from types import FrameType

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
from imrt_model.optimize.milp.tangents import Cut, cuts_at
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
# Pyomo cannot be stopped while it hands a model over, which takes some times as long as building it.
_BUILD_SHARE = 0.2
_MOST_CUT_ROUNDS = 50
_BOUND_ROUNDING = 10 * OPTIMAL_GAP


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
    big_m, cuts = plain_big_m(problem), []
    if with_glpk and (big_m or problem.power_means):
        with contextlib.suppress(UnsolvedError), LPRelaxation(problem, big_m, tracker) as relaxation:
            cuts = relaxation.cuts
            solve_root(relaxation)
            big_m = tightened_big_m(problem, big_m, relaxation)
    if tracker.seconds_left <= 0 or tracker.bound == math.inf:
        return
    capped = _cap(problem, big_m, tracker)
    try:
        # Outer approximation (Duran and Grossmann 1986, Math Program 36:307): each round adds tangents.
        for _ in range(_MOST_CUT_ROUNDS):
            x, bound = _run(
                name, Formulation(problem, big_m, cuts, _BUILD_SHARE * tracker.seconds_left), tracker
            )
            if x is not None:
                tracker.offer(x)
            if not capped and not _believe(name, bound, tracker):
                break
            if x is None or tracker.finished:
                break
            cuts += cuts_at(problem, problem.rows.times(np.maximum(x, 0)))
            if with_glpk:
                cuts = _polish(problem, big_m, tracker, x, cuts)
            if tracker.finished or capped or not problem.power_means:
                break
    except UnsolvedError:
        tracker.notes.append(f"The time limit was too short to build the model and hand it to {name}.")
        return
    if with_glpk and not tracker.finished:
        tracker.notes.append(
            f"The result of {name} was not a proof by itself, so the search went on with GLPK."
        )
        solve_on_glpk(problem, tracker)


def _believe(name: str, bound: float, tracker: Tracker) -> bool:
    """Take an outside solver's bound, unless the plan in hand disproves it."""
    in_its_model = tracker.incumbent is not None and tracker.objective <= tracker.ceiling
    if in_its_model and bound > tracker.objective * (1 + _BOUND_ROUNDING) + 100 * tracker.noise:
        claim = "no plan exists" if bound == math.inf else f"no objective is below {bound:.6g}"
        tracker.notes.append(f"The solver {name} said that {claim}, but a plan in hand shows otherwise.")
        return False
    tracker.prove(min(bound, tracker.ceiling))
    return True


def _polish(problem: Problem, big_m: BigM, tracker: Tracker, x: Floats, cuts: list[Cut]) -> list[Cut]:
    """Clear what the solver's tolerances left. Returns the cuts, with those that this took."""
    with contextlib.suppress(UnsolvedError), LPRelaxation(problem, big_m, tracker, cuts) as relaxation:
        cuts = relaxation.cuts
        improve(relaxation, x)
    return cuts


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


def _run(name: str, formulation: Formulation, tracker: Tracker) -> tuple[Floats | None, float]:
    """The solver's plan, if it has one, and its bound. Raises UnsolvedError if no time is left for it."""
    model, solver = formulation.model, SolverFactory(name)
    family = next((family for family in _OPTION_NAMES if family in name), None)
    with _driving(name):
        if family == "highs":
            solver.options.update(_HIGHS_OPTIONS)
            solver.set_instance(model)  # first, since HiGHS's clock starts only after it
    # Solvers take a limit of 0 or less for none at all.
    if (seconds := tracker.seconds_left) <= 0:
        raise UnsolvedError
    if family is not None:
        gap_option, time_option = _OPTION_NAMES[family]
        solver.options[gap_option] = OPTIMAL_GAP / 4
        if seconds < math.inf:
            solver.options[time_option] = seconds if family == "highs" else math.ceil(seconds)
    with _driving(name):
        results = solver.solve(model, load_solutions=False)
        if len(results.solution):
            model.solutions.load_from(results)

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
def _driving(name: str) -> Iterator[None]:
    try:
        with _keeping_interrupts(), _quiet():
            yield
    except Exception as error:
        raise InputError(
            f"The solver {name} could not solve this model: {' '.join(str(error).split())}"
        ) from error


@contextlib.contextmanager
def _keeping_interrupts() -> Iterator[None]:
    """A solver may swallow what Ctrl-C raises inside it, and return as though it had failed."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    raised: list[BaseException] = []

    def remember(number: int, frame: FrameType | None) -> None:
        try:
            handler(number, frame)
        except BaseException as interrupt:
            raised.append(interrupt)
            raise

    signal.signal(signal.SIGINT, remember)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if raised:
            raise raised[0]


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
