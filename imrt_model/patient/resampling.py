"""Values on one lattice, read at the voxels of a grid."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from imrt_model.arrays import Floats
from imrt_model.patient.grid import Grid


def resampled(values: NDArray[Any], axes_mm: Sequence[Floats], grid: Grid) -> Floats:
    """Linear between the lattice's points, whose z, y and x rise. It ends half a step past the last."""
    axes = list(enumerate(zip(axes_mm, grid.axes_mm(), strict=True)))
    # The axes that shrink go first, so that no step takes more memory than the first or the last.
    for axis, (known_mm, wanted_mm) in sorted(axes, key=lambda item: len(item[1][1]) / len(item[1][0])):
        places = np.interp(wanted_mm, known_mm, np.arange(len(known_mm)))
        below = np.floor(places).astype(np.intp)
        steps_mm = np.diff(known_mm) if len(known_mm) > 1 else np.array(grid.voxel_mm)[[axis]]
        within = (wanted_mm >= known_mm[0] - steps_mm[0] / 2) & (wanted_mm <= known_mm[-1] + steps_mm[-1] / 2)
        along = [-1 if other == axis else 1 for other in range(3)]
        lower, upper = ((share * within).reshape(along) for share in (1 + below - places, places - below))
        values = values.take(below, axis) * lower + values.take(below + 1, axis, mode="clip") * upper
    return grid.from_array(values)
