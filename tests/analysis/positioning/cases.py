import numpy as np

from imrt_model import Case, Goal, Grid
from imrt_model.case import BeamModel


def round_target(grid=None, hard=()):
    """A round target with an organ beside it, under the beam model, on any grid."""
    grid = grid or Grid((9, 12), 8)
    centres_mm = grid.centres_mm(np.arange(grid.voxel_count))
    target = np.linalg.norm(centres_mm, axis=1) <= 15
    organ = (np.linalg.norm(centres_mm - np.eye(grid.ndim)[-2] * 24, axis=1) <= 10) & ~target
    model = BeamModel((0, 120, 240), 5, 60, 14, 200, rows=1 if grid.ndim == 2 else 4)
    structures = {
        "Target": np.flatnonzero(target),
        "Organ": np.flatnonzero(organ),
        "Body": np.arange(grid.voxel_count),
    }
    goals = {
        "cover": Goal("Target", "min >= 60 Gy", 10),
        "hot": Goal("Target", "max <= 66 Gy", 5),
        "volume": Goal("Organ", "V30Gy <= 40%", 0.5),
        "mean": Goal("Organ", "mean <= 20 Gy", 2),
        "rest": Goal("Body", "max <= 55 Gy", exclude="Target"),
    }
    case = Case(model.dose_matrix(grid), structures, goals, grid=grid, beam_model=model)
    return case.with_choices(hard=hard)
