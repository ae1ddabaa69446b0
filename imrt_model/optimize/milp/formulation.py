"""The compact MILP as a Pyomo model. docs/model.md derives its rows."""

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from imrt_model.arrays import Floats
from imrt_model.optimize.milp.glpk import UnsolvedError
from imrt_model.optimize.milp.tangents import Cut, cuts_at
from imrt_model.optimize.problem import Problem, RowTerm
from imrt_model.optimize.scaled_terms import MonitorUnitTerm

# Relative to its column's peak. Gaussian tails reach 1e-36, which no simplex method can use.
SMALLEST_ENTRY = 1e-10

BigM = dict[RowTerm, Floats]  # the most excess of each row of each dose-volume term; it may be infinite
_Parts = list[tuple[float, Any]]  # (coefficient, variable)


@dataclass(frozen=True)
class CountedVoxel:
    """A voxel under a dose-volume goal. `exempt` is its binary; at 0, `overflow` must be 0 too.

    The model says so itself only where the voxel's big M is finite. Elsewhere the search must.
    """

    term: RowTerm
    row: int
    step: float  # the excess that `exempt` allows by itself
    exempt: Any
    overflow: Any | None
    give: Any | None  # how far an elastic term's dose gave way


class Formulation:
    """The model's objective is the problem's, divided by `cost_unit`.

    A gEUD is in it only by its tangents, which never overstate the error, so the model's bounds are true.
    """

    def __init__(
        self, problem: Problem, big_m: BigM, cuts: Iterable[Cut] = (), seconds: float = math.inf
    ) -> None:
        """Raises UnsolvedError once building has taken more than `seconds`."""
        self.problem = problem
        self._deadline = time.perf_counter() + seconds
        # Solvers' tolerances are absolute, so weights of 1e-9 or 1e9 must not reach them as they are.
        self.cost_unit = max(problem.prices, default=100.0) / 100
        self.model = model = pyo.ConcreteModel()
        model.x = pyo.Var(range(len(problem.beamlets)), domain=pyo.NonNegativeReals)
        model.nothing = pyo.Var(bounds=(0, 0))  # Pyomo takes no row or objective without a variable
        # Pyomo's interfaces keep the names slack, dual and rc for their own results.
        model.excess = pyo.VarList(domain=pyo.NonNegativeReals)
        model.exempt = pyo.VarList(domain=pyo.Binary)
        model.limits = pyo.ConstraintList()  # rows on a dose, or on the monitor units
        model.logic = pyo.ConstraintList()  # rows that tie the other variables together
        self.counted: list[CountedVoxel] = []

        self._x = list(model.x.values())
        self._costs: list[Any] = []
        self._doses: dict[int, list[Any]] = {}
        self._slacks: dict[tuple[RowTerm, int], Any] = {}
        self._implied: set[tuple[RowTerm, int]] = set()
        self._rows_of = {term: set(term.rows.tolist()) for term in problem.terms}
        for term in problem.terms:
            if term.allowed is not None:
                self._add_count(term, term.allowed, big_m[term])
        for term in problem.terms:
            if term.allowed is None:
                self._add_limits(term)
        self._order_thresholds()
        for on_fluence in problem.monitor_units:
            self._add_monitor_units(on_fluence)
        self.power_mean_slacks = [
            None if term.hard else self._priced_slack(term.price) for term in problem.power_means
        ]
        for cut in (*cuts_at(problem, np.ones(len(problem.rows))), *cuts):
            self._add_cut(cut)
        model.objective = pyo.Objective(expr=LinearExpression(self._costs or [model.nothing]))

    def _add_cut(self, cut: Cut) -> None:
        term, slack = self.problem.power_means[cut[0]], self.power_mean_slacks[cut[0]]
        body = self._sum(term.sign * cut[1], range(len(self._x)))
        self.model.limits.add((None, body if slack is None else body - slack, term.sign * term.dose))

    def _add_monitor_units(self, term: MonitorUnitTerm) -> None:
        model, steps = self.model, term.steps
        beams = [model.excess.add() for _ in set(term.beam_of_leaf.tolist())]
        rises: list[list[Any]] = [[] for _ in term.beam_of_leaf]
        for step, leaf in enumerate(term.leaf_of_step.tolist()):
            span = slice(steps.indptr[step], steps.indptr[step + 1])
            rises[leaf].append(rise := model.excess.add())
            model.logic.add(self._sum(steps.data[span], steps.indices[span].tolist()) <= rise)
        for leaf_rises, beam in zip(rises, term.beam_of_leaf.tolist(), strict=True):
            model.logic.add(LinearExpression(leaf_rises) <= beams[beam])
        slack = model.nothing if term.hard else self._priced_slack(term.price)
        model.limits.add(LinearExpression(beams) - slack <= term.limit)

    def _sum(self, sizes: Floats, columns: Iterable[int]) -> Any:
        pairs = zip(sizes.tolist(), columns, strict=True)
        parts = [
            MonomialTermExpression((size, self._x[at])) for size, at in pairs if abs(size) > SMALLEST_ENTRY
        ]
        return LinearExpression(parts or [self.model.nothing])

    def _add_limits(self, term: RowTerm) -> None:
        give = self._priced_slack(term.price) if term.elastic else None
        for row in term.rows.tolist():
            if (term, row) not in self._implied:
                slack = give if term.hard else self._slack_of(term, row)
                self._limit(term, row, [] if slack is None else [(1.0, slack)])

    def _add_count(self, term: RowTerm, allowed: float, big_m: Floats) -> None:
        give = self._priced_slack(term.price) if term.elastic else None
        counted = [
            self._add_counted_voxel(term, row, most, give)
            for row, most in zip(term.rows.tolist(), big_m.tolist(), strict=True)
            if most > 0
        ]
        self.counted += counted
        whole = math.floor(allowed)
        if len(counted) <= whole:
            return
        count = LinearExpression([voxel.exempt for voxel in counted])
        if term.hard:
            self.model.logic.add(count <= whole)
            return
        surplus = self._priced_slack(term.price)
        self.model.logic.add(count - surplus <= allowed)
        if allowed > whole:  # a rounding cut: the first voxel too many costs its share in full
            self.model.logic.add((whole + 1 - allowed) * (count - whole) <= surplus)

    def _add_counted_voxel(self, term: RowTerm, row: int, big_m: float, give: Any | None) -> CountedVoxel:
        exempt, overflow, step = self.model.exempt.add(), None, big_m
        outer = None if term.elastic else self._outer_limit(term, row)
        if outer is not None:
            # Excess past the outer limit is already priced, so the binary need only span the step to it.
            self._implied.add((outer, row))
            step = min(big_m, term.sign * (outer.dose - term.dose))
            overflow = self._slack_of(outer, row) if big_m > step else None
        elif big_m == math.inf:
            step, overflow = 0.0, self.model.excess.add()
        allowances = [(step, exempt), (1.0, overflow), (1.0, give)]
        self._limit(term, row, [(size, var) for size, var in allowances if size and var is not None])
        if overflow is not None and big_m < math.inf:
            self.model.logic.add(overflow <= (big_m - step) * exempt)
        return CountedVoxel(term, row, step, exempt, overflow, give)

    def _outer_limit(self, term: RowTerm, row: int) -> RowTerm | None:
        """The nearest soft max or min on this row that lies beyond the term's dose."""
        beyond = [
            other
            for other in self.problem.terms
            if other.allowed is None
            and not other.hard
            and other.sign == term.sign
            and term.sign * (other.dose - term.dose) >= 0
            and row in self._rows_of[other]
        ]
        return min(beyond, key=lambda other: term.sign * other.dose, default=None)

    def _order_thresholds(self) -> None:
        """A voxel beyond one threshold is beyond every nearer one."""
        previous: dict[tuple[int, int], CountedVoxel] = {}
        for voxel in sorted(self.counted, key=lambda voxel: voxel.term.sign * voxel.term.dose):
            if not voxel.term.elastic:
                key = (voxel.row, voxel.term.sign)
                if key in previous:
                    self.model.logic.add(voxel.exempt <= previous[key].exempt)
                previous[key] = voxel

    def _limit(self, term: RowTerm, row: int, allowances: _Parts) -> None:
        """The row's excess is at most the sum of `allowances`."""
        if time.perf_counter() > self._deadline:
            raise UnsolvedError
        parts = [MonomialTermExpression((-term.sign * size, var)) for size, var in allowances]
        body = LinearExpression(self._dose(row) + parts)
        self.model.limits.add((None, body, term.dose) if term.sign > 0 else (term.dose, body, None))

    def _dose(self, row: int) -> list[Any]:
        if row not in self._doses:
            matrix = self.problem.matrix
            span = slice(matrix.indptr[row], matrix.indptr[row + 1])
            entries = zip(matrix.data[span].tolist(), matrix.indices[span].tolist(), strict=True)
            self._doses[row] = [
                MonomialTermExpression((entry, self._x[column]))
                for entry, column in entries
                if entry > SMALLEST_ENTRY
            ] or [self.model.nothing]
        return self._doses[row]

    def _slack_of(self, term: RowTerm, row: int) -> Any:
        if (term, row) not in self._slacks:
            self._slacks[term, row] = self._priced_slack(term.price)
        return self._slacks[term, row]

    def _priced_slack(self, price: float) -> Any:
        slack = self.model.excess.add()
        self._costs.append(MonomialTermExpression((price / self.cost_unit, slack)))
        return slack
