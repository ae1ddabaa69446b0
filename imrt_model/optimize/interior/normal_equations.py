"""Linear algebra on the working set: products, and the beamlets-by-beamlets normal equations."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from imrt_model.arrays import Floats, Indices, Sparse
from imrt_model.optimize.interior.hinges import Hinges

_ROUTINES: dict[type, tuple[Any, Any, Any]] = {
    np.float32: (blas.ssyrk, lapack.spotrf, lapack.spotrs),
    np.float64: (blas.dsyrk, lapack.dpotrf, lapack.dpotrs),
}

Block = tuple[slice, Indices | None, NDArray[Any]]


class Rows:
    """The matrix A whose rows are the chosen hinges' signed rows. Hinges on one voxel share their work."""

    def __init__(self, hinges: Hinges, chosen: Indices, bends: Floats | None = None) -> None:
        """`bends` weighs each of the matrix's rows in the curvature of the limits that are not linear."""
        rows = np.union1d(hinges.rows[chosen], np.flatnonzero([] if bends is None else bends))
        self._row_of = np.searchsorted(rows, hinges.rows[chosen])
        self._bends = 0.0 if bends is None else bends[rows]
        self._signs, self._settings = hinges.signs[chosen], hinges.settings
        self._matrix: Sparse = hinges.matrix[rows]
        self._height, self.width = self._matrix.shape
        self._blocks: dict[type, list[Block]] = {}
        dense = self._matrix.nnz > self._settings.dense_share * self._height * self.width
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
        merged = np.bincount(self._row_of, weights, self._height) + self._bends
        unit = merged.max(initial=diagonal.min())
        least = self._settings.tiny_entry if precision is np.float32 else 0
        roots = np.maximum(np.sqrt(merged.clip(min=0) / unit), least).astype(precision)
        syrk, potrf, potrs = _ROUTINES[precision]
        normal: NDArray[Any] = np.zeros((self.width, self.width), dtype=precision, order="F")
        for span, columns, block in self._dense_blocks(precision):
            checkpoint()
            scaled = (block * roots[span, None]).T
            if columns is None:
                normal = syrk(1.0, scaled, beta=1.0, c=normal, lower=1, overwrite_c=1)
            elif len(columns):
                normal.T[np.ix_(columns, columns)] += syrk(1.0, scaled, lower=1).T
        for row in np.flatnonzero(merged < 0):  # a gEUD does not bend along its own tangent
            scaled = (self._matrix[[row]].toarray().T * np.sqrt(-merged[row] / unit)).astype(precision)
            normal = syrk(-1.0, scaled, beta=1.0, c=normal, lower=1, overwrite_c=1)

        # With a unit diagonal, one small shift suits every column.
        scales = (np.abs(normal.diagonal()) + diagonal / unit) ** -0.5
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
        if self._height * self.width > self._settings.kept_per_entry * self._matrix.nnz:
            return self._made_blocks(precision)
        if precision not in self._blocks:
            self._blocks = {precision: list(self._made_blocks(precision))}
        return self._blocks[precision]

    def _made_blocks(self, precision: type) -> Iterator[Block]:
        for first in range(0, self._height, self._settings.block_rows):
            span = slice(first, first + self._settings.block_rows)
            block = self._matrix[span].toarray() if self._dense is None else self._dense.T[span]
            if precision is np.float32:
                block = block.astype(precision)
                block *= np.abs(block) > self._settings.tiny_entry
            columns = np.flatnonzero(block.any(axis=0))
            narrow = len(columns) < self._settings.narrow_share * self.width
            yield (span, columns, block.take(columns, axis=1)) if narrow else (span, None, block)
