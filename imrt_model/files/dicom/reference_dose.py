"""An RT Dose of another planning system, read at a case's voxels."""

import io

import numpy as np
from pydicom import Dataset

from imrt_model.arrays import Floats
from imrt_model.case import Case
from imrt_model.errors import InputError
from imrt_model.files import limits
from imrt_model.files.dicom.datasets import (
    decimal,
    decimals,
    image_axes,
    pixels_of,
    plane_mm,
    quietly,
    read_dataset,
    text,
    upright,
)
from imrt_model.files.dicom.sniffing import is_dicom
from imrt_model.files.patient.reference import SUBJECT
from imrt_model.patient.resampling import resampled
from imrt_model.patient.sampling import note_of

_GY_PER_UNIT = {"GY": 1.0, "CGY": 0.01}
_ONE_FRACTION = ("FRACTION_SESSION", "BEAM_SESSION", "BRACHY_SESSION")


def read_dose(content: bytes, case: Case, notes: list[str]) -> Floats:
    if not is_dicom(content):
        raise InputError(f"{SUBJECT} must be a DICOM RT Dose, OpenKBP's dose.csv or a .npy.")
    grid = case.grid
    if not (grid and grid.ndim == 3 and grid.voxel_mm and grid.origin_mm):
        raise InputError(f"{SUBJECT} needs a case with a patient, or a 3D grid with voxel_mm and origin_mm.")
    with quietly(SUBJECT):
        dataset = read_dataset(io.BytesIO(content), pixels=True)
        if text(dataset, "Modality").upper() != "RTDOSE":
            raise InputError(f"{SUBJECT} is a DICOM file, but not an RT Dose.")
        _check_frame(dataset, case, notes)
        scale = _gy_per_level(dataset, case.fractions, notes)
        levels, axes_mm = _levels(dataset)
    extent = resampled(np.broadcast_to(1.0, levels.shape), axes_mm, grid) > 0.5
    beyond = [
        f"{name} ({share:.0%})"
        for name, structure in case.structures.items()
        if (share := 1 - extent[structure.voxels].mean()) >= 0.01
    ]
    notes += note_of("Beyond the reference dose's grid, where it counts as 0 Gy", beyond)
    return resampled(levels, axes_mm, grid) * scale


def _check_frame(dataset: Dataset, case: Case, notes: list[str]) -> None:
    series = case.patient.ct.series if case.patient.ct else None
    own = text(dataset, "FrameOfReferenceUID")
    if not (series and series.frame_of_reference_uid and own):
        notes.append(f"{SUBJECT} is placed by its coordinates: there is no frame of reference to check.")
    elif own != series.frame_of_reference_uid:
        raise InputError(f"{SUBJECT} is in another frame of reference than the CT, so it is another scan's.")


def _gy_per_level(dataset: Dataset, fractions: int, notes: list[str]) -> float:
    unit, summed = text(dataset, "DoseUnits").upper(), text(dataset, "DoseSummationType").upper()
    if unit not in _GY_PER_UNIT:
        found = "is relative, to a dose that it does not state" if unit == "RELATIVE" else "has no known unit"
        raise InputError(f"{SUBJECT} {found}. Export it in Gy.")
    if (kind := text(dataset, "DoseType").upper()) == "ERROR":
        raise InputError(f"{SUBJECT} is a difference between doses (DoseType ERROR), not a dose.")
    if kind == "EFFECTIVE":
        notes.append(f"{SUBJECT} is weighted for its biological effect, and is scored as if physical.")
    if summed.startswith(("BEAM", "CONTROL_POINT")):
        notes.append(f"{SUBJECT} is of single beams, so it may be only a part of its plan's dose.")
    if (scale := decimal(dataset, "DoseGridScaling", 0)) <= 0:
        raise InputError(f"{SUBJECT} has no grid of doses, or lacks its DoseGridScaling.")
    if summed in _ONE_FRACTION:
        notes.append(f"{SUBJECT} is of one fraction, and was multiplied by the case's {fractions}.")
        scale *= fractions
    return scale * _GY_PER_UNIT[unit]


def _levels(dataset: Dataset) -> tuple[Floats, list[Floats]]:
    shape = int(decimal(dataset, "NumberOfFrames", 1)), int(dataset.Rows), int(dataset.Columns)
    limits.check_count(f"{SUBJECT} has", shape[0] * shape[1] * shape[2], "voxels", limits.MOST_VOXELS)
    axes, (corner_mm, spacing_mm) = image_axes(dataset, SUBJECT), plane_mm(dataset, SUBJECT)
    frames_mm = decimals(dataset, "GridFrameOffsetVector") if shape[0] > 1 else np.zeros(1)
    steps_mm = np.diff(frames_mm)
    if len(frames_mm) != shape[0] or not ((steps_mm > 0).all() or (steps_mm < 0).all()):
        raise InputError(f"{SUBJECT} needs a GridFrameOffsetVector that places each of its frames in turn.")
    # DICOM PS3.3 C.8.8.3.2: offsets along the normal begin at 0, and otherwise they are the frames' own z.
    if frames_mm[0] and abs(frames_mm[0] - corner_mm[0]) < 0.01 and axes[0, 0]:
        frames_mm = (frames_mm - corner_mm[0]) * axes[0, 0]
    offsets_mm = [frames_mm, *map(np.multiply, map(np.arange, shape[1:]), spacing_mm)]
    return upright(pixels_of(dataset, SUBJECT).reshape(shape), axes, corner_mm, offsets_mm)
