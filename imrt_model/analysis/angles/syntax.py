"""Angles, beams and sectors as people type them."""

import re

from imrt_model.analysis.angles.candidates import Direction
from imrt_model.errors import InputError
from imrt_model.goals.syntax import plain_text

_ANGLE = r"[-+]?\d{1,9}(?:\.\d+)?"


def typed_degrees(text: str) -> list[float]:
    return [angle for (angle,) in _typed(text, f"({_ANGLE})", "Write angles like 0, 72.5, 144.")]


def typed_beams(text: str) -> list[Direction]:
    """`0, 72.5, 90/30`: gantry angles, of which the last has a couch angle."""
    form = "Write gantry angles like 0, 72.5, and one with a couch angle like 90/30."
    return [Direction(*angles) for angles in _typed(text, rf"({_ANGLE})(?:\s*/\s*({_ANGLE}))?", form)]


def typed_sectors(text: str) -> list[list[float]]:
    """`150-210, 340 to 20`: each runs clockwise from its first angle to its second."""
    form = "Write sectors like 150-210, 340-20."
    return _typed(text, rf"({_ANGLE})\s*(?:-|:|\.\.|to)\s*({_ANGLE})", form)


def _typed(text: str, item: str, form: str) -> list[list[float]]:
    tidy = re.sub("[−–—]", "-", plain_text(text.replace("°", "").replace("º", "")).lower())
    pattern = re.compile(rf"(?<![^,;\s]){item}(?![^,;\s])")
    if re.search(r"[^,;\s]", pattern.sub("", tidy)):
        raise InputError(f"Cannot read {text[:60]!r}. {form}")
    return [[float(angle) for angle in found.groups() if angle] for found in pattern.finditer(tidy)]
