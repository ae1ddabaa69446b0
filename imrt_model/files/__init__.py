"""Reading and writing files, one module for each format."""

from imrt_model.files.case_file import load_case

__all__ = ["load_case"]
