"""What the files of one export share: who and where the patient is, and DICOM's forms of value."""

import io
import uuid
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from pydicom import uid
from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.valuerep import format_number_as_ds

from imrt_model.about import NOTICE, PRODUCT
from imrt_model.case import Case, Grid
from imrt_model.errors import InputError
from imrt_model.patient.ct import Series

_LONGEST_AXIS = 2**16 - 1
_LEFT_EMPTY = (
    "PatientBirthDate", "PatientSex", "StudyDate", "StudyTime", "AccessionNumber",
    "ReferringPhysicianName", "PositionReferenceIndicator",
)  # fmt: skip


def has_rt_dose_geometry(case: Case) -> bool:
    return case.grid is not None and case.grid.voxel_mm is not None


def check_rt_dose_geometry(case: Case) -> Grid:
    if case.grid is None or not has_rt_dose_geometry(case):
        raise InputError("An RT Dose file needs the voxels' places: add [grid] with shape and voxel_mm.")
    if max(case.grid.shape) > _LONGEST_AXIS:
        raise InputError(f"An RT Dose file holds at most {_LONGEST_AXIS:,} voxels along an axis.")
    return case.grid


@dataclass(frozen=True)
class Volume:
    """A grid as DICOM places it, by z, y and x. A single section is one slice at z = 0."""

    shape: tuple[int, ...]
    voxel_mm: tuple[float, ...]
    origin_mm: tuple[float, ...]

    @classmethod
    def of(cls, grid: Grid) -> "Volume":
        assert grid.voxel_mm is not None
        origin_mm = grid.origin_mm or tuple(grid.centres_mm(grid.voxels_at([0] * grid.ndim)))
        return cls((1, *grid.shape)[-3:], (grid.voxel_mm[0], *grid.voxel_mm)[-3:], (0.0, *origin_mm)[-3:])

    def z_mm(self, index: int) -> float:
        return self.origin_mm[0] + index * self.voxel_mm[0]

    def image_plane(self, index: int) -> dict[str, Any]:
        return {
            "Rows": self.shape[1],
            "Columns": self.shape[2],
            "PixelSpacing": decimals(self.voxel_mm[1:]),
            "ImagePositionPatient": decimals([self.origin_mm[2], self.origin_mm[1], self.z_mm(index)]),
            "ImageOrientationPatient": [1, 0, 0, 0, 1, 0],
            "SamplesPerPixel": 1,
            "PhotometricInterpretation": "MONOCHROME2",
        }


@dataclass(frozen=True)
class Study:
    """Plans of one patient share a study and a frame of reference, so that viewers lay them side by side."""

    case: Case
    grid: Grid
    series: Series

    @classmethod
    def of(cls, case: Case) -> "Study":
        grid, ct = check_rt_dose_geometry(case), case.patient.ct
        if ct and ct.series:
            return cls(case, grid, ct.series)

        def own(role: object) -> str:
            return f"2.25.{uuid.uuid5(uuid.NAMESPACE_OID, f'{role} {_identity(case)}').int}"

        images = Volume.of(ct.grid if ct else grid)
        slices = tuple((images.z_mm(index), own(index)) for index in range(images.shape[0]))
        return cls(case, grid, Series(own("frame"), own("study"), own("series"), slices))

    @property
    def position(self) -> str:
        return self.case.patient.ct.position if self.case.patient.ct else "HFS"

    def dataset(self, sop_class: str, modality: str, description: str, **attributes: Any) -> Dataset:
        now = datetime.now().astimezone()
        common = {
            "SpecificCharacterSet": "ISO_IR 192",  # UTF-8
            "SOPClassUID": sop_class,
            "SOPInstanceUID": uid.generate_uid(None),
            "SeriesInstanceUID": uid.generate_uid(None),
            "StudyInstanceUID": self.series.study_uid,
            "FrameOfReferenceUID": self.series.frame_of_reference_uid,
            "InstanceCreationDate": now.strftime("%Y%m%d"),
            "InstanceCreationTime": now.strftime("%H%M%S"),
            "Modality": modality,
            "PatientName": short_text(self.case.name.replace("^", " ").replace("=", " ")),
            "PatientID": f"RESEARCH-{_identity(self.case)[:12]}",
            "StudyDescription": short_text(NOTICE),
            "SeriesDescription": short_text(description),
            **dict.fromkeys(("Manufacturer", "ManufacturerModelName"), PRODUCT),
            **dict.fromkeys(("StudyID", "SeriesNumber", "InstanceNumber"), "1"),
            **dict.fromkeys((*_LEFT_EMPTY, "OperatorsName")),
        }
        return item(**common | attributes)


def _identity(case: Case) -> str:
    """With a CT, a patient stays the same whichever structures are drawn."""
    return (case.patient.ct or case.patient).fingerprint


def item(**attributes: Any) -> Dataset:
    dataset = Dataset()
    for keyword, value in attributes.items():
        setattr(dataset, keyword, value)
    return dataset


def reference(sop_class: str, instance: str, **attributes: Any) -> Dataset:
    return item(ReferencedSOPClassUID=sop_class, ReferencedSOPInstanceUID=instance, **attributes)


def as_bytes(dataset: Dataset) -> bytes:
    dataset.file_meta = FileMetaDataset()
    # Implicit lengths have 32 bits, which long contours and the offsets of many slices need.
    dataset.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian
    file = io.BytesIO()
    dataset.save_as(file, enforce_file_format=True)
    return file.getvalue()


def decimal(number: float, digits: int = 9) -> str:
    return format_number_as_ds(round(float(number), digits) + 0.0)


def decimals(numbers: Iterable[float], digits: int = 9) -> list[str]:
    return [decimal(number, digits) for number in numbers]


def short_text(text: str, most_bytes: int = 64) -> str:
    """DICOM allows no backslash or control code, and validators count the length in bytes."""
    allowed = "".join(letter if letter.isprintable() else " " for letter in text).replace("\\", "/")
    return allowed.encode()[:most_bytes].decode(errors="ignore").strip()
