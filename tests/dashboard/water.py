"""A box of water with a target and a cord, which plans in a moment."""

import numpy as np

from imrt_model import Grid, starter_case
from imrt_model.patient import CT, Patient


def starter():
    grid = Grid((8, 10, 10), 10, origin_mm=(0, 0, 0))
    box = np.arange(grid.voxel_count).reshape(grid.shape)
    structures = {"PTV_50": box[3:5, 4:6, 4:6], "Cord": box[:, 7, 4]}
    patient = Patient(grid.voxel_count, structures, grid, CT(np.zeros(grid.shape, np.int16), grid))
    return starter_case(patient, beams=2, beamlet_mm=20)
