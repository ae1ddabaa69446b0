"""Each kind of term's share of the augmented Lagrangian."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from imrt_model.arrays import Floats, Indices, Mask
from imrt_model.optimize.scaled_terms import MonitorUnitTerm, PowerMeanTerm, RowTerm
from imrt_model.optimize.smooth.springs import Springs

_SLACK_CURVATURE = 0.2  # a watched row that is inside its limit counts as this much of a stretched one
# For each unit of width, the corners of monitor units are rounded over these shares of the typical fluence.
_STEP_WIDTH = 0.3
_LEAF_WIDTH = 3.0
# Monitor units give way more readily than doses do, so the open field's count as this small a dose.
_OPEN_FIELD_DOSE = 10.0


class Penalty(ABC):
    """`doses` are those of all the problem's rows, though within a round only the watched ones change."""

    springs: Springs

    @abstractmethod
    def excess(self, doses: Floats, x: Floats) -> Floats: ...

    @abstractmethod
    def evaluate(self, doses: Floats, x: Floats, by_row: Floats, by_column: Floats) -> float:
        """The energy of the watched rows. Its slopes in the doses and in x are added to the arrays."""

    @abstractmethod
    def add_curvature(self, doses: Floats, by_row: Floats, by_column: Floats) -> None:
        """About how fast those slopes change."""

    def watch(self, doses: Floats, band: float, steady: Floats) -> Indices:
        """The rows whose force may change if doses move by `band`. The others' slopes go into `steady`."""
        return np.zeros(0, dtype=np.intp)

    def energy(self, doses: Floats, x: Floats) -> float:
        """On every row, watched or not."""
        return self.springs.forces(self.springs.stretch(self.excess(doses, x)))[0]

    def update(self, doses: Floats, x: Floats, width: float, growth: float, *, choose: bool) -> None:
        self.springs.update(self.excess(doses, x), width, growth, choose=choose)

    def miss(self, doses: Floats, x: Floats) -> float:
        """How far the worst row that is to be held lies beyond the limit."""
        rank = -1 - max(self.springs.spared, int(self.springs.exempt.sum()))
        excess = self.excess(doses, x)
        return float(np.partition(excess, rank)[rank]) if -rank <= len(excess) else 0.0


class RowPenalty(Penalty):
    def __init__(self, term: RowTerm, force: float, width: float, always_watched: Mask) -> None:
        self.term, self.springs = term, Springs(term, force, width)
        self._kept = always_watched[term.rows] | (len(term.rows) == 1)
        self._inside, self._beyond = np.zeros((2, len(term.rows)), dtype=bool)

    def excess(self, doses: Floats, x: Floats) -> Floats:
        return self.term.excess(doses)

    def watch(self, doses: Floats, band: float, steady: Floats) -> Indices:
        term, springs = self.term, self.springs
        stretch, free = springs.stretch(term.excess(doses)), ~(self._kept | springs.exempt)
        self._inside = free & (stretch < springs.level(stretch) - band)
        self._beyond = free & (stretch > springs.slope / springs.stiffness + band) & (not springs.elastic)
        steady[term.rows[self._beyond]] += term.sign * springs.slope
        watched = np.flatnonzero(~(self._inside | self._beyond | springs.exempt))
        self._rows = term.rows[watched]
        self._offset = springs.stretch(np.full(len(watched), -term.sign * term.dose), watched)
        return self._rows

    def keep_strays(self, doses: Floats) -> None:
        """Always watch the rows that have crossed their limit unwatched: they would do so again."""
        stretch = self.springs.stretch(self.term.excess(doses))
        self._kept |= (self._inside & (stretch > 0)) | (self._beyond & (stretch < 0))

    def evaluate(self, doses: Floats, x: Floats, by_row: Floats, by_column: Floats) -> float:
        energy, forces = self.springs.forces(self.term.sign * doses[self._rows] + self._offset)
        by_row[self._rows] += self.term.sign * forces
        return energy

    def add_curvature(self, doses: Floats, by_row: Floats, by_column: Floats) -> None:
        stretched = self.term.sign * doses[self._rows] + self._offset > 0
        by_row[self._rows] += self.springs.stiffness * np.where(stretched, 1.0, _SLACK_CURVATURE)


class PowerMeanPenalty(Penalty):
    def __init__(self, term: PowerMeanTerm, force: float, width: float) -> None:
        self.term, self.springs = term, Springs(term, force, width)

    def excess(self, doses: Floats, x: Floats) -> Floats:
        return np.array([self.term.excess(doses)])

    def watch(self, doses: Floats, band: float, steady: Floats) -> Indices:
        return self.term.rows

    def evaluate(self, doses: Floats, x: Floats, by_row: Floats, by_column: Floats) -> float:
        energy, (force,) = self.springs.forces(self.springs.stretch(self.excess(doses, x)))
        if force:
            by_row[self.term.rows] += self.term.sign * force * self.term.tangent(doses)
        return energy

    def add_curvature(self, doses: Floats, by_row: Floats, by_column: Floats) -> None:
        term, shares = self.term, self.term.tangent(doses).clip(max=1.0)
        bend = self.springs.multipliers[0] * abs(term.exponent - 1) / np.maximum(doses[term.rows], 1.0)
        by_row[term.rows] += shares * (bend + self.springs.stiffness * shares)


class MonitorUnitPenalty(Penalty):
    """A step's upward part and a beam's busiest leaf pair are corners too, with multipliers of their own.

    They are nested as in Bertsekas 1977 (J Optim Theory Appl 23:487). The excess is scaled like a dose.
    """

    def __init__(self, term: MonitorUnitTerm, force: float, width: float, open_field: Floats) -> None:
        self.term, self._transposed = term, term.steps.T.tocsr()
        self._fluence = float(np.asarray(term.steps.maximum(0) @ open_field).mean()) or 1.0
        leaves = np.bincount(term.beam_of_leaf)
        self._per_dose = len(leaves) * self._fluence / _OPEN_FIELD_DOSE
        scaled = replace(term, price=term.price * self._per_dose)
        self.springs = Springs(scaled, force, width)
        self._places = np.arange(leaves.max()) < leaves[:, None]  # beams by leaf pairs
        self._leaves = np.argsort(term.beam_of_leaf, kind="stable")
        self._upward = np.full(term.steps.shape[0], 0.5)
        self._busiest = self._places / leaves[:, None]
        self._width = width

    def excess(self, doses: Floats, x: Floats) -> Floats:
        return self._smoothed(x)[0]

    def miss(self, doses: Floats, x: Floats) -> float:
        return self.term.excess(x) / self._per_dose

    def evaluate(self, doses: Floats, x: Floats, by_row: Floats, by_column: Floats) -> float:
        excess, upward, busiest = self._smoothed(x)
        energy, (force,) = self.springs.forces(self.springs.stretch(excess))
        by_column += self._transposed @ (force / self._per_dose * upward * self._by_step(busiest))
        return energy

    def add_curvature(self, doses: Floats, by_row: Floats, by_column: Floats) -> None:
        bend = self.springs.multipliers[0] / (self._per_dose * _STEP_WIDTH * self._fluence * self._width)
        by_column += self._transposed.power(2) @ (bend / 2 * self._by_step(self._busiest))

    def update(self, doses: Floats, x: Floats, width: float, growth: float, *, choose: bool) -> None:
        excess, self._upward, self._busiest = self._smoothed(x)
        self.springs.update(excess, width, growth, choose=choose)
        self._width = width

    def _by_step(self, by_place: Floats) -> Floats:
        by_leaf = np.empty(len(self._leaves))
        by_leaf[self._leaves] = by_place[self._places]
        return by_leaf[self.term.leaf_of_step]

    def _smoothed(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The excess, each step's share that counts as upward, and each leaf pair's share of its beam."""
        step_width, leaf_width = (share * self._fluence * self._width for share in (_STEP_WIDTH, _LEAF_WIDTH))
        steps = np.asarray(self.term.steps @ x)
        upward = (self._upward + steps / step_width).clip(0, 1)
        rises = upward * steps - step_width / 2 * np.square(upward - self._upward)
        sums = np.zeros(self._places.shape)
        sums[self._places] = np.bincount(self.term.leaf_of_step, rises)[self._leaves]
        heights = np.where(self._places, self._busiest + sums / leaf_width, -np.inf)
        levels = (np.cumsum(-np.sort(-heights), axis=1) - 1) / np.arange(1, heights.shape[1] + 1)
        busiest = np.maximum(heights - levels.max(axis=1, keepdims=True), 0)
        total = (busiest * sums - leaf_width / 2 * np.square(busiest - self._busiest)).sum()
        return np.array([total - self.term.limit]) / self._per_dose, upward, busiest
