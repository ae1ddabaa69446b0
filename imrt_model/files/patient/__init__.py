"""Patients as files: finding their format, saving them, and their reference doses."""
