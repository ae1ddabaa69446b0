"""Reading and writing files, one module for each format."""

from imrt_model.files.case.loading import load_case, read_case
from imrt_model.files.case.writing import case_zip, save_case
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
    "load_plan",
    "plan_bytes",
    "plan_to_json",
    "read_case",
    "read_intensities",
    "read_plan",
    "save_case",
    "save_plan",
]
