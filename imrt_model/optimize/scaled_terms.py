"""The goals' terms in a problem's scaled units, on its rows and columns."""

import math
from dataclasses import dataclass

import numpy as np

from imrt_model.arrays import Floats, Indices, Sparse
from imrt_model.goals.terms import PowerMeanExcess

# A scaled dose this close to a limit is on it.
ON_LIMIT = 1e-6


@dataclass(frozen=True, eq=False)
class RowTerm:
    """One term, over rows of `Problem.matrix`. A row's excess is `sign * (row @ x - dose)`.

    With `allowed` left out, the term costs `price` for each unit of positive excess on each row (a mean
    is one row). With it, the term costs `price` for each row with positive excess beyond the first
    `allowed`. A hard term must cost nothing. An `elastic` term is hard too, but its `dose` may give way,
    for all rows at once, at `price` for each unit.
    """

    goal_id: str
    rows: Indices
    sign: int
    dose: float
    price: float
    hard: bool
    allowed: float | None = None
    elastic: bool = False

    @property
    def priced(self) -> bool:
        return self.elastic or not self.hard

    def excess(self, doses: Floats) -> Floats:
        """Each row's excess, given the dose of every row of the problem."""
        return self.sign * (doses[self.rows] - self.dose)

    def miss(self, doses: Floats) -> float:
        """How far the dose would have to give way for the term to be met."""
        return max(float(np.sort(self.excess(doses))[-1 - math.floor(self.allowed or 0)]), 0.0)

    def cost(self, doses: Floats) -> float:
        """The term's share of the objective; infinite where it is hard and broken."""
        if self.elastic:
            return self.price * self.miss(doses)
        excess = self.excess(doses)
        surplus = max(np.count_nonzero(excess > ON_LIMIT) - (self.allowed or 0.0), 0.0)
        if self.hard:
            return math.inf if surplus else 0.0
        return self.price * (float(np.maximum(excess, 0).sum()) if self.allowed is None else surplus)


@dataclass(frozen=True, eq=False)
class PowerMeanTerm:
    """A limit on the gEUD of some rows, at `price` for each unit of excess. The excess is convex."""

    goal_id: str
    rows: Indices
    sign: int
    dose: float
    price: float
    hard: bool
    exponent: float

    @property
    def priced(self) -> bool:
        return not self.hard

    def excess(self, doses: Floats) -> float:
        return float(self._term.amount(doses[self.rows]))

    def tangent(self, doses: Floats) -> Floats:
        """Shares g of `rows`, such that `sign * (g @ d - dose)` is never above the excess at any d."""
        return self._term.tangent(doses[self.rows])

    def cost(self, doses: Floats) -> float:
        return _cost(self.excess(doses), self.price, self.hard)

    @property
    def _term(self) -> PowerMeanExcess:
        return PowerMeanExcess(self.sign > 0, self.dose, exponent=self.exponent)


@dataclass(frozen=True, eq=False)
class MonitorUnitTerm:
    """A limit on the sum, over the beams, of the most that any one leaf pair's fluence rises in all."""

    goal_id: str
    steps: Sparse  # times x: by how much each place's fluence is above that of the place before
    leaf_of_step: Indices  # leaf pairs and beams are numbered from 0, with no gaps
    beam_of_leaf: Indices
    limit: float
    price: float
    hard: bool

    @property
    def priced(self) -> bool:
        return not self.hard

    def excess(self, x: Floats) -> float:
        rises = np.bincount(self.leaf_of_step, np.asarray(self.steps @ x).clip(min=0), len(self.beam_of_leaf))
        beams = np.zeros(len(rises))
        np.maximum.at(beams, self.beam_of_leaf, rises)
        return float(beams.sum()) - self.limit

    def cost(self, x: Floats) -> float:
        return _cost(self.excess(x), self.price, self.hard)


def _cost(excess: float, price: float, hard: bool) -> float:
    if hard:
        return math.inf if excess > ON_LIMIT else 0.0
    return price * max(excess, 0.0)
