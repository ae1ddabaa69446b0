"""For the pages that read, edit and write users' files."""

from imrt_model.files import (
    case_zip,
    intensity_columns,
    plan_bytes,
    read_intensities,
    read_plan,
    read_reference_dose,
)
from imrt_model.files.case.editing import (
    Relabelling,
    fitted_goal,
    relabelled,
    typed_aliases,
    typed_angles,
    typed_voxels,
    with_beams,
    with_derived,
    with_gaps_filled,
    with_goal,
    with_limit,
    with_prescription_of,
    with_preset,
    with_protocol_of,
    with_structure_names,
    without_matrix,
)
from imrt_model.files.case.patients import without_beams
from imrt_model.files.case.starter import starter_case
from imrt_model.files.case.starter_targets import (
    USUAL_PRESCRIPTION_GY,
    dose_in_name_gy,
    evident_targets,
    likely_targets,
)
from imrt_model.files.case.upload import Corrections
from imrt_model.files.dicom.export import contents, dicom_zip, has_rt_dose_geometry, rt_dose_bytes
from imrt_model.files.goals.reading import apply_goal_sheet
from imrt_model.files.matlab.matrad_weights import matrad_weights_bytes
from imrt_model.files.numbering import span_texts
from imrt_model.files.tables.grids import dimensions
