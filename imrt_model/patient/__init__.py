"""The patient: a grid and its structures."""
