"""Leaf sequencing: a matrix of whole numbers as an exact sum of segments, in the least monitor units.

A row needs the sum of its upward steps, and a matrix as much as its neediest row (Engel 2005, Discrete Appl
Math 152:35). Both methods give a list of (monitor units, leaves), where leaves are leaf pairs x 2.
"""

from itertools import pairwise
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from imrt_model.arrays import Floats, Indices, Mask
from imrt_model.delivery.segments import opening
from imrt_model.errors import InputError

Levels: TypeAlias = NDArray[np.int64]
_Number = TypeVar("_Number", np.int64, np.float64)

HIGHEST_LEVEL = 10**15  # a float holds every whole number up to here, and a row's sum fits in 64 bits
_MOST_COLUMNS = 1_000
_MOST_CELLS = 20_000
_MOST_REMAINDERS = 16  # followed at once for each row
_INTERVALS_PER_STEP = 100_000  # larger matrices follow fewer remainders, to stay near this


def sequence_fluence(levels: ArrayLike, *, interdigitation: bool = True) -> list[tuple[int, Mask]]:
    """Split a fluence map into step-and-shoot segments that add up to it exactly.

    The monitor units are the least possible. The number of segments is small, but not proven least.

    Parameters
    ----------
    levels : array
        Whole numbers from 0 to 1e15, with a row for each leaf pair: at most 1,000 columns and 20,000 cells.
    interdigitation : bool
        Whether a leaf may pass the opposing leaves of the neighbouring pairs. If not, the monitor units
        are the least under that rule.

    Returns
    -------
    list of (int, array of bool)
        Each segment's monitor units and its opening, which has one run of open cells in each row at most.

    Examples
    --------
    >>> from imrt_model import sequence_fluence
    >>> [(units, cells.astype(int).tolist()) for units, cells in sequence_fluence([[2, 3, 1], [0, 2, 2]])]
    [(2, [[1, 1, 0], [0, 1, 1]]), (1, [[0, 1, 1], [0, 0, 0]])]
    """
    whole = _checked(levels)
    if not whole.any():
        return []
    segments = largest_first(whole) if interdigitation else sweep(whole)
    return [(units, opening(leaves, whole.shape[1])) for units, leaves in segments]


def largest_first(levels: Levels, remainders: int = _MOST_REMAINDERS) -> list[tuple[int, Indices]]:
    """Engel's greedy: each segment takes the most monitor units that keep the total at its least.

    Rows share nothing but those monitor units. So each row puts off its choice of leaves: it follows its
    most promising `remainders`, and any one of them may allow the next segment.
    """
    pairs, columns = levels.shape
    first, past = np.triu_indices(columns + 1, 1)
    first, past = np.append(0, first), np.append(0, past)  # the closed pair comes first
    kept = int(np.clip(_INTERVALS_PER_STEP // (pairs * len(first)), 1, remainders))
    rows, pair = levels[:, None, :], np.arange(pairs)[:, None]  # leaf pairs x remainders x columns
    left, history = int(row_needs(levels).max()), []
    while left:
        steps = np.diff(rows, prepend=0, append=0)
        rise, fall = steps.clip(min=0)[..., first], (-steps).clip(min=0)[..., past]
        slack = (left - row_needs(rows))[..., None]
        most = np.minimum(slack + np.minimum(rise, fall), (rise + fall + slack) // 2)
        lowest = [np.minimum.accumulate(rows[..., start:], axis=-1) for start in range(columns)]
        np.minimum(most[..., 1:], np.concatenate(lowest, axis=-1), out=most[..., 1:])
        most[..., :1] = slack
        units = int(most.max(axis=(1, 2)).min())

        # Each step in a row needs a leaf to stop there, so prefer few steps, and then a low need.
        made = _steps_made(steps, -units)[..., first] + _steps_made(steps, units)[..., past]
        need = left - slack + units - np.minimum(rise, units) - np.minimum(fall, units)
        made[..., 0], need[..., :1] = 0, left - slack
        score = np.count_nonzero(steps, axis=-1)[..., None] + made + need / (units + 0.5)
        chosen = _best_distinct(np.where(most >= units, score, np.inf), rows, units, first, past, kept)
        parent, interval = np.divmod(chosen, len(first))
        leaves = np.stack([first[interval], past[interval]], axis=-1)
        rows = rows[pair, parent] - units * opening(leaves, columns)
        history.append((units, parent, leaves))
        left -= units

    segments, followed = [], np.zeros((pairs, 1), dtype=np.intp)
    for units, parent, leaves in reversed(history):
        segments.append((units, leaves[pair, followed][:, 0]))
        followed = parent[pair, followed]
    return segments[::-1]


def sweep(levels: Levels, wait: bool = True) -> list[tuple[int, Indices]]:
    """Leaves move one way, and `wait` wherever they would pass a neighbour's opposing leaf.

    The earliest such schedule is a longest path, and has the least monitor units under that rule (Kamath
    and others 2003, Phys Med Biol 48:307; Kalinowski 2005, Discrete Appl Math 152:52).
    """
    shuts = np.zeros_like(levels)  # when each cell is covered again
    shut = opened = np.zeros(len(levels), dtype=np.int64)
    for column, level in enumerate(levels.T):
        shut = np.maximum(shut, opened + level)
        for way in (slice(None), slice(None, None, -1)) if wait else ():  # until the neighbours are open
            between = np.cumsum(level[way]) - level[way]
            shut[way] = np.maximum.accumulate(shut[way] + between) - between
        shuts[:, column], opened = shut, shut - level
    opens = shuts - levels
    times = np.unique([opens[levels > 0], shuts[levels > 0]])
    return [
        (int(end - time), np.stack([(shuts <= time).sum(axis=1), (opens <= time).sum(axis=1)], axis=1))
        for time, end in pairwise(times)
    ]


def row_needs(rows: NDArray[_Number]) -> NDArray[_Number]:
    """The monitor units that each leaf pair takes: the sum of its upward steps."""
    return np.asarray(np.diff(rows, prepend=0).clip(min=0).sum(axis=-1))


def _steps_made(steps: Levels, change: int) -> NDArray[np.int8]:
    """1 where the change makes a step, and -1 where it levels one."""
    return np.asarray((steps == 0).astype(np.int8) - (steps == -change))


def _best_distinct(
    score: Floats, rows: Levels, units: int, first: Indices, past: Indices, kept: int
) -> Indices:
    """For each leaf pair, the (remainder, interval) with the least scores that leave different rows."""
    score = score.reshape(len(rows), -1)
    count = min(3 * kept, score.shape[1])
    best = np.argpartition(score, count - 1, axis=1)[:, :count]
    score, pair = np.take_along_axis(score, best, axis=1), np.arange(len(rows))[:, None]
    # A checksum tells rows apart. Should two collide, the search only loses one of its alternatives.
    salt = np.random.default_rng(0).integers(2**62, size=rows.shape[-1])
    sums, (parent, interval) = np.append(0, salt.cumsum()), np.divmod(best, len(first))
    checksum = (rows @ salt)[pair, parent] - units * (sums[past[interval]] - sums[first[interval]])
    order = np.lexsort((score, checksum))
    best, score, checksum = best[pair, order], score[pair, order], checksum[pair, order]
    score[:, 1:][checksum[:, 1:] == checksum[:, :-1]] = np.inf
    order = np.argsort(score, axis=1, kind="stable")[:, :kept]
    return np.where(np.isfinite(score[pair, order]), best[pair, order], best[pair, order[:, :1]])


def _checked(levels: ArrayLike) -> Levels:
    try:
        given = np.array(levels, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError("The levels must be numbers, in rows of the same length.") from None
    if given.ndim != 2:
        raise InputError("The levels must be a matrix, with a row for each leaf pair.")
    if given.shape[1] > _MOST_COLUMNS or given.size > _MOST_CELLS:
        raise InputError(
            f"The levels are {given.shape[0]:,} x {given.shape[1]:,}; "
            f"the most is {_MOST_COLUMNS:,} columns and {_MOST_CELLS:,} cells."
        )
    bad = np.argwhere(~((given >= 0) & (given <= HIGHEST_LEVEL) & (given == np.floor(given))))
    if len(bad):
        row, column = bad[0]
        raise InputError(
            f"Row {row + 1}, column {column + 1} has the level {given[row, column]:g}; "
            f"it must be a whole number from 0 to {HIGHEST_LEVEL:g}."
        )
    return given.astype(np.int64)
