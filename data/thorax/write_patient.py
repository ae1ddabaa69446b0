"""Write patient.npz: a chest made of ellipsoids, with a tumour in its right lung.

Lengths are in mm, towards the head, the back and the patient's left.
"""

from pathlib import Path

import numpy as np

from imrt_model.arrays import Mask
from imrt_model.files.patient.saved import FILE_NAME, patient_bytes
from imrt_model.patient import CT, Grid, Patient, Structure

SIZE_MM = (144, 216, 324)
LONG = np.inf


def centred_grid(voxel_mm: float) -> Grid:
    shape = [round(side_mm / voxel_mm) for side_mm in SIZE_MM]
    return Grid(shape, voxel_mm, [-(count - 1) / 2 * voxel_mm for count in shape])


def anatomy(grid: Grid) -> dict[str, Mask]:
    z, y, x = np.meshgrid(*grid.axes_mm(), indexing="ij")

    def ellipsoid(centre_mm: tuple[float, ...], radii_mm: tuple[float, ...]) -> Mask:
        return (
            sum(
                ((at - mid) / reach) ** 2
                for at, mid, reach in zip((z, y, x), centre_mm, radii_mm, strict=True)
            )
            <= 1
        )

    def outline(inset_mm: float) -> Mask:
        return np.abs(x / (155 - inset_mm)) ** 2.5 + np.abs(y / (102 - inset_mm)) ** 2.5 <= 1

    tumour_mm = (6, 18, -48)
    gtv, cord = ellipsoid(tumour_mm, (20, 20, 18)), ellipsoid((0, 69, 0), (LONG, 7, 7))
    heart = ellipsoid((-30, -30, 12), (48, 40, 52))
    lungs = (ellipsoid((-20, 2, -72), (130, 74, 54)) | ellipsoid((-20, 2, 74), (130, 74, 52))) & outline(26)
    spine = ellipsoid((0, 45, 0), (LONG, 16, 18)) & (z % 24 < 18) | ellipsoid((0, 70, 0), (LONG, 15, 15))
    ribs = outline(15) & ~outline(24) & ((z - y / 4) % 24 < 12)
    return {
        "Body": outline(0),
        "Muscle": outline(9),
        "Lungs": lungs & ~heart & ~gtv,
        "Heart": heart,
        "Bone": (spine | ribs | ellipsoid((0, -83, 0), (LONG, 6, 16))) & ~cord,
        "Trachea": ellipsoid((72, -6, 0), (50, 9, 9)),
        "Esophagus": ellipsoid((0, 21, -3), (LONG, 7, 8)),
        "Cord": cord,
        "GTV": gtv,
        "PTV": ellipsoid(tumour_mm, (30, 30, 28)),
    }


def thorax() -> Patient:
    ct_grid, grid = centred_grid(3), centred_grid(6)
    hu, fine, coarse = np.full(ct_grid.shape, -1000, dtype=np.int16), anatomy(ct_grid), anatomy(grid)
    tissues = {
        "Body": -90,
        "Muscle": 40,
        "Lungs": -750,
        "Heart": 55,
        "Bone": 650,
        "Trachea": -1000,
        "GTV": 25,
    }
    for name, value in tissues.items():
        hu[fine[name]] = value
    roles = {
        "PTV": "target",
        "GTV": "target",
        "Lungs": "",
        "Heart": "",
        "Esophagus": "",
        "Cord": "",
        "Body": "body",
    }
    structures = {
        name: Structure(name, np.flatnonzero(coarse[name]), role=role) for name, role in roles.items()
    }
    return Patient(
        grid.voxel_count, structures, grid, CT(hu, ct_grid), structures["Body"].voxels, None, "Phantom"
    )


if __name__ == "__main__":
    patient = thorax()
    Path(__file__).with_name(FILE_NAME).write_bytes(patient_bytes(patient, patient.structures, False))
