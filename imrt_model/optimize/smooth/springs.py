"""The forces with which a term pushes on its rows, in an augmented Lagrangian (Rockafellar 1976).

A row beyond its limit is pushed back by a spring, on top of its multiplier and up to a greatest force. After
each round the force becomes the multiplier, so the limit is reached without an endlessly stiff spring.

A dose-volume goal's greatest force starts gentle, so that the plan shows which voxels are dearest to hold.
Those are exempt, and the force grows until the others hold, as in the interior-point method.
"""

import math

import numpy as np

from imrt_model.arrays import Floats, Indices
from imrt_model.optimize.scaled_terms import MonitorUnitTerm, PowerMeanTerm, RowTerm

_MOST_STIFFENING = 5.0  # in one round
_FAR_WIDTHS = 4.0
_FIRST_GIVING_UP = 20.0  # at first a counted voxel is given up only this far beyond its limit,
_LAST_GIVING_UP = 0.3  # and at last this far


class Springs:
    """A term on the whole of something, such as a mean, has one row."""

    def __init__(self, term: RowTerm | PowerMeanTerm | MonitorUnitTerm, force: float, width: float) -> None:
        """At first, a row that is `width` beyond its limit feels about this `force`."""
        self.price = self.slope = term.price if term.priced else math.inf  # `slope` caps a row's force
        rows, self.spared, self.elastic, self.counted = 1, 0, False, False
        if isinstance(term, RowTerm):
            rows, self.spared, self.elastic = len(term.rows), math.floor(term.allowed or 0), term.elastic
            self.counted = term.allowed is not None and not term.hard
        if self.counted or self.spared:
            self.slope = min(force, self.price / (_FIRST_GIVING_UP if self.counted else rows))
        self.stiffness = min(force, self.slope) / width
        self.multipliers = np.zeros(rows)
        self.exempt = np.zeros(rows, dtype=bool)
        self.margin = 0.0  # how far inside its limit the term aims
        self.paying = False  # whether it is worth its price to miss the limit on rows that are not exempt

    def stretch(self, excess: Floats, among: Indices | slice = slice(None)) -> Floats:
        stretch = excess + self.margin + self.multipliers[among] / self.stiffness
        return np.where(self.exempt[among], 0.0, stretch)

    def forces(self, stretch: Floats) -> tuple[float, Floats]:
        """The energy, and each row's force."""
        forces = (self.stiffness * (stretch - self.level(stretch))).clip(0, self.slope)
        return float((forces * (stretch - forces / (2 * self.stiffness))).sum()), forces

    def level(self, stretch: Floats) -> float:
        """How far an elastic limit gives way: until the forces add up to no more than its price."""
        if not self.elastic:
            return 0.0
        return water_level(stretch[stretch > 0], self.price / self.stiffness, self.slope / self.stiffness)

    def update(self, excess: Floats, width: float, growth: float, *, choose: bool) -> None:
        """Take the forces as multipliers, and stiffen the springs until they stretch them by `width`.

        Where a dose-volume goal's greatest force fails to hold a row, it rises by the factor `growth`.
        """
        stretch = self.stretch(excess)
        forces, level = self.forces(stretch)[1], self.level(stretch)
        if self.elastic:
            self.paying = level > 0
        else:
            self.paying = not self.counted and bool(forces.max() >= self.price)
        if choose:
            self.exempt[:] = False
            if self.spared:
                self.exempt[np.argpartition(excess, -self.spared)[-self.spared :]] = True
        if self.counted:
            self.exempt |= excess > max(self.price / self.slope, _LAST_GIVING_UP)
        forces[self.exempt] = 0.0
        self.multipliers = forces
        if (self.spared or self.counted) and forces.max() >= self.slope:
            # A row that is still many widths away needs far more force.
            far = float((excess - level)[~self.exempt].max()) > _FAR_WIDTHS * width
            growth *= growth if far else 1.0
            self.slope *= growth
        else:
            growth = 1.0
        if forces.any():
            wanted = growth * float(np.square(forces).sum() / forces.sum()) / width / self.stiffness
            self.stiffness *= min(max(wanted, 1.0), _MOST_STIFFENING)


def water_level(heights: Floats, volume: float, depth: float) -> float:
    """The least level, from 0 up, above which `heights`, each to at most `depth`, add up to `volume`."""
    if np.minimum(heights, depth).sum() <= volume:
        return 0.0
    corners = np.concatenate([heights, np.maximum(heights - depth, 0)])
    order = np.argsort(-corners)
    widths = np.cumsum(np.where(order < len(heights), 1, -1))[:-1]
    volumes = np.concatenate([[0], np.cumsum(-widths * np.diff(corners[order]))])
    return float(np.interp(volume, volumes, corners[order]))
