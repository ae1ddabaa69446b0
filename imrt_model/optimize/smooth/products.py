"""Products with a working set of rows, in single precision and on two cores."""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

import numpy as np
from scipy import sparse

from imrt_model.arrays import Floats, Indices
from imrt_model.optimize.scaled_rows import ScaledRows

_ENTRIES_FOR_TWO_CORES = 400_000


class WorkingRows:
    """A copy of some rows, in one part or two. That depends on them alone, so any machine adds up alike."""

    def __init__(self, rows: ScaledRows, chosen: Indices, helper: Executor) -> None:
        self.chosen, self._helper = chosen, helper
        ends = np.cumsum(rows.sizes[chosen])
        self.entries = int(ends[-1]) if len(ends) else 0
        middle = int(np.searchsorted(ends, self.entries // 2))
        halved = self.entries >= _ENTRIES_FOR_TWO_CORES
        self._spans = [slice(middle), slice(middle, None)] if halved else [slice(None)]

        self._halves = self._on_each_half(lambda half: _single_precision(rows, chosen[self._spans[half]]))
        self._transposed = [half.T for half in self._halves]

    def times(self, x: Floats) -> Floats:
        single = x.astype(np.float32)
        return np.concatenate(self._on_each_half(lambda half: self._halves[half] @ single), dtype=np.float64)

    def transposed_times(self, y: Floats, *, squared: bool = False) -> Floats:
        """With `squared`, each entry is squared first."""
        unit = np.abs(y).max(initial=0.0) or 1.0  # prices may be beyond the range of single precision
        single = (y / unit).astype(np.float32)

        def product(half: int) -> Any:
            matrix = self._transposed[half]
            if squared:
                matrix = sparse.csc_array(
                    (np.square(matrix.data), matrix.indices, matrix.indptr), matrix.shape
                )
            return matrix @ single[self._spans[half]]

        return np.asarray(unit * np.sum(self._on_each_half(product), axis=0, dtype=np.float64))

    def _on_each_half(self, work: Callable[[int], Any]) -> list[Any]:
        others = [self._helper.submit(work, half) for half in range(1, len(self._spans))]
        return [work(0), *(other.result() for other in others)]


def _single_precision(rows: ScaledRows, chosen: Indices) -> Any:
    """Filled a part at a time, so that the rows are never held twice."""
    room = int(rows.sizes[chosen].sum())
    values, columns, starts = np.empty(room, np.float32), np.empty(room, np.int32), [np.zeros(1, np.int32)]
    filled = 0
    for block in map(rows.take, rows.parts(chosen)):
        values[filled : filled + block.nnz], columns[filled : filled + block.nnz] = block.data, block.indices
        starts.append(block.indptr[1:].astype(np.int32) + filled)
        filled += block.nnz
    entries = (values[:filled], columns[:filled], np.concatenate(starts))
    return sparse.csr_array(entries, shape=(len(chosen), len(rows.beamlets)))
