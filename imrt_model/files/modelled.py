"""A dose matrix that a beam model gives: within the limits, and checked against a stored one."""

import numpy as np

from imrt_model.arrays import Sparse
from imrt_model.case import BeamModel, Grid
from imrt_model.errors import InputError
from imrt_model.files import limits

_VOXELS_COMPARED = 200


def check_model_size(model: BeamModel, grid: Grid) -> None:
    """The model computes every voxel's dose from every beamlet, however few of them it keeps."""
    beamlets = len(model.gantry_deg) * model.beamlets * model.rows
    most = limits.MOST_MODEL_DOSES if model.cutoff > 0 else limits.MOST_ENTRIES // 10
    if grid.voxel_count * beamlets > most:
        raise InputError(
            f"The beam model would compute {grid.voxel_count:,} voxels by {beamlets:,} beamlets; "
            f"the limit is {most:,} doses{'' if model.cutoff else ' without a cutoff'}."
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
    voxels = np.random.default_rng(0).integers(grid.voxel_count, size=_VOXELS_COMPARED)
    modelled = model.dose_at(grid, grid.centres_mm(voxels))
    rounding = max(10.0 ** (1 - (model.digits or 17)), 1e-6)
    return np.allclose(matrix[voxels].toarray(), modelled, rtol=rounding, atol=model.cutoff + 1e-12)
