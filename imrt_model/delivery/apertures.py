"""One beam's segments while they are being optimised, and how they first approximate its fluence."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from imrt_model.arrays import Floats, Indices
from imrt_model.delivery.decomposition import largest_first, row_needs, sweep
from imrt_model.delivery.rules import Rules, cells
from imrt_model.delivery.segments import Segment, opening

_TRIALS = 3
_FIT_ROUNDS = 4
_FINEST_LEVEL = 2.0**-40


@dataclass(frozen=True, eq=False)
class Apertures:
    """`leaves` is segments x leaf pairs x 2, and `units` has each segment's monitor units."""

    rules: Rules
    leaves: Indices
    units: Floats

    @classmethod
    def of(cls, rules: Rules, segments: list[tuple[int, Indices]], step: float = 1.0) -> "Apertures":
        shape = (len(segments), len(rules.usable), 2)
        leaves = np.array([leaves for _, leaves in segments], dtype=np.intp).reshape(shape)
        return cls(rules, leaves, step * np.array([units for units, _ in segments], dtype=float))

    def __len__(self) -> int:
        return len(self.units)

    @property
    def openings(self) -> Floats:
        """Segments x the cells of the fluence map, row after row."""
        usable = self.rules.usable
        return opening(self.leaves, usable.shape[1]).reshape(len(self), usable.size).astype(float)

    @property
    def fluence(self) -> Floats:
        return self.units @ self.openings

    @property
    def allowed(self) -> bool:
        """Whether every segment has the least area and monitor units."""
        rules = self.rules
        return bool(np.all((cells(self.leaves) >= rules.least_cells) & (self.units >= rules.least_units)))

    def only(self, kept: Indices) -> "Apertures":
        return replace(self, leaves=self.leaves[kept], units=self.units[kept])

    def adding(self, leaves: Indices, units: float) -> "Apertures":
        return replace(
            self, leaves=np.concatenate([self.leaves, [leaves]]), units=np.append(self.units, units)
        )

    def merged(self) -> "Apertures":
        """Without the segments that give nothing, and with those of one shape as one."""
        live = self.only(np.flatnonzero(self.units > 0))
        if not len(live):
            return live
        _, kept, same = np.unique(live.openings, axis=0, return_index=True, return_inverse=True)
        return replace(live, leaves=live.leaves[kept], units=np.bincount(same, live.units).astype(float))

    def segments(self, beam: int) -> list[Segment]:
        """The longest first."""
        return [
            Segment(beam, float(self.units[each]), tuple(map(tuple, self.leaves[each].tolist())))
            for each in np.argsort(-self.units, kind="stable")
        ]


def unrounded(fluence: Floats, rules: Rules) -> Apertures:
    """Segments that add up to the fluence but for rounding. A lone leaf pair needs one a beamlet at most."""
    step = _FINEST_LEVEL * fluence.max() or 1.0
    levels = np.rint(fluence / step).astype(np.int64).reshape(rules.usable.shape)
    apertures = Apertures.of(rules, sweep(levels, wait=not rules.interdigitation), step)
    return apertures.only(np.flatnonzero(apertures.units > levels.size * step))


def fitted(fluence: Floats, importance: Floats, count: int, rules: Rules) -> Apertures:
    """At most `count` segments near the fluence, in least squares with each cell's `importance`.

    The fluence is rounded to as many levels as that many segments give exactly. Then shapes and monitor
    units are fitted in turn.
    """
    apertures = _rounded(fluence, count, rules) if count and fluence.any() else Apertures.of(rules, [])
    apertures = apertures.only(np.flatnonzero(cells(apertures.leaves) >= rules.least_cells))
    shape, root = rules.usable.shape, np.sqrt(importance)
    for _ in range(_FIT_ROUNDS):
        left = fluence - apertures.fluence
        while len(apertures) < count and left.max() > 1e-6 * fluence.max():
            units = max(
                float(np.average(left.clip(min=0), weights=importance * left.clip(min=0))), rules.least_units
            )
            if (leaves := rules.best_allowed((importance * (2 * left - units)).reshape(shape))) is None:
                break
            apertures = apertures.adding(leaves, units)
            left = left - units * opening(leaves, shape[1]).ravel()
        if not len(apertures):
            break
        all_leaves, openings = apertures.leaves.copy(), apertures.openings
        for each, units in enumerate(apertures.units):
            left += units * openings[each]
            if (leaves := rules.best_allowed((importance * (2 * left - units)).reshape(shape))) is not None:
                all_leaves[each], openings[each] = leaves, opening(leaves, shape[1]).ravel()
            left -= units * openings[each]
        best = optimize.nnls((openings * root).T, fluence * root, maxiter=30 * len(openings))[0]
        best = np.where(best > rules.least_units / 2, best.clip(min=rules.least_units), 0.0)
        apertures = Apertures(rules, all_leaves, best).merged()
    return apertures


def _rounded(fluence: Floats, count: int, rules: Rules) -> Apertures:
    """The longest segments of the finest rounding that was seen to fit, or else of the last one tried."""
    matrix = fluence.reshape(rules.usable.shape)
    need = row_needs(matrix).max()
    total = 2.0 * count if rules.interdigitation else count  # monitor units, in levels
    best = None
    for _ in range(_TRIALS):
        step = min(max(need / total, rules.least_units), matrix.max())
        levels = np.rint(matrix / step).astype(np.int64)
        tried = Apertures.of(
            rules, largest_first(levels, 1) if rules.interdigitation else sweep(levels), step
        )
        if len(tried) <= count and (best is None or len(tried) >= len(best)):
            best = tried
        total *= min((count + 0.5) / len(tried), 3) ** (2 if rules.interdigitation else 1)
    best = best or tried
    return best.only(np.argsort(-best.units, kind="stable")[:count])
