"""RTSTRUCT: each structure outlined along the edges of its voxels, so that it is what the plan judged."""

import colorsys
import math
from collections.abc import Iterator

import numpy as np
import shapely
from pydicom import uid
from pydicom.dataset import Dataset

from imrt_model.about import NOTICE
from imrt_model.arrays import Floats, Mask
from imrt_model.files.dicom.export.datasets import Study, Volume, decimals, item, reference, short_text
from imrt_model.patient import Structure

_STUDY_CLASS = "1.2.840.10008.3.1.2.3.1"  # Detached Study Management, by which structure sets name a study
_GOLDEN_TURN = 0.381966


def rt_struct(study: Study) -> Dataset:
    case, series = study.case, study.series
    images = item(
        SeriesInstanceUID=series.series_uid,
        ContourImageSequence=[reference(uid.CTImageStorage, image) for _, image in series.slices],
    )
    frame = item(
        FrameOfReferenceUID=series.frame_of_reference_uid,
        RTReferencedStudySequence=[
            reference(_STUDY_CLASS, series.study_uid, RTReferencedSeriesSequence=[images])
        ],
    )
    numbered = list(enumerate(case.structures.values(), 1))
    return study.dataset(
        uid.RTStructureSetStorage,
        "RTSTRUCT",
        "Structures",
        StructureSetLabel="RESEARCH",
        StructureSetDescription=NOTICE,
        StructureSetDate=None,
        StructureSetTime=None,
        ApprovalStatus="UNAPPROVED",
        ReferencedFrameOfReferenceSequence=[frame],
        StructureSetROISequence=[
            item(
                ROINumber=number,
                ROIName=short_text(structure.name),
                ReferencedFrameOfReferenceUID=series.frame_of_reference_uid,
                ROIGenerationAlgorithm="AUTOMATIC",
            )
            for number, structure in numbered
        ],
        ROIContourSequence=[_contours(study, number, structure) for number, structure in numbered],
        RTROIObservationsSequence=[
            item(
                ObservationNumber=number,
                ReferencedROINumber=number,
                RTROIInterpretedType=_interpreted_type(structure, case.targets),
                ROIInterpreter=None,
            )
            for number, structure in numbered
        ],
    )


def _interpreted_type(structure: Structure, targets: list[str]) -> str:
    if structure.name in targets or structure.role == "target":
        return "PTV"
    roles = {"body": "EXTERNAL", "bolus": "BOLUS", "support": "SUPPORT"}
    return "CONTROL" if structure.derivation else roles.get(structure.role, "ORGAN")


def _contours(study: Study, number: int, structure: Structure) -> Dataset:
    """On every CT slice, the outline in the nearest slice of the dose grid."""
    volume, inside = Volume.of(study.grid), np.zeros(study.case.voxel_count, dtype=bool)
    inside[structure.voxels] = True
    outlines = [list(_rings(mask)) for mask in study.grid.to_array(inside).reshape(volume.shape)]
    contours = []
    for z_mm, image in study.series.slices:
        index = math.floor((z_mm - volume.origin_mm[0]) / volume.voxel_mm[0] + 0.5 + 1e-6)
        for ring in outlines[index] if 0 <= index < len(outlines) else ():
            xy_mm = ring * volume.voxel_mm[:0:-1] + volume.origin_mm[:0:-1]
            contours.append(
                item(
                    ContourImageSequence=[reference(uid.CTImageStorage, image)],
                    ContourGeometricType="CLOSED_PLANAR",
                    NumberOfContourPoints=len(ring),
                    ContourData=decimals(np.column_stack([xy_mm, np.full(len(ring), z_mm)]).flat, 4),
                )
            )
    colour = [round(255 * part) for part in colorsys.hsv_to_rgb((number - 1) * _GOLDEN_TURN % 1, 0.8, 0.95)]
    roi = item(ReferencedROINumber=number, ROIDisplayColor=colour)
    if contours:
        roi.ContourSequence = contours
    return roi


def _rings(mask: Mask) -> Iterator[Floats]:
    """Corners as (column, row). A hole is a ring within a ring, as planning systems write it."""
    rows, edges = np.nonzero(np.diff(mask, prepend=False, append=False))
    runs = shapely.box(edges[::2] - 0.5, rows[::2] - 0.5, edges[1::2] - 0.5, rows[::2] + 0.5)
    for ring in shapely.get_rings(shapely.get_parts(shapely.union_all(runs).simplify(0))):
        yield shapely.get_coordinates(ring)[:-1]
