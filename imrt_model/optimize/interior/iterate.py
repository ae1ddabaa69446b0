"""A primal-dual interior-point method (Mehrotra 1992, SIAM J Optim 2:575).

    minimise  costs @ x + prices @ over   where  A @ x - sides = over - under,  x, under, over >= 0

The multipliers of x, under and over are z, y and w, with y + w = prices. All but x are eliminated row
by row, so a step solves a system with one unknown for each beamlet. Centrality correctors lengthen the
steps (Gondzio 1996, Comput Optim Appl 6:137). A gEUD's row is its tangent at the present x, and its
curvature joins the system, as in Newton's method.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from imrt_model.arrays import Floats, Indices, Mask
from imrt_model.optimize.interior.hinges import Hinges
from imrt_model.optimize.interior.normal_equations import Rows


@dataclass(frozen=True)
class Point:
    """Where to enter the central path."""

    x: Floats
    z: Floats
    y: Floats  # for every hinge, in the working set or not
    excess: Floats  # likewise


class Iterate:
    """A point near the central path of the working set.

    `_primal` is x, under and over end to end; `_dual` is z, y and w.
    """

    def __init__(
        self, hinges: Hinges, prices: Floats, chosen: Indices, start: Point, gap: float, move: float
    ) -> None:
        """Start at the given `gap`, about `move` of dose away from every limit."""
        self._hinges, self._all_prices = hinges, prices
        self._width = len(start.x)
        mu = gap / (self._width + 2 * len(chosen))
        x_move = move * hinges.x_per_dose
        x = _softened(start.x - start.z * x_move**2 / mu, x_move)
        y = _centred(start.y[chosen], start.excess[chosen], prices[chosen], mu, move)
        self._enter(chosen, np.concatenate([x, *(mu / y)]), np.concatenate([mu / x, *y]))

    @property
    def x(self) -> Floats:
        return self._primal[: self._width]

    @property
    def z(self) -> Floats:
        return self._dual[: self._width]

    @property
    def y(self) -> Floats:
        return self._dual[self._unders]

    @property
    def mu(self) -> float:
        return self.gap / len(self._primal)

    def change_working_set(self, working: Mask, excess: Floats, move: float) -> None:
        """Hinges that stay keep their values."""
        stay = working[self.chosen]
        new = np.setdiff1d(np.flatnonzero(working), self.chosen, assume_unique=True)
        y = _centred(np.zeros(len(new)), excess[new], self._all_prices[new], self.mu, move)

        def joined(values: Floats, added: Floats) -> Floats:
            staying = values[self._width :].reshape(2, -1)[:, stay]
            return np.concatenate([values[: self._width], *np.hstack([staying, added])])

        chosen = np.concatenate([self.chosen[stay], new])
        self._enter(chosen, joined(self._primal, self.mu / y), joined(self._dual, y))

    def step(self, precision: type, correctors: int, checkpoint: Callable[[], None]) -> float:
        """Move on, and return the share of the infeasibility that this removed."""
        rows, primal, dual, settings = self.rows, self._primal, self._dual, self._hinges.settings
        beamlets, unders, overs = slice(self._width), self._unders, self._overs
        products, ratios, share = primal * dual, primal / dual, settings.to_boundary
        weights, diagonal = 1 / (ratios[unders] + ratios[overs]), 1 / ratios[beamlets]
        solve = rows.factor(weights, diagonal, precision, checkpoint)

        def direction(change: Floats, aim: float) -> tuple[Floats, Floats]:
            """The Newton step that changes each product by `change`."""
            shifts = change / dual
            offset = shifts[overs] - shifts[unders] - self._row_error
            side = rows.transposed_times(weights * offset) + diagonal * shifts[beamlets] - self._column_error
            # A vanishing cost, or the barrier would drive a beamlet that nothing holds down to infinity.
            dx = solve(side - aim / self._hinges.far_x)
            dy = weights * (rows.times(dx) - offset)
            d_dual = np.concatenate([diagonal * (shifts[beamlets] - dx), dy, -dy])
            d_primal = shifts - ratios * d_dual
            d_primal[beamlets] = dx
            return d_primal, d_dual

        def lengths(d_primal: Floats, d_dual: Floats) -> tuple[float, float]:
            both = _longest(primal, d_primal, share), _longest(dual, d_dual, share)
            return (min(both), min(both)) if self._hinges.form.tangents else both

        d_primal, d_dual = direction(-products, 0.0)
        forward, back = lengths(d_primal, d_dual)
        predicted = dot(primal + forward * d_primal, dual + back * d_dual)
        aim = self.mu * min(max((predicted / self.gap) ** 2, 1e-4), 0.9)
        # After a short predictor its second-order term is mostly noise, and can throw the point far out.
        curvature = min(1.0, 2 * max(forward, back)) * d_primal * d_dual
        change = aim - products - np.maximum(curvature, -settings.most_curvature * self.mu)
        d_primal, d_dual = direction(change, aim)
        forward, back = lengths(d_primal, d_dual)
        gain = settings.corrector_gain
        for _ in range(correctors):
            if min(forward, back) > settings.long_step:
                break
            trial = (primal + min(forward + gain, 1) * d_primal) * (dual + min(back + gain, 1) * d_dual)
            change = change + np.maximum(np.clip(trial, aim / 10, aim * 10) - trial, -10 * aim)
            corrected = direction(change, aim)
            longer = lengths(*corrected)
            if sum(longer) < forward + back + gain / 10:
                break
            (d_primal, d_dual), (forward, back) = corrected, longer
        primal, dual = primal + forward * d_primal, dual + back * d_dual
        if not dot(primal, dual) < settings.most_growth * self.gap:
            return 0.0
        self._move_to(primal, dual)
        return min(forward, back)

    def _enter(self, chosen: Indices, primal: Floats, dual: Floats) -> None:
        self.chosen = chosen
        if not self._hinges.form.tangents:
            self.rows = Rows(self._hinges, chosen)
        self._sides = self._hinges.signs[chosen] * self._hinges.doses[chosen]
        self._prices = self._all_prices[chosen]
        self._unders = slice(self._width, self._width + len(chosen))
        self._overs = slice(self._width + len(chosen), None)
        self._move_to(primal, dual)

    def _move_to(self, primal: Floats, dual: Floats) -> None:
        self._primal, self._dual = primal, dual
        if self._hinges.form.tangents:
            y = np.zeros(len(self._hinges))
            y[self.chosen] = self.y
            bends = [y[self._hinges.of[term]] * bend for term, bend in self._hinges.form.linearise(self.x)]
            self.rows = Rows(self._hinges, self.chosen, np.sum(bends, axis=0))
        costs, over = self._hinges.costs, primal[self._overs]
        self._row_error = self.rows.times(self.x) - self._sides - over + primal[self._unders]
        self._column_error = costs + self.rows.transposed_times(self.y) - self.z
        self.value = dot(costs, self.x) + dot(self._prices, over)
        self.gap = dot(primal, dual)
        # What the two kinds of infeasibility may hide, in the objective's units.
        self.error = dot(np.abs(self._column_error), self.x) + dot(np.abs(self._row_error), self.y)


def dot(left: Floats, right: Floats) -> float:
    # NumPy's `@` would wake a second pool of BLAS threads, which then competes with SciPy's.
    return float(np.einsum("i,i", left, right))


def _centred(y: Floats, excess: Floats, prices: Floats, mu: float, move: float) -> Floats:
    """y stacked on w, after one step of the method of multipliers and pushed inside their range."""
    pull = y + excess * mu / move**2
    dual = np.stack([_softened(pull, mu / move), _softened(prices - pull, mu / move)])
    return dual * (prices / dual.sum(axis=0))


def _softened(values: Floats, width: float) -> Floats:
    """A smooth `max(values, 0)` that is `width` at 0."""
    larger = (np.hypot(values, 2 * width) + np.abs(values)) / 2
    return np.where(values > 0, larger, width * (width / larger))


def _longest(values: Floats, change: Floats, share: float) -> float:
    return share / max(-float((change / values).min()), share)
