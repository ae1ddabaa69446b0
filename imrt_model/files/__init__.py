"""Reading and writing files, one module for each format."""

from imrt_model.files.case_file import load_case
from imrt_model.files.plan_file import (
    load_plan,
    plan_bytes,
    plan_to_json,
    read_intensities,
    read_plan,
    save_plan,
)

__all__ = [
    "load_case",
    "load_plan",
    "plan_bytes",
    "plan_to_json",
    "read_intensities",
    "read_plan",
    "save_plan",
]
