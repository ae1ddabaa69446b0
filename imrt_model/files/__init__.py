"""Reading and writing files, one module for each format."""

from imrt_model.files.case.loading import load_case, read_case
from imrt_model.files.case.writing import case_zip, save_case
from imrt_model.files.patient.loading import load_patient, read_patient
from imrt_model.files.patient.reference import read_reference_dose
from imrt_model.files.plan.intensities import intensity_columns
from imrt_model.files.plan.plan_file import (
    load_plan,
    plan_bytes,
    plan_to_json,
    read_intensities,
    read_plan,
    save_plan,
)

__all__ = [
    "case_zip",
    "intensity_columns",
    "load_case",
    "load_patient",
    "load_plan",
    "plan_bytes",
    "plan_to_json",
    "read_case",
    "read_intensities",
    "read_patient",
    "read_plan",
    "read_reference_dose",
    "save_case",
    "save_plan",
]
