"""Every goal as hinges: one `price * max(sign * (row @ x - dose), 0)` for each of its rows."""

from collections.abc import Iterable, Mapping

import numpy as np

from imrt_model.arrays import Floats, Mask
from imrt_model.optimize.duality import MonitorUnitMultipliers, Pull, dual_bound
from imrt_model.optimize.interior.linear_form import LinearForm
from imrt_model.optimize.interior.settings import Settings
from imrt_model.optimize.problem import TOP_DOSE, Problem, RowTerm


class Hinges:
    """The linear programs of a problem, which differ only in their prices."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._problem, self.settings = problem, settings
        self.form = form = LinearForm(problem)
        self.terms, self.matrix, self.costs = list(form.rows_of), form.matrix, form.costs
        self.counting = [term for term in self.terms if term.allowed is not None]
        self.elastic = [term for term in self.terms if term.elastic]
        self.beamlets = form.beamlets
        self._sizes = [len(term.rows) for term in self.terms]
        ends = dict(zip(self.terms, np.cumsum(self._sizes), strict=True))
        self.of = {term: slice(end - len(term.rows), end) for term, end in ends.items()}
        self.rows = np.concatenate(list(form.rows_of.values()))
        self.signs = self._each(term.sign for term in self.terms)
        self.doses = self._each(term.dose for term in self.terms)
        self.means: Mask = self._each(size == 1 for size in self._sizes) > 0
        self.firm: Mask = self._each(not term.priced and term.allowed is None for term in self.terms) > 0
        self.penalty_ratio = 1e3  # a firm row's price, over that of all other rows together

        # The open field: all beamlets alike, giving the targets their dose on average.
        lower, alike = self.signs < 0, np.arange(len(self.costs)) < self.beamlets
        form.linearise(alike.astype(np.float64))
        reached = (self.matrix @ alike)[self.rows[lower]].sum()
        level = self.doses[lower].sum() / reached if reached else 1.0
        self.open_field = form.extended(np.full(self.beamlets, level))
        self.x_per_dose = 5 * level / TOP_DOSE
        self.far_x = 1e3 * max(level, TOP_DOSE)

    def __len__(self) -> int:
        return len(self.rows)

    def excess(self, x: Floats) -> Floats:
        return self.judge(x)[0]

    def judge(self, x: Floats) -> tuple[Floats, float]:
        """Each hinge's excess, and the problem's own objective."""
        self.form.linearise(x)
        problem, doses = self._problem, np.asarray(self.matrix @ x)
        objective = sum(term.cost(doses) for term in problem.terms + problem.power_means)
        objective += sum(term.cost(x[: self.beamlets]) for term in problem.monitor_units)
        return self.signs * (doses[self.rows] - self.doses), objective

    def prices(self, slopes: Mapping[RowTerm, float], *, soft: bool = True) -> Floats:
        """The convex goals' own prices, and `slopes` on the rows of dose-volume goals."""
        # An elastic term's multipliers sum to its price at most, so twice that is never paid.
        own = {term: term.price * (1 + term.elastic) for term in self.terms if term.allowed is None and soft}
        prices = self._each(slopes.get(term, own.get(term, 0.0)) for term in self.terms)
        prices[self.firm] = self.penalty_ratio * prices[~self.firm].sum() or 1.0
        return prices

    def bound(self, multipliers: Floats, excess: Floats) -> float:
        """A value that no plan is below, at any prices that are at least these multipliers."""
        multipliers = multipliers.copy()
        for term in self.elastic:
            share = multipliers[self.of[term]]
            share *= term.price / max(share.sum(), term.price)
        monitor_units = []
        for limit, parts in self.form.monitor_units.items():
            total, leaves, steps = (multipliers[self.of[part]].copy() for part in parts)
            monitor_units.append(MonitorUnitMultipliers(limit, total[0], leaves, steps))
            multipliers[self.of[parts[0]].start : self.of[parts[-1]].stop] = 0.0
        used = np.flatnonzero(multipliers)
        upper = self.signs[used] > 0
        kinds = [upper, *(~upper & (excess[used] > -slack) for slack in self.settings.slack_doses)]
        chosen = multipliers[used, None] * np.column_stack(kinds)
        on_beamlets = (self.matrix[self.rows[used]].T @ chosen)[: self.beamlets].T
        down, *ups = map(Pull, on_beamlets, np.einsum("i,ij->j", self.doses[used], chosen))
        return dual_bound(down, ups, monitor_units)

    def _each(self, per_term: Iterable[float]) -> Floats:
        return np.repeat(np.fromiter(per_term, float), self._sizes)
