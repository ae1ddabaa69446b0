"""Linear algebra on the hinges in play: products, and the beamlets-by-beamlets normal equations."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from imrt_model.arrays import Floats, Indices, Sparse
from imrt_model.optimize.interior.hinges import Hinges

# Rows are made dense this many at a time, over only the columns that they reach.
_BLOCK_ROWS = 1024
# Gathering a block's columns and scattering its product pays only below this share of them.
_NARROW = 0.75
# Dense blocks are kept between iterations while they hold at most this many numbers for each entry.
_KEPT_PER_ENTRY = 12
# Products of smaller numbers are subnormal in single precision, which is many times slower.
_TINY = 1e-9
# Above this share of entries, products are quicker dense.
_DENSE = 0.4
_ROUTINES: dict[type, tuple[Any, Any, Any]] = {
    np.float32: (blas.ssyrk, lapack.spotrf, lapack.spotrs),
    np.float64: (blas.dsyrk, lapack.dpotrf, lapack.dpotrs),
}

Block = tuple[slice, Indices | None, NDArray[Any]]


class Rows:
    """The matrix A whose rows are the chosen hinges' signed rows. Hinges on one voxel share their work."""

    def __init__(self, hinges: Hinges, chosen: Indices) -> None:
        rows, self._row_of = np.unique(hinges.rows[chosen], return_inverse=True)
        self._signs = hinges.signs[chosen]
        self._matrix: Sparse = hinges.matrix[rows]
        self._height, self.width = self._matrix.shape
        self._blocks: dict[type, list[Block]] = {}
        dense = self._matrix.nnz > _DENSE * self._height * self.width
        self._dense = self._matrix.toarray().T if dense else None

    def times(self, x: Floats) -> Floats:
        doses: Any = self._matrix @ x if self._dense is None else blas.dgemv(1.0, self._dense, x, trans=1)
        return self._signs * doses[self._row_of]

    def transposed_times(self, y: Floats) -> Floats:
        merged = np.bincount(self._row_of, self._signs * y, self._height)
        return self._transposed @ merged if self._dense is None else blas.dgemv(1.0, self._dense, merged)

    def factor(
        self, weights: Floats, diagonal: Floats, precision: type, checkpoint: Callable[[], None]
    ) -> Callable[[Floats], Floats]:
        """A solver for `A.T @ diag(weights) @ A + diag(diagonal)`. `checkpoint` may raise, between blocks."""
        merged = np.bincount(self._row_of, weights, self._height)
        unit = merged.max(initial=diagonal.min())
        roots = np.maximum(np.sqrt(merged / unit), _TINY if precision is np.float32 else 0).astype(precision)
        syrk, potrf, potrs = _ROUTINES[precision]
        normal: NDArray[Any] = np.zeros((self.width, self.width), dtype=precision, order="F")
        for span, columns, block in self._dense_blocks(precision):
            checkpoint()
            scaled = (block * roots[span, None]).T
            if columns is None:
                normal = syrk(1.0, scaled, beta=1.0, c=normal, lower=1, overwrite_c=1)
            elif len(columns):
                normal.T[np.ix_(columns, columns)] += syrk(1.0, scaled, lower=1).T

        # With a unit diagonal, one small shift suits every column.
        scales = (normal.diagonal() + diagonal / unit) ** -0.5
        normal *= scales.astype(precision)
        normal *= scales.astype(precision)[:, None]
        shift = 4 * float(np.finfo(normal.dtype).eps)
        while True:
            np.fill_diagonal(normal, 1 + shift)
            factor, failed = potrf(normal, lower=1, clean=0)
            if not failed or shift > 1:
                break
            shift *= 30

        def solve(side: Floats) -> Floats:
            scaled = scales * side
            size = np.abs(scaled).max() or 1.0
            return scales * (size / unit) * potrs(factor, (scaled / size).astype(precision), lower=1)[0]

        return solve

    @cached_property
    def _transposed(self) -> Any:
        return self._matrix.T

    def _dense_blocks(self, precision: type) -> Iterator[Block] | list[Block]:
        if self._height * self.width > _KEPT_PER_ENTRY * self._matrix.nnz:
            return self._made_blocks(precision)
        if precision not in self._blocks:
            self._blocks = {precision: list(self._made_blocks(precision))}
        return self._blocks[precision]

    def _made_blocks(self, precision: type) -> Iterator[Block]:
        for first in range(0, self._height, _BLOCK_ROWS):
            span = slice(first, first + _BLOCK_ROWS)
            block = self._matrix[span].toarray() if self._dense is None else self._dense.T[span]
            if precision is np.float32:
                block = block.astype(precision)
                block *= np.abs(block) > _TINY
            columns = np.flatnonzero(block.any(axis=0))
            narrow = len(columns) < _NARROW * self.width
            yield (span, columns, block.take(columns, axis=1)) if narrow else (span, None, block)
