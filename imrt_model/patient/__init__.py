"""The patient: a grid and its structures."""

from imrt_model.patient.grid import Grid
from imrt_model.patient.patient import Patient, Structure

__all__ = ["Grid", "Patient", "Structure"]
