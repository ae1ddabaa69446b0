import numpy as np

from imrt_model.dose import PhotonBeams
from imrt_model.patient import CT, Grid, Patient


def tank(grid, hu=0):
    """Water, 400 mm each way, whose surface is at y = 0."""
    ct_grid = Grid((51, 50, 51), 8, (-200, 4, -200))
    return Patient(
        grid.voxel_count, {}, grid, CT(np.full(ct_grid.shape, 0, np.int16) + np.int16(hu), ct_grid)
    )


def open_field_gy(patient, field_mm=100, ssd_mm=900, beamlet_mm=10, **settings):
    """The dose of 100 MU from above, laid out on the grid."""
    isocentre_mm = (0, 1000 - ssd_mm, 0)
    engine = PhotonBeams((0,), beamlet_mm, isocentre_mm=isocentre_mm, field_mm=(field_mm,) * 2, **settings)
    return patient.grid.to_array(100 * engine.compute(patient)[1].sum(axis=1))


def cube(position="HFS", hu=None):
    """120 mm of water about the origin, with a small target off its centre."""
    grid = Grid((15, 15, 15), 8, (-56, -56, -56))
    z, y, x = np.meshgrid(*grid.axes_mm(), indexing="ij")
    target = np.flatnonzero((z - 16) ** 2 + y**2 + (x - 8) ** 2 <= 18**2)
    ct = CT(np.zeros(grid.shape, np.int16) if hu is None else hu, grid, position)
    return Patient(grid.voxel_count, {"PTV": target}, grid, ct)
