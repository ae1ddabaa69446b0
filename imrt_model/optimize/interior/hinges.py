"""Every goal as hinges: one `price * max(sign * (row @ x - dose), 0)` for each of its rows."""

from collections.abc import Iterable, Mapping

import numpy as np
from scipy import sparse

from imrt_model.arrays import Floats, Mask, Sparse
from imrt_model.optimize.interior.settings import Settings
from imrt_model.optimize.problem import TOP_DOSE, Problem, RowTerm


class Hinges:
    """The linear programs of a problem, which differ only in their prices.

    The variables are the beamlets and then, for each elastic term, how far its dose gives way.
    """

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.terms, self.settings = problem.terms, settings
        self.counting = [term for term in self.terms if term.allowed is not None]
        self.elastic = [term for term in self.terms if term.elastic]
        self.beamlets = problem.matrix.shape[1]
        self._sizes = [len(term.rows) for term in self.terms]
        ends = dict(zip(self.terms, np.cumsum(self._sizes), strict=True))
        self.of = {term: slice(end - len(term.rows), end) for term, end in ends.items()}
        self.rows = np.concatenate([term.rows for term in self.terms])
        self.signs = self._each(term.sign for term in self.terms)
        self.doses = self._each(term.dose for term in self.terms)
        self.means: Mask = self._each(size == 1 for size in self._sizes) > 0
        self.firm: Mask = self._each(not term.priced and term.allowed is None for term in self.terms) > 0
        self.penalty_ratio = 1e3  # a firm row's price, over that of all other rows together
        self.costs = np.concatenate([np.zeros(self.beamlets), [term.price for term in self.elastic]])
        self.matrix = self._with_elastic_rows(problem.matrix) if self.elastic else problem.matrix

        # The open field: all beamlets alike, giving the targets their dose on average.
        self.open_field = np.ones(len(self.costs))
        lower = self.signs < 0
        reached = (self.matrix @ np.where(self.costs, 0.0, 1.0))[self.rows[lower]].sum()
        self.open_field *= self.doses[lower].sum() / reached if reached else 1.0
        self.open_field[self.beamlets :] = 1.0
        self.x_per_dose = 5 * self.open_field[0] / TOP_DOSE
        self.far_x = 1e3 * max(self.open_field[0], TOP_DOSE)

    def __len__(self) -> int:
        return len(self.rows)

    def excess(self, x: Floats) -> Floats:
        return self.judge(x)[0]

    def judge(self, x: Floats) -> tuple[Floats, float]:
        """Each hinge's excess, and the problem's own objective."""
        doses = np.asarray(self.matrix @ x)
        return self.signs * (doses[self.rows] - self.doses), sum(term.cost(doses) for term in self.terms)

    def prices(self, slopes: Mapping[RowTerm, float], *, soft: bool = True) -> Floats:
        """The convex goals' own prices, and `slopes` on the rows of dose-volume goals."""
        # An elastic term's multipliers sum to its price at most, so twice that is never paid.
        own = {term: term.price * (1 + term.elastic) for term in self.terms if term.allowed is None and soft}
        prices = self._each(slopes.get(term, own.get(term, 0.0)) for term in self.terms)
        prices[self.firm] = self.penalty_ratio * prices[~self.firm].sum() or 1.0
        return prices

    def bound(self, multipliers: Floats, excess: Floats) -> float:
        """A value that no plan is below, at any prices that are at least these multipliers.

        Weak duality needs every reduced cost to be non-negative. Where one is not, the multipliers that
        pull doses up are scaled down until it is, so the bound holds however rough the multipliers are.
        """
        multipliers = multipliers.copy()
        for term in self.elastic:
            share = multipliers[self.of[term]]
            share *= term.price / max(share.sum(), term.price)
        used = np.flatnonzero(multipliers)
        upper = self.signs[used] > 0
        kinds = [upper, *(~upper & (excess[used] > -slack) for slack in self.settings.slack_doses)]
        parts = multipliers[used, None] * np.column_stack(kinds)
        down, *pulls = (self.matrix[self.rows[used]].T @ parts)[: self.beamlets].T
        paid, *earned = np.einsum("i,ij->j", self.doses[used], parts)
        best = 0.0
        for up, gain in zip(pulls, earned, strict=True):
            short = up > down
            best = max(best, gain * np.min(down[short] / up[short], initial=1.0) - paid)
        return float(best)

    def _each(self, per_term: Iterable[float]) -> Floats:
        return np.repeat(np.fromiter(per_term, float), self._sizes)

    def _with_elastic_rows(self, matrix: Sparse) -> Sparse:
        """Other terms may share an elastic term's rows, so it gets copies, with a column of its own."""
        height, width = matrix.shape[0], len(self.elastic)
        blocks = [[matrix, sparse.csr_array((height, width))]]
        for column, term in enumerate(self.elastic):
            gives = np.zeros((len(term.rows), width))
            gives[:, column] = -term.sign
            blocks.append([matrix[term.rows], sparse.csr_array(gives)])
            self.rows[self.of[term]] = height + np.arange(len(term.rows))
            height += len(term.rows)
        return sparse.csr_array(sparse.block_array(blocks, format="csr"))
