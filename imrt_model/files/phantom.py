"""The 3D example, drawn again at any voxel size."""

import math
import tomllib
from typing import Any

import numpy as np

from imrt_model.arrays import Floats, Indices, Mask
from imrt_model.case import Case, Grid
from imrt_model.errors import InputError
from imrt_model.files.case.bundled import bundled_cases
from imrt_model.files.case.loading import load_case
from imrt_model.patient import Patient

PHANTOM_VOXEL_MM = 8.0
_NAME = "phantom-3d"


def phantom_case(voxel_mm: float = PHANTOM_VOXEL_MM) -> Case:
    """The same block, shapes, beams and goals, on cubic voxels of another size."""
    if not 0.01 <= voxel_mm < math.inf:
        raise InputError(f"A voxel's size must be at least 0.01 mm, not {voxel_mm:g}.")
    case = load_case(bundled_cases()[_NAME])
    assert case.grid is not None
    assert case.beam_model is not None
    scale = PHANTOM_VOXEL_MM / voxel_mm
    grid = Grid([max(round(length * scale), 1) for length in case.grid.shape], voxel_mm)
    # The matrix first, since the engine refuses a grid that is too large to draw on.
    _, matrix = case.beam_model.compute(Patient(grid.voxel_count, {}, grid))
    return case.replace(dose_matrix=matrix, grid=grid, structures=_structures(grid))


def _structures(grid: Grid) -> dict[str, Indices]:
    """The voxels whose centres lie in each of the example's shapes."""
    shapes = tomllib.loads((bundled_cases()[_NAME] / "shapes.toml").read_text("utf-8"))
    centres_mm = grid.centres_mm(np.arange(grid.voxel_count))
    return {name: np.flatnonzero(_inside(shape, centres_mm)) for name, shape in shapes.items()}


def _inside(shape: dict[str, Any], points_mm: Floats) -> Mask:
    within = (((points_mm - shape["centre_mm"]) / shape["radii_mm"]) ** 2).sum(axis=1) <= 1
    return within & ~_inside(shape["hollow"], points_mm) if "hollow" in shape else within
