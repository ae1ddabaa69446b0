"""A plan's dose as a DICOM RT Dose file."""

import io
import uuid
from datetime import datetime

import numpy as np
from pydicom import uid
from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.tag import Tag
from pydicom.valuerep import format_number_as_ds

from imrt_model.about import NOTICE, PRODUCT
from imrt_model.case import Case, Grid
from imrt_model.errors import InputError
from imrt_model.plan import Plan

# Some readers take 32-bit pixels as signed, so the top bit stays clear.
_HIGHEST_PIXEL = 2_000_000_000
_LONGEST_AXIS = 2**16 - 1
_LONG_STRING_BYTES = 64


def has_rt_dose_geometry(case: Case) -> bool:
    return case.grid is not None and case.grid.voxel_mm is not None


def check_rt_dose_geometry(case: Case) -> Grid:
    if case.grid is None or not has_rt_dose_geometry(case):
        raise InputError("An RT Dose file needs the voxels' places: add [grid] with shape and voxel_mm.")
    if max(case.grid.shape) > _LONGEST_AXIS:
        raise InputError(f"An RT Dose file holds at most {_LONGEST_AXIS:,} voxels along an axis.")
    return case.grid


def rt_dose_bytes(plan: Plan) -> bytes:
    """The physical dose over all fractions, in the patient's frame. A 2D case gives a single frame."""
    grid = check_rt_dose_geometry(plan.case)
    dataset = Dataset()
    _add_identity(dataset, plan)
    _add_geometry(dataset, grid)
    _add_dose(dataset, plan, grid)
    dataset.file_meta = FileMetaDataset()
    # Implicit lengths have 32 bits, which the offsets of many slices need.
    dataset.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian
    file = io.BytesIO()
    dataset.save_as(file, enforce_file_format=True)
    return file.getvalue()


def _add_identity(dataset: Dataset, plan: Plan) -> None:
    case, now = plan.case, datetime.now().astimezone()
    dataset.SpecificCharacterSet = "ISO_IR 192"  # UTF-8
    dataset.SOPClassUID = uid.RTDoseStorage
    dataset.SOPInstanceUID = uid.generate_uid(None)
    dataset.SeriesInstanceUID = uid.generate_uid(None)
    # Plans of one patient share a study and a frame of reference, so that viewers can lay them side by side.
    dataset.StudyInstanceUID = _uid_for("study", case)
    dataset.FrameOfReferenceUID = _uid_for("frame", case)
    dataset.InstanceCreationDate = dataset.ContentDate = now.strftime("%Y%m%d")
    dataset.InstanceCreationTime = dataset.ContentTime = now.strftime("%H%M%S")
    dataset.Modality = "RTDOSE"
    dataset.PatientName = _long_string(case.name.replace("^", " ").replace("=", " "))
    dataset.PatientID = f"RESEARCH-{case.patient.fingerprint[:12]}"
    dataset.StudyDescription = dataset.DoseComment = _long_string(NOTICE)
    dataset.SeriesDescription = _long_string(plan.name)
    dataset.Manufacturer = dataset.ManufacturerModelName = PRODUCT
    dataset.StudyID = dataset.SeriesNumber = dataset.InstanceNumber = "1"
    for required in (
        "PatientBirthDate", "PatientSex", "StudyDate", "StudyTime", "AccessionNumber",
        "ReferringPhysicianName", "OperatorsName", "PositionReferenceIndicator",
    ):  # fmt: skip
        setattr(dataset, required, None)
    # A plan's dose must name its RT Plan. None is written, since intensities cannot be delivered.
    reference = Dataset()
    reference.ReferencedSOPClassUID = uid.RTPlanStorage
    reference.ReferencedSOPInstanceUID = uid.generate_uid(None)
    dataset.ReferencedRTPlanSequence = [reference]


def _add_geometry(dataset: Dataset, grid: Grid) -> None:
    assert grid.voxel_mm is not None
    origin_mm = grid.origin_mm or tuple(grid.centres_mm(grid.voxels_at([0] * grid.ndim)))
    z_mm, y_mm, x_mm = (0.0, *origin_mm)[-3:]
    dataset.Rows, dataset.Columns = grid.shape[-2:]
    dataset.PixelSpacing = [_decimal(size) for size in grid.voxel_mm[-2:]]
    dataset.ImagePositionPatient = [_decimal(x_mm), _decimal(y_mm), _decimal(z_mm)]
    dataset.ImageOrientationPatient = [1, 0, 0, 0, 1, 0]
    # As in the grid's own volumes, the square voxels of a single section are cubes.
    dataset.SliceThickness = _decimal(grid.voxel_mm[0]) if grid.voxel_cc else None
    slices = grid.shape[0] if grid.ndim == 3 else 1
    if slices > 1:  # the standard allows no offset for a lone frame, and GDCM refuses one
        dataset.NumberOfFrames = slices
        dataset.FrameIncrementPointer = Tag("GridFrameOffsetVector")
        dataset.GridFrameOffsetVector = [_decimal(index * grid.voxel_mm[0]) for index in range(slices)]


def _add_dose(dataset: Dataset, plan: Plan, grid: Grid) -> None:
    # Pixels are rounded against the scale as it is written, not as it was calculated.
    scale_gy = f"{max(plan.dose_gy.max() / _HIGHEST_PIXEL, 1e-30):.8e}"
    dataset.DoseGridScaling = scale_gy
    dataset.DoseUnits, dataset.DoseType, dataset.DoseSummationType = "GY", "PHYSICAL", "PLAN"
    dataset.SamplesPerPixel, dataset.PhotometricInterpretation = 1, "MONOCHROME2"
    dataset.BitsAllocated, dataset.BitsStored, dataset.HighBit, dataset.PixelRepresentation = 32, 32, 31, 0
    dataset.PixelData = grid.to_array(np.rint(plan.dose_gy / float(scale_gy)).astype("<u4")).tobytes()


def _uid_for(role: str, case: Case) -> str:
    return f"2.25.{uuid.uuid5(uuid.NAMESPACE_OID, f'{role} {case.patient.fingerprint}').int}"


def _decimal(number: float) -> str:
    return format_number_as_ds(round(float(number), 9))


def _long_string(text: str) -> str:
    """DICOM allows no backslash or control code, and validators count the length in bytes."""
    allowed = "".join(letter if letter.isprintable() else " " for letter in text).replace("\\", "/")
    return allowed.encode()[:_LONG_STRING_BYTES].decode(errors="ignore").strip()
