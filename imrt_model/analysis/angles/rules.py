"""Which sets of beams the user allows."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from imrt_model.analysis.angles.candidates import (
    SAME_DEG,
    BeamSet,
    Direction,
    apart_deg,
    finite_angles,
    turn_deg,
)
from imrt_model.analysis.wording import counted
from imrt_model.arrays import Floats, Mask
from imrt_model.errors import InputError

Sets: TypeAlias = NDArray[np.int16]  # a row for each set of beams

# Only so many sets are listed, and so can be proven.
_MOST_SETS = 2_000_000
_SETS_PER_BLOCK = 20_000


@dataclass(frozen=True, eq=False)
class Rules:
    """A set holds `count` beams: all that are `kept`, others that are `free`, and no two that clash."""

    directions: tuple[Direction, ...]
    count: int
    kept: BeamSet
    free: Mask
    spacing_deg: float
    apart_deg: Floats
    clashes: Mask

    @classmethod
    def of(
        cls,
        directions: Sequence[Direction],
        count: int,
        keep: Iterable[Direction] = (),
        forbid: Iterable[Sequence[float]] = (),
        spacing_deg: float = 0.0,
    ) -> Self:
        if not isinstance(count, int | np.integer) or count < 1:
            raise InputError(f"The number of beams must be a whole number from 1 up, not {count!r}.")
        if count > len(directions):
            among = counted(len(directions), "candidate")
            raise InputError(f"Cannot choose {count:,} beams from {among}: ask for fewer, or add candidates.")
        if not 0 <= spacing_deg <= 180:
            raise InputError(f"The least spacing must be from 0° to 180°, not {spacing_deg:g}°.")
        kept = sorted({_number_of(direction, directions) for direction in keep})
        if len(kept) > count:
            raise InputError(f"Cannot keep {len(kept)} beams in a set of {count}.")

        apart = apart_deg(directions, directions)
        clashes = (apart < spacing_deg - SAME_DEG) & ~np.eye(len(directions), dtype=bool)
        for one, other in np.argwhere(clashes[np.ix_(kept, kept)]):
            raise InputError(
                f"The kept beams at {directions[kept[one]]} and {directions[kept[other]]} are closer "
                f"than the least spacing of {spacing_deg:g}°."
            )
        free = np.asarray(~clashes[kept].any(axis=0))
        for sector in forbid:
            inside, words = _sector(sector, directions)
            for number in np.intersect1d(kept, np.flatnonzero(inside)):
                raise InputError(f"The kept beam at {directions[number]} lies in the forbidden {words}.")
            free &= ~inside
        free[kept] = False
        if (left := len(kept) + int(free.sum())) < count:
            raise InputError(
                f"No set of {counted(count, 'beam')} meets the rules: "
                f"they leave {left or 'none'} of the {len(directions)} candidates."
            )
        return cls(tuple(directions), int(count), tuple(kept), free, spacing_deg, apart, clashes)

    @property
    def usable(self) -> BeamSet:
        return joined(self.kept, *np.flatnonzero(self.free))

    @property
    def even_step_deg(self) -> float:
        """Even spacing over the arc that the usable candidates fill, which is all but its widest gap."""
        gantry_deg = np.unique([self.directions[number].gantry_deg % 360 for number in self.usable])
        gaps_deg = np.diff(gantry_deg, append=gantry_deg[0] + 360)
        return float(360 - gaps_deg.max() + np.median(gaps_deg)) / self.count

    def may_join(self, beams: BeamSet) -> Mask:
        """The candidates that can be added to these beams."""
        joining = self.free & ~self.clashes[list(beams)].any(axis=0)
        joining[list(beams)] = False
        return joining

    def every_set(self) -> Sets | None:
        """None if there are too many to list."""
        free = np.flatnonzero(self.free).astype(np.int16)
        follows = np.triu(~self.clashes[np.ix_(free, free)], 1)
        sets: Sets = np.zeros((1, 0), dtype=np.int16)
        for to_come in reversed(range(self.count - len(self.kept))):
            blocks = [np.zeros((0, sets.shape[1] + 1), dtype=np.int16)]
            for first in range(0, len(sets), _SETS_PER_BLOCK):
                block = sets[first : first + _SETS_PER_BLOCK]
                options = np.asarray(follows[block].all(axis=1))
                later = options[:, ::-1].cumsum(axis=1, dtype=np.int16)[:, ::-1]
                rows, added = np.nonzero(options & (later > to_come))
                blocks.append(np.column_stack([block[rows], added.astype(np.int16)]))
                if sum(map(len, blocks)) > _MOST_SETS:
                    return None
            sets = np.vstack(blocks)
        kept = np.tile(np.array(self.kept, dtype=np.int16), (len(sets), 1))
        return np.sort(np.hstack([kept, free[sets]]), axis=1)


def joined(beams: Iterable[int], *more: int | np.integer) -> BeamSet:
    return tuple(sorted(map(int, (*beams, *more))))


def without(beams: BeamSet, number: int) -> BeamSet:
    return tuple(other for other in beams if other != number)


def kept_directions(keep: Iterable[float | Sequence[float]]) -> list[Direction]:
    """Each is a gantry angle, or a gantry and a couch angle."""
    given = [finite_angles(np.atleast_1d(each).tolist()) for each in keep]
    if any(len(angles) not in (1, 2) for angles in given):
        raise InputError("A beam to keep is a gantry angle, or a pair of gantry and couch angles.")
    return [Direction(*angles) for angles in given]


def _number_of(wanted: Direction, directions: Sequence[Direction]) -> int:
    apart = apart_deg([wanted], directions)[0]
    if apart.min() > SAME_DEG:
        nearest = directions[int(apart.argmin())]
        raise InputError(f"Cannot keep a beam at {wanted}: it is no candidate. The nearest is at {nearest}.")
    return int(apart.argmin())


def _sector(sector: Sequence[float], directions: Sequence[Direction]) -> tuple[Mask, str]:
    """The candidates whose gantry lies clockwise from the first angle to the second, ends included."""
    if np.shape(sector) != (2,):
        raise InputError("Each forbidden sector is a pair of gantry angles, such as (150, 210).")
    first, last = finite_angles(sector)
    width = 360 if last - first >= 360 else (last - first) % 360
    from_middle = turn_deg(first + width / 2, np.array(directions)[:, 0])
    return np.abs(from_middle) <= width / 2 + SAME_DEG, f"sector from {first:g}° to {last:g}°"
