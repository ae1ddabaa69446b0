"""A dose matrix that a beam model gives: within the limits, and checked against a stored one."""

import numpy as np

from imrt_model.arrays import Indices, Sparse
from imrt_model.case import BeamModel, Grid
from imrt_model.errors import InputError
from imrt_model.files import limits

_VOXELS_SAMPLED = 200


def check_model_size(model: BeamModel, grid: Grid) -> None:
    """The model computes every voxel's dose from every beamlet, and keeps those above its cutoff."""
    beamlets = len(model.gantry_deg) * model.beamlets * model.rows
    doses = grid.voxel_count * beamlets
    if doses > limits.MOST_MODEL_DOSES:
        raise InputError(
            f"The beam model would compute {grid.voxel_count:,} voxels by {beamlets:,} beamlets; "
            f"the limit is {limits.MOST_MODEL_DOSES:,} doses."
        )
    kept = doses * np.mean(model.dose_at(grid, grid.centres_mm(_sample(grid))) >= model.cutoff)
    if kept > limits.MOST_MODEL_ENTRIES:
        raise InputError(
            f"The beam model would keep about {kept:,.0f} doses; the limit is {limits.MOST_MODEL_ENTRIES:,}. "
            "Raise its cutoff."
        )


def model_matrix(model: BeamModel, grid: Grid | None) -> Sparse:
    if grid is None:
        raise InputError("The beam model needs a grid: add [grid] with shape and voxel_mm.")
    check_model_size(model, grid)
    return model.dose_matrix(grid)


def model_matches(model: BeamModel, grid: Grid, matrix: Sparse) -> bool:
    """Whether the model gives this matrix, as far as its rounding and cutoff allow."""
    if grid.voxel_mm is None or sum(beam.beamlets for beam in model.beams) != matrix.shape[1]:
        return False
    voxels = _sample(grid)
    modelled = model.dose_at(grid, grid.centres_mm(voxels))
    rounding = max(10.0 ** (1 - (model.digits or 17)), 1e-6)
    return np.allclose(matrix[voxels].toarray(), modelled, rtol=rounding, atol=model.cutoff + 1e-12)


def _sample(grid: Grid) -> Indices:
    return np.random.default_rng(0).integers(grid.voxel_count, size=_VOXELS_SAMPLED)
