"""The patient: a CT, a dose grid and its structures."""

from imrt_model.patient.ct import CT, Series
from imrt_model.patient.derived import Derivation
from imrt_model.patient.grid import Grid
from imrt_model.patient.patient import Patient, Structure

__all__ = ["CT", "Derivation", "Grid", "Patient", "Series", "Structure"]
