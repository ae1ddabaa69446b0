"""The CT that the other files refer to. A case without one gets water wherever it has a patient."""

from collections.abc import Iterator

import numpy as np
from pydicom import uid
from pydicom.dataset import Dataset

from imrt_model.files.dicom.export.datasets import Study, Volume, decimal
from imrt_model.patient.ct import AIR_HU


def ct_images(study: Study) -> Iterator[Dataset]:
    """None for a patient who came as DICOM, whose own images are referred to."""
    case, ct = study.case, study.case.patient.ct
    if ct and ct.series:
        return
    volume = Volume.of(ct.grid if ct else study.grid)
    if ct:
        hu, description = ct.hu, "CT for research"
    else:
        values = np.zeros(case.voxel_count, dtype=np.int16)
        unlabelled = case.unlabelled_voxels
        values[unlabelled[np.diff(case.dose_matrix.indptr)[unlabelled] == 0]] = AIR_HU
        hu, description = study.grid.to_array(values).reshape(volume.shape), "Water in place of a CT"
    for index, (_, image_uid) in enumerate(study.series.slices):
        image = study.dataset(
            uid.CTImageStorage,
            "CT",
            description,
            **volume.image_plane(index),
            SOPInstanceUID=image_uid,
            SeriesInstanceUID=study.series.series_uid,
            InstanceNumber=index + 1,
            ImageType=["DERIVED", "SECONDARY", "AXIAL"],
            PatientPosition=study.position,
            SliceThickness=decimal(volume.voxel_mm[0]),
            RescaleIntercept="0",
            RescaleSlope="1",
            **dict.fromkeys(("KVP", "AcquisitionNumber", "Laterality")),
            PixelData=hu[index].astype("<i2").tobytes(),
        )
        image.BitsAllocated, image.BitsStored, image.HighBit, image.PixelRepresentation = 16, 16, 15, 1
        yield image
