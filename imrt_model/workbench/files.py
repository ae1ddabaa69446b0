"""For the pages that read, edit and write users' files."""

from imrt_model.files import case_zip, intensity_columns, plan_bytes, read_intensities, read_plan
from imrt_model.files.case.editing import (
    Relabelling,
    fitted_goal,
    relabelled,
    typed_angles,
    typed_voxels,
    with_beams,
    with_derived,
    with_gaps_filled,
    with_goal,
    with_limit,
    with_prescription_of,
    with_preset,
    with_structure_names,
)
from imrt_model.files.case.upload import Corrections, Upload
from imrt_model.files.dicom.export import dicom_zip, has_rt_dose_geometry, rt_dose_bytes
from imrt_model.files.matlab.matrad_weights import matrad_weights_bytes
from imrt_model.files.numbering import span_texts
from imrt_model.files.tables.grids import dimensions
