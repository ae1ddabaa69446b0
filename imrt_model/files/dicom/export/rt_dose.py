"""RT Dose: the physical dose over all fractions. A 2D case gives a single frame."""

import numpy as np
from pydicom import uid
from pydicom.dataset import Dataset
from pydicom.tag import Tag

from imrt_model.about import NOTICE
from imrt_model.files.dicom.export.datasets import Study, Volume, decimal, decimals, reference, short_text
from imrt_model.plan import Plan

# Some readers take 32-bit pixels as signed, so the top bit stays clear.
_HIGHEST_PIXEL = 2_000_000_000


def rt_dose(study: Study, plan: Plan, rt_plan: Dataset | None = None) -> Dataset:
    volume = Volume.of(study.grid)
    # Pixels are rounded against the scale as it is written, not as it was calculated.
    scale_gy = f"{max(plan.dose_gy.max() / _HIGHEST_PIXEL, 1e-30):.8e}"
    # A plan's dose must name an RT Plan, even where intensities cannot be delivered and none is written.
    plan_uid = rt_plan.SOPInstanceUID if rt_plan else uid.generate_uid(None)
    dose = study.dataset(
        uid.RTDoseStorage,
        "RTDOSE",
        plan.name,
        **volume.image_plane(0),
        # As in the grid's own volumes, the square voxels of a single section are cubes.
        SliceThickness=decimal(volume.voxel_mm[0]) if study.grid.voxel_cc else None,
        ReferencedRTPlanSequence=[reference(uid.RTPlanStorage, plan_uid)],
        DoseComment=short_text(NOTICE),
        DoseGridScaling=scale_gy,
        DoseUnits="GY",
        DoseType="PHYSICAL",
        DoseSummationType="PLAN",
        PixelData=study.grid.to_array(np.rint(plan.dose_gy / float(scale_gy)).astype("<u4")).tobytes(),
    )
    dose.ContentDate, dose.ContentTime = dose.InstanceCreationDate, dose.InstanceCreationTime
    dose.BitsAllocated, dose.BitsStored, dose.HighBit, dose.PixelRepresentation = 32, 32, 31, 0
    if (
        slices := volume.shape[0]
    ) > 1:  # the standard allows no offset for a lone frame, and GDCM refuses one
        dose.NumberOfFrames, dose.FrameIncrementPointer = slices, Tag("GridFrameOffsetVector")
        dose.GridFrameOffsetVector = decimals(index * volume.voxel_mm[0] for index in range(slices))
    return dose
