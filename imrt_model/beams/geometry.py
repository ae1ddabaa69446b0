"""Where a beam stands: IEC 61217's angles in DICOM's patient coordinates.

In the room, X points to the right of someone who faces the gantry from the foot of the couch, Y to the gantry
and Z up. The gantry turns clockwise as that person sees it, and the couch anticlockwise from above. The
collimator stays at 0, where its X and Y are the room's at gantry 0. Leaves travel along its X.

A beam's `layout_mm` is (across, along) = (-X, Y) of the collimator, in the plane of the isocentre.
"""

import math
from dataclasses import dataclass

import numpy as np

from imrt_model.arrays import Floats

# The patient's x (left), y (back) and z (head), each in the couch's X, Y and Z.
_PATIENT_AXES = {
    "HFS": ((1, 0, 0), (0, 0, -1), (0, 1, 0)),
    "HFP": ((-1, 0, 0), (0, 0, 1), (0, 1, 0)),
    "FFS": ((-1, 0, 0), (0, 0, -1), (0, -1, 0)),
    "FFP": ((1, 0, 0), (0, 0, 1), (0, -1, 0)),
}


def collimator_axes(gantry_deg: float, couch_deg: float = 0.0, position: str = "HFS") -> Floats:
    """Three rows of patient x, y, z: the collimator's X, its Y, and the way from isocentre to source."""
    sin, cos = _sin_cos(gantry_deg)
    in_room = np.array([[cos, 0, -sin], [0, 1, 0], [sin, 0, cos]])
    sin, cos = _sin_cos(couch_deg)
    on_couch = in_room @ np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
    return on_couch @ np.array(_PATIENT_AXES[position]).T


@dataclass(frozen=True, eq=False)
class BeamsEye:
    """The patient as a beam's source sees them. Points are rows of patient x, y, z."""

    axes: Floats  # as `collimator_axes` gives them
    isocentre_mm: Floats
    source_axis_mm: float

    @property
    def source_mm(self) -> Floats:
        return self.isocentre_mm + self.source_axis_mm * self.axes[2]

    def distances_mm(self, points_mm: Floats) -> Floats:
        """How far each point lies beyond the source, along the beam's axis."""
        return self.source_axis_mm - self._along(2, points_mm)

    def project(self, points_mm: Floats) -> tuple[Floats, Floats]:
        """(across, along), where the ray through each point crosses the plane of the isocentre."""
        scale = self.source_axis_mm / self.distances_mm(points_mm)
        return -self._along(0, points_mm) * scale, self._along(1, points_mm) * scale

    def rays(self, across_mm: Floats, along_mm: Floats) -> Floats:
        """The step that each ray makes for 1 mm along the beam's axis."""
        aside_mm = along_mm[:, None] * self.axes[1] - across_mm[:, None] * self.axes[0]
        return aside_mm / self.source_axis_mm - self.axes[2]

    def _along(self, axis: int, points_mm: Floats) -> Floats:
        # Not a matrix product, whose last bit varies with the processor and would reach the fingerprint.
        x, y, z = ((points_mm[:, n] - self.isocentre_mm[n]) * self.axes[axis, n] for n in range(3))
        return x + y + z


def _sin_cos(angle_deg: float) -> tuple[float, float]:
    angle = math.radians(angle_deg % 360)
    return round(math.sin(angle), 12), round(math.cos(angle), 12)
