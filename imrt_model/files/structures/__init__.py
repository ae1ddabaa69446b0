"""Structures, in each layout that people save."""
