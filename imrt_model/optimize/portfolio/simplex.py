"""Minimise `prices @ max(rows @ z - sides, 0)` over z >= 0, again and again at other prices.

This is the simplex method of Barrodale and Roberts (1973, SIAM J Numer Anal 10:839). Its basis is as large
as z, whatever the number of rows, every basis is feasible at any prices, and one step may pass many limits.
That makes a small change of prices several times cheaper than on GLPK. It proves nothing.
"""

import copy
from typing import Self

import numpy as np
from scipy.linalg.blas import dger

from imrt_model.arrays import Floats

_WALL = 1e30  # the price of a negative z
_LEAST_PIVOT = 1e-7
_LEAST_SLOPE = 1e-7
_PIVOTS_PER_VARIABLE = 30  # far more than a solve takes, unless it cycles
_PIVOTS_PER_REFRESH = 2_000
_PIVOTS_PER_NORM = 4


class HingeSimplex:
    """At a vertex, as many rows as there are variables lie on their limits. Those are the basis."""

    def __init__(self, rows: Floats, sides: Floats) -> None:
        self._count, width = rows.shape
        self._rows = np.vstack([rows, -np.eye(width)])
        self._sides = np.append(sides, np.zeros(width))
        self._basis = np.arange(self._count, self._count + width)
        self._refresh()
        # 1 for a row beyond its limit, -1 for one within it, and 0 for one in the basis.
        self._side = np.where(self._excess > 0, 1.0, -1.0)
        self._side[self._basis] = 0.0
        self._slopes = np.zeros(width)

    def copy(self) -> Self:
        other = copy.copy(self)
        other._tableau = self._tableau.copy(order="F")
        other._basis, other._excess, other._side = self._basis.copy(), self._excess.copy(), self._side.copy()
        return other

    @property
    def excess(self) -> Floats:
        return self._excess[: self._count]

    @property
    def z(self) -> Floats:
        return np.maximum(-self._excess[self._count :], 0)

    def multipliers(self) -> Floats:
        """For each row on its limit, how fast the rest of the cost would fall if the row could pass it."""
        multipliers = np.zeros(len(self._excess))
        multipliers[self._basis] = -self._slopes
        return multipliers[: self._count]

    def solve(self, row_prices: Floats) -> int:
        """Move to the optimum, and return the number of pivots."""
        if self._pivots > _PIVOTS_PER_REFRESH:
            self._refresh()
        tableau, excess, side, basis = self._tableau, self._excess, self._side, self._basis
        prices = np.concatenate([row_prices, np.full(len(basis), _WALL)])
        for pivots in range(_PIVOTS_PER_VARIABLE * len(basis)):
            self._slopes = slopes = (prices * (side > 0)) @ tableau
            gains = np.maximum(slopes, -slopes - prices[basis])
            if gains.max() <= _LEAST_SLOPE:
                break
            if pivots % _PIVOTS_PER_NORM == 0:
                lengths = np.sqrt(np.einsum("ij,ij->j", tableau, tableau))
            leaving = ((gains - _LEAST_SLOPE) / lengths).argmax()  # the steepest edge
            direction = -1.0 if slopes[leaving] > 0 else 1.0
            rates = direction * tableau[:, leaving]

            # Along the edge, each row that crosses its limit takes something off the gain.
            crossing = (side * rates < -_LEAST_PIVOT).nonzero()[0]
            crossing = crossing[(excess[crossing] / -rates[crossing]).argsort()]
            last = (
                (prices[crossing] * np.abs(rates[crossing]))
                .cumsum()
                .searchsorted(gains[leaving] - _LEAST_SLOPE / 2)
            )
            if last == len(crossing):
                break  # the gain was rounding
            entering = crossing[last]
            excess -= excess[entering] / rates[entering] * rates
            side[crossing[:last]] *= -1
            side[basis[leaving]], side[entering], basis[leaving] = direction, 0.0, entering

            row = tableau[entering].copy()
            row[leaving] -= 1
            dger(-1 / rates[entering], rates, row, a=tableau, overwrite_a=True)
        self._pivots += pivots
        return pivots

    def _refresh(self) -> None:
        """Clear the rounding that pivots leave. The tableau has each row's rate with each basic row."""
        self._tableau = np.asfortranarray(self._rows @ np.linalg.inv(self._rows[self._basis]))
        self._excess = self._tableau @ self._sides[self._basis] - self._sides
        self._pivots = 0
