"""Direct aperture optimisation: segments' monitor units and shapes, against the smoothed goals."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from imrt_model.arrays import Floats
from imrt_model.delivery.apertures import Apertures, fitted
from imrt_model.delivery.balancing import FreeBeam, balance
from imrt_model.delivery.leaf_moves import leaf_moves
from imrt_model.delivery.objective import Objective
from imrt_model.delivery.rules import Rules
from imrt_model.delivery.segments import opening

_MOST_MOVES = 40
_MOST_CURVED_ROWS = 1_500
_LEAST_IMPORTANCE = 0.05  # of the mean
_CORNER = 0.01  # of the highest intensity


class Search:
    """Beams are `free`, with a fluence of any shape, until they are fixed to segments one by one."""

    def __init__(self, objective: Objective, rules: Sequence[Rules], fluences: Sequence[Floats]) -> None:
        self.objective, self.least_units = objective, rules[0].least_units
        self._highest = max(float(fluence.max()) for fluence in fluences) or 1.0
        self.free = {
            number: FreeBeam(fluence, own.usable, np.ones(len(fluence)), _CORNER * self._highest)
            for number, (fluence, own) in enumerate(zip(fluences, rules, strict=True))
        }
        self.beams = [Apertures.of(own, []) for own in rules]
        self._caution = [1.0] * len(rules)  # how far each beam's curvature was found to be understated
        self._doses = self._all_doses()

    def watch(self, dose_gy: Floats) -> bool:
        """Whether this dose of the whole patient made the objective choose its rows again."""
        if changed := self.objective.watch(dose_gy):
            self._doses = self._all_doses()
        return changed

    @property
    def fluences(self) -> list[Floats]:
        return [self.free[n].fluence if n in self.free else own.fluence for n, own in enumerate(self.beams)]

    def put(self, beam: int, apertures: Apertures) -> None:
        self.free.pop(beam, None)
        self.beams[beam] = apertures
        self._doses[beam] = self.objective.segment_doses(beam, apertures.openings)

    @property
    def count(self) -> int:
        return sum(map(len, self.beams))

    @property
    def segment_doses(self) -> Floats:
        return np.vstack(self._doses)

    @property
    def units(self) -> Floats:
        return np.concatenate([own.units for own in self.beams])

    def set_units(self, units: Floats) -> None:
        """Segments that get none are dropped."""
        for beam, own in enumerate(np.split(units, np.cumsum(list(map(len, self.beams)))[:-1])):
            kept = np.flatnonzero(own > 0)
            self.beams[beam] = replace(self.beams[beam], units=own).only(kept)
            self._doses[beam] = self._doses[beam][kept]

    @property
    def doses_gy(self) -> Floats:
        doses_gy = np.sum([own.units @ gy for own, gy in zip(self.beams, self._doses, strict=True)], axis=0)
        for number, beam in self.free.items():
            doses_gy += beam.fluence @ self.objective.beams[number]
            doses_gy[-1] += self.objective.gy_per_unit * beam.need(beam.fluence)[0]
        return np.asarray(doses_gy)

    def fix_strongest(self, budget: int) -> None:
        """Give the free beam that matters most its share of the segments that are left."""
        number, beam = max(self.free.items(), key=lambda item: item[1].importance @ item[1].fluence ** 2)
        count = -((self.count - budget) // len(self.free))
        self.put(number, fitted(beam.fluence, beam.importance, count, self.beams[number].rules))

    def balance(self, width_gy: float, budget: int) -> None:
        """Optimise the monitor units, and the fluences that are still free."""
        objective = self.objective
        if not objective.terms or not (self.count or self.free):
            return
        curvatures, doses_gy = objective.curvatures(self.doses_gy, width_gy), self.segment_doses
        rows = np.flatnonzero(curvatures)
        by_cell = [np.asarray(objective.beams[n][:, rows].power(2) @ curvatures[rows]) for n in self.free]
        for beam, own in zip(self.free.values(), self._floored(by_cell), strict=True):
            beam.importance = own
        (importance,) = self._floored([doses_gy[:, rows] ** 2 @ curvatures[rows] / 4])
        share = budget / len(self.beams)
        self.set_units(
            balance(objective, width_gy, doses_gy, self.units, importance, self.least_units, self.free, share)
        )

    def move_leaves(self, width_gy: float) -> None:
        """Beam by beam, keep as many of the model's moves as truly lower the cost."""
        objective, doses_gy = self.objective, self.doses_gy
        value, slopes = objective.smoothed(doses_gy, width_gy)
        curvatures = objective.curvatures(doses_gy, width_gy)
        # A systematic sample of the rows, in proportion to their curvature.
        share = curvatures.sum() / _MOST_CURVED_ROWS or 1.0
        drawn = np.diff(np.floor(np.cumsum(curvatures) / share + 0.5), prepend=0)
        rows = np.flatnonzero(drawn)
        for beam, apertures in enumerate(self.beams):
            if not len(apertures):
                continue
            matrix = objective.beams[beam]
            curved = matrix[:, rows].toarray() * np.sqrt(self._caution[beam] * share * drawn[rows])
            states = leaf_moves(apertures, np.asarray(matrix @ slopes), curved @ curved.T, _MOST_MOVES)
            taken = len(states)
            while taken:
                moved = replace(apertures, leaves=states[taken - 1])
                change_gy = (sparse.csr_array(moved.openings - apertures.openings) @ matrix).toarray()
                tried_gy = doses_gy + apertures.units @ change_gy
                if (tried := objective.smoothed(tried_gy, width_gy))[0] < value:
                    (value, slopes), doses_gy = tried, tried_gy
                    self.beams[beam], self._doses[beam] = moved, self._doses[beam] + change_gy
                    break
                taken //= 3
            self._caution[beam] *= 0.75 if taken == len(states) else 1.6

    def add_segments(self, width_gy: float, budget: int) -> None:
        """Column generation (Romeijn and others 2005, SIAM J Optim 15:838): add the steepest shapes."""
        if self.count >= budget:
            return
        slopes, offers = self.objective.smoothed(self.doses_gy, width_gy)[1], []
        for beam, apertures in enumerate(self.beams):
            gains = -np.asarray(self.objective.beams[beam] @ slopes).reshape(apertures.rules.usable.shape)
            if (leaves := apertures.rules.best_allowed(gains)) is not None:
                gain = gains[opening(leaves, len(gains[0]))].sum() - slopes[-1] * self.objective.gy_per_unit
                offers.append((gain, beam, leaves))
        for gain, beam, leaves in sorted(offers, key=lambda offer: -offer[0])[: budget - self.count]:
            if gain > 0:
                self.put(beam, self.beams[beam].adding(leaves, self.least_units))

    def drop_segments(self, width_gy: float, budget: int) -> None:
        """One by one, each time the segment that the others make up for best, in least squares."""
        doses_gy, units = self.segment_doses, self.units
        curvatures = self.objective.curvatures(self.doses_gy, width_gy)
        hessian = (doses_gy * (curvatures + 0.01 * (curvatures.mean() or 1.0))) @ doses_gy.T
        ridge = 1e-5 * hessian.diagonal().max(initial=0.0) or 1.0
        inverse, kept = np.linalg.inv(hessian + ridge * np.eye(len(units))), np.ones(len(units), dtype=bool)
        while kept.sum() > budget:
            live = np.flatnonzero(kept)
            worst = live[(units[live].clip(min=0) ** 2 / inverse.diagonal()[live]).argmin()]
            column = inverse[worst] / inverse[worst, worst]
            units, inverse = units - units[worst] * column, inverse - np.outer(column, inverse[worst])
            kept[worst] = False
        self.set_units(np.where(kept & (units > 0), units.clip(min=self.least_units), 0.0))

    def _all_doses(self) -> list[Floats]:
        return [self.objective.segment_doses(n, own.openings) for n, own in enumerate(self.beams)]

    def _floored(self, curvatures: list[Floats]) -> list[Floats]:
        """Nothing is of no importance: a voxel far from its limit may yet come near."""
        every = np.concatenate([np.zeros(0), *curvatures])
        least = _LEAST_IMPORTANCE * every[every > 0].mean() if every.any() else self._highest**-2
        return [own + least for own in curvatures]
