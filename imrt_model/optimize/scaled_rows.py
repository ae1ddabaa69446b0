"""The rows that goals need, read from the case's own matrix: at clinical size a copy doubles the memory."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from imrt_model.arrays import Floats, Indices, Mask, Sparse

_ENTRIES_PER_PART = 500_000
_ENTRIES_ALWAYS_COPIED = 2_000_000
# Up to this share of the case's entries, a copy takes little room and makes every product quicker.
_COPIED_SHARE = 0.25


class ScaledRows:
    """The rows of `voxels` and then the `means`, over the chosen `beamlets`. Each column's peak is 1."""

    def __init__(self, dose_matrix: Sparse, voxels: Indices, means: Sequence[Sparse]) -> None:
        """All beamlets are chosen until `keep` is called."""
        self._source, self._voxels = dose_matrix, voxels
        self._means = sparse.csr_array(sparse.vstack([sparse.csr_array((0, dose_matrix.shape[1])), *means]))
        self.sizes = np.concatenate([np.diff(dose_matrix.indptr)[voxels], np.diff(self._means.indptr)])
        self.entries = int(self.sizes.sum())
        self.beamlets: Indices = np.arange(dose_matrix.shape[1])
        self.peaks: Floats = np.zeros(dose_matrix.shape[1])
        self.peak_rows: Indices = np.zeros(dose_matrix.shape[1], dtype=np.intp)
        for part in self.parts(np.arange(len(self))):
            block = self._unscaled(part)
            np.maximum.at(self.peaks, block.indices, block.data)
            tops = np.flatnonzero(block.data == self.peaks[block.indices])
            self.peak_rows[block.indices[tops]] = part[np.searchsorted(block.indptr, tops, "right") - 1]
        self._copied = self.entries <= max(_ENTRIES_ALWAYS_COPIED, _COPIED_SHARE * dose_matrix.nnz)

    def __len__(self) -> int:
        return len(self.sizes)

    def reaching(self, rows: Mask) -> Mask:
        """Which of the case's beamlets give dose to any of these rows."""
        return self._unscaled_transposed_times(rows.astype(np.float64)) > 0

    def keep(self, beamlets: Indices) -> None:
        """Choose the columns, before any product. One that reaches no row is scaled as the strongest is."""
        self.beamlets, self.peak_rows = beamlets, self.peak_rows[beamlets]
        self.peaks = np.where(self.peaks > 0, self.peaks, self.peaks.max() or 1.0)[beamlets]

    @cached_property
    def matrix(self) -> Sparse:
        return self.take(np.arange(len(self)))

    def take(self, rows: Indices) -> Sparse:
        """A copy of these rows, which must be in rising order."""
        block = self._unscaled(rows)
        if len(self.beamlets) < block.shape[1]:
            block = block[:, self.beamlets]
        block.data /= self.peaks[block.indices]
        return block

    def parts(self, rows: Indices) -> Iterator[Indices]:
        """`rows` in order, few enough at a time for a copy of them to be small."""
        batches = np.cumsum(self.sizes[rows]) // _ENTRIES_PER_PART
        return iter(np.split(rows, np.flatnonzero(np.diff(batches)) + 1))

    def times(self, x: Floats) -> Floats:
        if self._copied:
            return np.asarray(self.matrix @ x)
        spread = np.zeros(self._source.shape[1])
        spread[self.beamlets] = x / self.peaks
        return np.concatenate(
            [np.asarray(self._source @ spread)[self._voxels], np.asarray(self._means @ spread)]
        )

    def transposed_times(self, y: Floats) -> Floats:
        if self._copied:
            return np.asarray(y @ self.matrix)
        return self._unscaled_transposed_times(y)[self.beamlets] / self.peaks

    def _unscaled(self, rows: Indices) -> Sparse:
        own, means = np.split(rows, [np.searchsorted(rows, len(self._voxels))])
        block = self._source[self._voxels[own]]
        if len(means):
            return sparse.csr_array(sparse.vstack([block, self._means[means - len(self._voxels)]]))
        return block

    def _unscaled_transposed_times(self, y: Floats) -> Floats:
        by_voxel = np.zeros(self._source.shape[0])
        by_voxel[self._voxels] = y[: len(self._voxels)]
        return np.asarray(by_voxel @ self._source + y[len(self._voxels) :] @ self._means)
