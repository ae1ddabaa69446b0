"""A scan put on its dose grid, within the limits on size."""

import math

from imrt_model.errors import InputError
from imrt_model.files import limits
from imrt_model.files.patient.folder import Choices
from imrt_model.patient import Patient
from imrt_model.patient.sampling import Scan


def placed(scan: Scan, choices: Choices, notes: list[str]) -> Patient:
    scan = scan.named_and_outlined(notes)
    grid = scan.dose_grid(choices.voxel_mm, notes)
    assert grid.voxel_cc is not None
    try:
        limits.check_count("The dose grid would have", grid.voxel_count, "voxels", limits.MOST_VOXELS)
        labels = sum(min(one.shape.volume_cc / grid.voxel_cc, grid.voxel_count) for one in scan.drawn)
        limits.check_count("The structures would have", math.ceil(labels), "voxels", limits.MOST_LABELS)
    except InputError as cause:
        raise InputError(f"{cause} Choose a larger voxel_mm.") from None
    return scan.on_grid(grid, notes)
