"""A problem's terms as rows of one matrix, with the further variables that some of them need."""

import numpy as np
from scipy import sparse

from imrt_model.arrays import Floats, Indices, Sparse
from imrt_model.optimize.problem import Problem
from imrt_model.optimize.scaled_terms import MonitorUnitTerm, PowerMeanTerm, RowTerm


class LinearForm:
    """The problem's own rows and columns come first.

    - An elastic term gets copies of its rows, which others may share, and a variable for its giving way.
    - A gEUD is one row, its tangent, which `linearise` moves.
    - Monitor units get a variable for each step's rise and for each beam, and rows that hold them up.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.beamlets = len(problem.beamlets)
        self._blocks, self._costs = [problem.matrix], [np.zeros(self.beamlets)]
        self.rows_of = {
            term: self._elastic_rows(term) if term.elastic else term.rows for term in problem.terms
        }
        self.tangents = {term: self._tangent(term) for term in problem.power_means}
        self.monitor_units = {term: self._monitor_units(term) for term in problem.monitor_units}
        self.costs: Floats = np.concatenate(self._costs)
        self.matrix: Sparse = problem.matrix
        if len(self._blocks) > 1:
            shaped = (_widened(block, len(self.costs)) for block in self._blocks)
            self.matrix = sparse.csr_array(sparse.vstack(list(shaped)))
        del self._blocks

    def extended(self, x: Floats) -> Floats:
        """The beamlets' `x`, and values a little above the least for the other variables."""
        parts = [x, np.ones(sum(term.elastic for term in self._problem.terms))]
        for term in self.monitor_units:
            rises = np.maximum(np.asarray(term.steps @ x), 0) + 1
            beams = np.zeros(term.beam_of_leaf.max() + 1)
            np.maximum.at(beams, term.beam_of_leaf, np.bincount(term.leaf_of_step, rises) + 1)
            parts += [rises, beams]
        return np.concatenate(parts)

    def linearise(self, x: Floats) -> list[tuple[RowTerm, Floats]]:
        """Make each gEUD's row touch it at `x`.

        Returns for each the weights of the matrix's rows whose outer products add up to its curvature.
        """
        if not self.tangents:
            return []
        doses, bends = self._problem.rows.times(x[: self.beamlets]), []
        for term, tangent in self.tangents.items():
            shares, own, (row,) = np.zeros(len(doses)), doses[term.rows], tangent.rows
            shares[term.rows] = term.tangent(doses)
            start = self.matrix.indptr[row]
            self.matrix.data[start : start + self.beamlets] = self._problem.rows.transposed_times(shares)
            bend = np.zeros(self.matrix.shape[0])
            bend[term.rows] = np.divide(shares[term.rows], own, out=np.zeros(len(own)), where=own > 0)
            bend[row] = -1 / ((shares[term.rows] * own).sum() or np.inf)
            bends.append((tangent, abs(term.exponent - 1) * bend))
        return bends

    def _elastic_rows(self, term: RowTerm) -> Indices:
        gives = sparse.csr_array(np.full((len(term.rows), 1), -float(term.sign)))
        own = _widened(self._problem.matrix[term.rows], self._add_columns(np.array([term.price])))
        return self._add_rows(own, gives)

    def _tangent(self, term: PowerMeanTerm) -> RowTerm:
        rows = self._add_rows(sparse.csr_array(np.ones((1, self.beamlets))))
        return self._add_term(RowTerm(term.goal_id, rows, term.sign, term.dose, term.price, term.hard))

    def _monitor_units(self, term: MonitorUnitTerm) -> tuple[RowTerm, RowTerm, RowTerm]:
        """The terms of the limit, the leaf pairs and the steps."""
        steps, leaves, beams = len(term.leaf_of_step), len(term.beam_of_leaf), term.beam_of_leaf.max() + 1
        first = self._add_columns(np.zeros(steps + beams))
        in_leaf = sparse.csr_array(sparse.eye_array(leaves))[term.leaf_of_step].T
        in_beam = sparse.csr_array(sparse.eye_array(beams))[term.beam_of_leaf]
        total = self._add_rows(sparse.csr_array((1, first + steps)), sparse.csr_array(np.ones((1, beams))))
        by_leaf = self._add_rows(sparse.csr_array((leaves, first)), in_leaf, -in_beam)
        by_step = self._add_rows(_widened(term.steps, first), -sparse.eye_array(steps))
        # No multiplier is above the limit's, so twice its price is never paid.
        return (
            self._add_term(RowTerm(term.goal_id, total, 1, term.limit, term.price, term.hard)),
            self._add_term(RowTerm(term.goal_id, by_leaf, 1, 0.0, 2 * term.price, term.hard)),
            self._add_term(RowTerm(term.goal_id, by_step, 1, 0.0, 2 * term.price, term.hard)),
        )

    def _add_term(self, term: RowTerm) -> RowTerm:
        self.rows_of[term] = term.rows
        return term

    def _add_columns(self, costs: Floats) -> int:
        """Returns the number of the first."""
        first = sum(map(len, self._costs))
        self._costs.append(costs)
        return first

    def _add_rows(self, *side_by_side: sparse.sparray) -> Indices:
        first = sum(block.shape[0] for block in self._blocks)
        self._blocks.append(sparse.csr_array(sparse.hstack(side_by_side)))
        return first + np.arange(self._blocks[-1].shape[0])


def _widened(block: Sparse, width: int) -> Sparse:
    return sparse.csr_array((block.data, block.indices, block.indptr), shape=(block.shape[0], width))
