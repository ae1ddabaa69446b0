"""Which method solves which case."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from imrt_model.case import Case
from imrt_model.errors import InputError, name_key
from imrt_model.optimize.milp.external import installed_solvers, is_installed, solve_externally
from imrt_model.optimize.milp.method import solve_on_glpk
from imrt_model.optimize.problem import Problem, needed_voxels
from imrt_model.optimize.tracker import Tracker

# Past either of these, the simplex method falls far behind the interior-point method.
MOST_SMALL_ENTRIES = 300_000  # in the rows that goals need
MOST_SMALL_BEAMLETS = 300
# Past this, GLPK's first good plan takes seconds, so the interior-point method finds one for it.
_MOST_ENTRIES_WITHOUT_HEAD_START = 60_000
_OWN_SOLVERS = ("glpk", "interior")


@dataclass(frozen=True)
class Method:
    solver: str
    description: str
    run: Callable[[Problem, Tracker], None]


def is_large(case: Case) -> bool:
    """Whether the case is solved by the interior-point method unless a solver is named."""
    entries = int(np.diff(case.dose_matrix.indptr)[needed_voxels(case, case.goals.values())].sum())
    return entries > MOST_SMALL_ENTRIES or (
        case.beamlet_count > MOST_SMALL_BEAMLETS and 10 * entries > MOST_SMALL_ENTRIES
    )


def check_solver(solver: str | None) -> str | None:
    """The solver's name as it is known here."""
    name = None if solver is None else name_key(solver)
    if name is None or name in _OWN_SOLVERS or is_installed(name):
        return name
    choices = ", ".join([*_OWN_SOLVERS, *installed_solvers()])
    raise InputError(f"Unknown solver {solver!r}, or it is not installed. Choose from: {choices}.")


def choose_method(case: Case, problem: Problem, solver: str | None) -> Method:
    large = is_large(case)
    name = check_solver(solver) or ("interior" if large else "glpk")
    if name == "interior":
        return Method(name, "interior-point method", _interior)
    if name != "glpk":
        return Method(name, f"Pyomo model on {name}", partial(solve_externally, name, not large))
    counts = any(term.allowed is not None for term in problem.terms)
    if counts and problem.matrix.nnz > _MOST_ENTRIES_WITHOUT_HEAD_START:
        return Method(name, "interior-point start, then Pyomo model on GLPK", _interior_then_glpk)
    return Method(name, "Pyomo model on GLPK", solve_on_glpk)


def _interior(problem: Problem, tracker: Tracker) -> None:
    from imrt_model.optimize.interior import solve_interior  # SciPy's optimisers are slow to import

    solve_interior(problem, tracker)


def _interior_then_glpk(problem: Problem, tracker: Tracker) -> None:
    _interior(problem, tracker)
    tracker.start = tracker.incumbent
    solve_on_glpk(problem, tracker)
