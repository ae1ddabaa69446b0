"""A Pyomo model's LP relaxation, kept in GLPK's memory from one solve to the next.

Most rows never bind, and the simplex method's time grows with the rows that it holds. So a row enters
GLPK only once a solution breaks it, and leaves again after it has long been idle (row generation).
"""

import math
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import swiglpk as glpk
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from imrt_model.arrays import Floats, Indices, Mask

_BROKEN = 1e-8  # a row outside GLPK that is broken by more than this must enter
_ROWS_PER_ROUND = 40
_IDLE_SOLVES = 30
_LONGEST_MS = 2**31 - 2
_ITERATIONS_PER_LINE = 200  # far more than a solve takes, unless it cycles


class UnsolvedError(Exception):
    """GLPK ran out of time or into numerical trouble, so nothing is known of this LP."""


@dataclass(frozen=True)
class Basis:
    """A vertex to come back to. Masks run over all the model's rows and columns."""

    binding_rows: Mask
    basic_columns: Mask
    at_upper: Mask


class GlpkLP:
    """For a minimisation whose variables and costs are not negative. Integrality is left out."""

    def __init__(self, model: Any, seconds_left: Callable[[], float]) -> None:
        form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
        senses = np.array([row.bound_type for row in form.rows], dtype=float)
        self._matrix = sparse.csr_array(sparse.diags_array(senses) @ form.A)  # every row reads <=
        self._sides = senses * np.array(form.rhs, dtype=float)
        self._owners = [row.constraint.parent_component() for row in form.rows]
        self._column_of = {id(var): index for index, var in enumerate(form.columns)}
        self.costs: Floats = form.c.toarray().ravel()
        self.values: Floats = np.zeros(len(self.costs))
        self.solves = 0

        self._seconds_left = seconds_left
        self._held: list[int] = []  # the rows in GLPK, in its order
        self._outside = np.ones(len(self._sides), dtype=bool)
        self._last_tight = np.zeros(len(self._sides), dtype=int)
        self._indices = glpk.intArray(len(self.costs) + 1)
        self._entries = glpk.doubleArray(len(self.costs) + 1)
        self._settings = glpk.glp_smcp()
        glpk.glp_init_smcp(self._settings)
        self._settings.msg_lev = glpk.GLP_MSG_OFF
        self._settings.it_lim = _ITERATIONS_PER_LINE * (sum(self._matrix.shape) + 10)
        self._lp = glpk.glp_create_prob()
        if form.columns:
            glpk.glp_add_cols(self._lp, len(form.columns))
        for column, var in enumerate(form.columns):
            self.set_bounds(column, 0.0, math.inf if var.ub is None else var.ub)
        self._current_costs = np.zeros(len(self.costs))
        self._set_costs(self.costs)

    def close(self) -> None:
        glpk.glp_delete_prob(self._lp)

    def columns(self, variables: Iterable[Any]) -> Indices:
        """Each variable's place in `values`; -1 for None, and for one that no row or cost uses."""
        return np.array([self._column_of.get(id(var), -1) for var in variables], dtype=np.intp)

    def set_bounds(self, column: int, lower: float, upper: float) -> None:
        kind = glpk.GLP_FX if lower == upper else glpk.GLP_LO if upper == math.inf else glpk.GLP_DB
        glpk.glp_set_col_bnds(self._lp, column + 1, kind, lower, upper)

    def reduced_cost(self, column: int) -> float:
        return glpk.glp_get_col_dual(self._lp, column + 1)

    def solve(self, cutoff: float = math.inf, costs: Floats | None = None) -> float:
        """The optimum, with its solution in `values`; infinity if there is none below `cutoff`.

        `costs` stand in for the model's, for this solve alone. They may be negative, and the result
        then minus infinity.
        """
        self.solves += 1
        if self.solves % _IDLE_SOLVES == 0:
            self._drop_idle_rows()
        changed = self._set_costs(self.costs if costs is None else costs)
        return self._optimise(glpk.GLP_PRIMAL if changed else glpk.GLP_DUALP, cutoff)

    def add_row(self, entries: Floats, side: float) -> None:
        """From now on, admit only solutions with `entries @ values <= side`."""
        matrix, columns = self._matrix, np.flatnonzero(entries)
        parts = np.append(matrix.data, entries[columns]), np.append(matrix.indices, columns)
        starts = np.append(matrix.indptr, matrix.nnz + len(columns))
        self._matrix = sparse.csr_array((*parts, starts), shape=(len(starts) - 1, len(entries)))
        self._sides = np.append(self._sides, side)
        self._owners.append(None)
        self._outside = np.append(self._outside, True)
        self._last_tight = np.append(self._last_tight, self.solves)
        self._hold(np.array([len(self._sides) - 1]))

    @contextmanager
    def tightened(self, constraints: Any, margin: float) -> Iterator[None]:
        """Make the rows of one Pyomo constraint list stricter for a while."""
        margins = margin * np.array([owner is constraints for owner in self._owners])
        sides = self._sides
        self._set_sides(sides - margins)
        try:
            yield
        finally:
            self._set_sides(np.append(sides, self._sides[len(sides) :]))  # rows may have been added

    def basis(self) -> Basis | None:
        """The basis of the last solve, unless GLPK no longer has it at hand."""
        if not glpk.glp_bf_exists(self._lp):
            return None
        count = len(self._held)
        basic = np.zeros(count + len(self.costs) + 1, dtype=bool)
        basic[[glpk.glp_get_bhead(self._lp, place) for place in range(1, count + 1)]] = True
        binding = np.zeros(len(self._sides), dtype=bool)
        binding[self._held] = ~basic[1 : count + 1]
        columns = basic[count + 1 :]
        return Basis(binding, columns, ~columns & (self.values > 0))

    def restore(self, basis: Basis | None) -> None:
        """Start the next solve from `basis`."""
        now = self.basis()
        if basis is None or now is None:
            return
        binding_rows = np.zeros(len(self._sides), dtype=bool)
        binding_rows[: len(basis.binding_rows)] = basis.binding_rows
        if (missing := np.flatnonzero(binding_rows & self._outside)).size:
            self._hold(missing)
        self._last_tight[binding_rows] = self.solves
        binding = binding_rows[self._held]
        for place in np.flatnonzero(binding != now.binding_rows[self._held]).tolist():
            glpk.glp_set_row_stat(self._lp, place + 1, glpk.GLP_NU if binding[place] else glpk.GLP_BS)
        moved = (basis.basic_columns != now.basic_columns) | basis.at_upper | now.at_upper
        for column in np.flatnonzero(moved).tolist():
            resting = glpk.GLP_NU if basis.at_upper[column] else glpk.GLP_NL
            glpk.glp_set_col_stat(
                self._lp, column + 1, glpk.GLP_BS if basis.basic_columns[column] else resting
            )

    def _optimise(self, method: int, cutoff: float) -> float:
        while (objective := self._simplex(method, cutoff)) < cutoff:
            if objective == -math.inf:
                if not self._outside.any():
                    return objective
                self._hold(np.flatnonzero(self._outside))
                continue
            self.values = np.array(glpk.get_col_primals(self._lp), dtype=float)
            overshoot = self._matrix @ self.values - self._sides
            self._last_tight[overshoot > -_BROKEN] = self.solves
            broken = np.flatnonzero((overshoot > _BROKEN) & self._outside)
            if not broken.size:
                return objective
            self._hold(broken[np.argsort(-overshoot[broken])[: max(_ROWS_PER_ROUND, len(self._sides) // 12)]])
            method = glpk.GLP_DUALP
        return math.inf

    def _simplex(self, method: int, cutoff: float) -> float:
        settings = self._settings
        settings.obj_ul = min(cutoff, sys.float_info.max)
        for attempt in (method, glpk.GLP_DUALP, glpk.GLP_PRIMAL):
            if (seconds := self._seconds_left()) <= 0:
                break
            settings.meth, settings.tm_lim = attempt, int(min(1000 * seconds + 1, _LONGEST_MS))
            code = glpk.glp_simplex(self._lp, settings)
            status = glpk.glp_get_status(self._lp) if code == 0 else None
            if status == glpk.GLP_OPT:
                return glpk.glp_get_obj_val(self._lp)
            if status == glpk.GLP_NOFEAS or code == glpk.GLP_EOBJUL:
                return math.inf
            if status == glpk.GLP_UNBND:
                return -math.inf
            glpk.glp_std_basis(self._lp)  # a poor basis is the usual cause
        raise UnsolvedError

    def _set_costs(self, costs: Floats) -> bool:
        if costs is self._current_costs:
            return False
        for column in np.flatnonzero(costs != self._current_costs).tolist():
            glpk.glp_set_obj_coef(self._lp, column + 1, costs[column])
        self._current_costs = costs
        return True

    def _set_sides(self, sides: Floats) -> None:
        self._sides = sides
        for place, row in enumerate(self._held, start=1):
            glpk.glp_set_row_bnds(self._lp, place, glpk.GLP_UP, 0.0, sides[row])

    def _hold(self, rows: Indices) -> None:
        first = glpk.glp_add_rows(self._lp, len(rows))
        for place, row in enumerate(rows.tolist(), start=first):
            span = slice(self._matrix.indptr[row], self._matrix.indptr[row + 1])
            columns, entries = self._matrix.indices[span].tolist(), self._matrix.data[span].tolist()
            for at, (column, entry) in enumerate(zip(columns, entries, strict=True), start=1):
                self._indices[at], self._entries[at] = column + 1, entry
            glpk.glp_set_mat_row(self._lp, place, len(columns), self._indices, self._entries)
            glpk.glp_set_row_bnds(self._lp, place, glpk.GLP_UP, 0.0, self._sides[row])
            self._held.append(row)
        self._outside[rows] = False
        self._last_tight[rows] = self.solves

    def _drop_idle_rows(self) -> None:
        idle = np.flatnonzero(self._last_tight[self._held] < self.solves - _IDLE_SOLVES).tolist()
        # Only a row with a basic slack can go without spoiling the basis.
        places = [place for place in idle if glpk.glp_get_row_stat(self._lp, place + 1) == glpk.GLP_BS]
        if places:
            numbers = glpk.intArray(len(places) + 1)
            for at, place in enumerate(places, start=1):
                numbers[at] = place + 1
            glpk.glp_del_rows(self._lp, len(places), numbers)
            for place in reversed(places):
                self._outside[self._held.pop(place)] = True
