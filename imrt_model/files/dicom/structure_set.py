"""The structures of an RTSTRUCT."""

from dataclasses import dataclass

import numpy as np
from pydicom import Dataset

from imrt_model.errors import InputError
from imrt_model.files import limits
from imrt_model.files.dicom.datasets import decimals, text
from imrt_model.patient.contours import Contour, Slices, slabs_of
from imrt_model.patient.patient import Role
from imrt_model.patient.sampling import Drawn, note_of

_ROLES: dict[str, Role] = {
    "EXTERNAL": "body",
    "BOLUS": "bolus",
    **dict.fromkeys(("PTV", "CTV", "GTV", "ITV"), "target"),
    **dict.fromkeys(("SUPPORT", "FIXATION"), "support"),
}
_FLAT_MM = 0.5
_FARTHEST_MM = 10_000


@dataclass(frozen=True)
class Roi:
    name: str
    role: Role
    contours: list[Contour]
    lack: str = ""  # why it has none


def frames_of(dataset: Dataset) -> set[str]:
    """The frames of reference that its structures are drawn in."""
    own = {text(roi, "ReferencedFrameOfReferenceUID") for roi in dataset.get("StructureSetROISequence") or ()}
    listed = {text(frame, "FrameOfReferenceUID") for frame in _frames(dataset)}
    return own - {""} or listed - {""} or {text(dataset, "FrameOfReferenceUID")} - {""}


def series_of(dataset: Dataset) -> set[str]:
    """The series that it was drawn on."""
    return {
        text(series, "SeriesInstanceUID")
        for frame in _frames(dataset)
        for study in frame.get("RTReferencedStudySequence") or ()
        for series in study.get("RTReferencedSeriesSequence") or ()
    }


def names_of(dataset: Dataset) -> list[str]:
    return [text(roi, "ROIName") for roi in dataset.get("StructureSetROISequence") or ()]


def _frames(dataset: Dataset) -> list[Dataset]:
    return list(dataset.get("ReferencedFrameOfReferenceSequence") or ())


def read_rois(dataset: Dataset, frame_uid: str) -> list[Roi]:
    listed = dataset.get("StructureSetROISequence") or ()
    limits.check_count("The structure set has", len(listed), "structures", limits.MOST_STRUCTURES)
    if "ROIContourSequence" not in dataset:
        raise InputError("The structure set has no contours: it is empty, or cut short. Export it again.")
    items: dict[int, list[Dataset]] = {}
    for roi in dataset.ROIContourSequence:
        items.setdefault(int(roi.ReferencedROINumber), []).extend(roi.get("ContourSequence") or ())
    types = {
        int(seen.ReferencedROINumber): text(seen, "RTROIInterpretedType").upper()
        for seen in dataset.get("RTROIObservationsSequence") or ()
        if text(seen, "ReferencedROINumber")
    }
    raw = (item.get_item("ContourData") for own in items.values() for item in own if "ContourData" in item)
    points = sum(data.value.count(b"\\") + 1 for data in raw if isinstance(data.value, bytes)) // 3
    limits.check_count("The structure set has", points, "points", limits.MOST_CONTOUR_POINTS)
    rois = []
    for roi in listed:
        number = int(roi.ROINumber)
        name, role = text(roi, "ROIName") or f"Structure {number}", _ROLES.get(types.get(number, ""), "")
        if frame_uid and text(roi, "ReferencedFrameOfReferenceUID") not in ("", frame_uid):
            rois.append(Roi(name, role, [], "they are drawn in another frame of reference"))
        else:
            rois.append(Roi(name, role, *_contours(name, items.get(number, []))))
    return rois


def _contours(name: str, items: list[Dataset]) -> tuple[list[Contour], str]:
    contours = []
    for item in items:
        kind, numbers = text(item, "ContourGeometricType").upper(), decimals(item, "ContourData")
        if numbers.size % 3 or np.abs(numbers).max(initial=0) > _FARTHEST_MM:
            raise InputError(f"A contour of {name} is damaged: its numbers are not points in a patient.")
        points_mm = numbers.reshape(-1, 3)
        if len(points_mm) >= 3 and not kind.startswith(("POINT", "OPEN")):
            if np.ptp(points_mm[:, 2]) > _FLAT_MM:
                return [], "they are not drawn on axial planes"
            contours.append(
                Contour(float(np.median(points_mm[:, 2])), points_mm[:, :2], kind.endswith("XOR"))
            )
    return contours, "they are points or lines, with no volume" if items else "they have no contours"


def spacing_mm(rois: list[Roi]) -> float | None:
    """The usual distance between the planes that are drawn on."""
    planes_mm = np.unique(np.round([contour.z_mm for roi in rois for contour in roi.contours], 2))
    gaps_mm = np.diff(planes_mm)
    return round(float(np.median(gaps_mm[gaps_mm > 0.1])), 2) if (gaps_mm > 0.1).any() else None


def drawn_on(rois: list[Roi], slices: Slices, notes: list[str]) -> list[Drawn]:
    drawn, bridged = [], []
    left_out: dict[str, list[str]] = {}
    for roi in rois:
        shape, sparse = slabs_of(roi.contours, slices) if roi.contours else (None, False)
        if shape:
            drawn.append(Drawn(roi.name, shape, roi.role))
            bridged += [roi.name] * sparse
        else:
            left_out.setdefault(roi.lack, []).append(roi.name)
    for lack, names in left_out.items():
        notes += note_of(f"Left out, since {lack}", names)
    notes += note_of("Drawn on only some slices, and filled in between", bridged)
    return drawn
