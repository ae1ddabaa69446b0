"""Dose-influence matrices, in each layout that people save."""
