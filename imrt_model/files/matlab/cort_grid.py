"""CORT's CTVOXEL_INFO.txt: `label = value` lines, in cm.

Its axes are CERR's: x grows to the patient's left, y to the front, and z, like the slices, to the feet.
"""

import re
from typing import NamedTuple

from imrt_model.case import Grid
from imrt_model.errors import InputError
from imrt_model.files.text import decode

_MM_PER_CM = 10
_NUMBER = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d{1,2})?)\s*(?:cm)?;?")
_SIZE = re.compile(r"size|spacing|resolution|thickness|\bd(elta ?)?[xyz]\b")
_POSITION = re.compile(r"position|origin|offset|start")
_AXIS_WORDS = (r"\bx\b|horizontal", r"\by\b|vertical", r"\bz\b|sup/inf")
_HEAD_TO_FEET = re.compile(r"head\W*(to\W*)?f[eo]{2}t")


class _Line(NamedTuple):
    label: str
    value: float


def read_voxel_info(file_name: str, content: bytes, notes: list[str]) -> Grid:
    lines = _lines(file_name, decode(file_name, content, notes))
    counts, rest = _in_xyz_order(lines[:3]), lines[3:]
    if len(counts) < 3 or not all(line.value >= 1 and line.value.is_integer() for line in counts):
        raise InputError(f"{file_name}: its first three lines must give the voxel counts as label = value.")
    columns, rows, slices = (int(line.value) for line in counts)
    sizes = _in_xyz_order([line for line in rest if _SIZE.search(line.label)])
    places = _in_xyz_order([line for line in rest if _POSITION.search(line.label)])
    if not sizes and not places and len(rest) >= 6:
        places, sizes = rest[:3], rest[3:6]
    if len(sizes) not in (0, 3) or any(line.value == 0 for line in sizes):
        raise InputError(f"{file_name}: it needs three voxel sizes, for x, y and z, and none may be 0.")
    voxel_mm = [_in_mm(abs(line.value)) for line in reversed(sizes)]
    # The label gives the way that z grows, and the size's sign the way that slices follow it.
    labelled = bool(_HEAD_TO_FEET.search(counts[2].label))
    from_head = labelled and not (sizes and sizes[2].value < 0)
    if not labelled:
        notes.append(f"{file_name} does not say which way slices run; they are taken to run to the head.")
    origin_mm = None
    if len(places) == 3 and sizes:
        x, y, z = (line.value for line in places)
        lowest_z = z + (slices - 1) * sizes[2].value if from_head else z
        origin_mm = [_in_mm(-lowest_z if labelled else lowest_z), _in_mm(-y), _in_mm(x)]
    return Grid((slices, rows, columns), voxel_mm or None, origin_mm, column_major=True, from_head=from_head)


def _in_mm(length_cm: float) -> float:
    return round(_MM_PER_CM * length_cm, 9) + 0.0


def _lines(file_name: str, text: str) -> list[_Line]:
    """The lines that give one number. Others, such as a title or the isocentre, are not needed."""
    found: list[_Line] = []
    for number, line in enumerate(text.lower().replace("−", "-").split("\n"), start=1):
        label, equals, value = (part.strip() for part in line.rpartition("="))
        label = label.replace("_", " ")
        other = re.search("isocent|beam|bixel", label)
        if not re.search(r"\w", label) or not equals or label.startswith(("#", "%")) or other:
            continue
        if len(value) < 50 and (match := _NUMBER.fullmatch(value)):
            found.append(_Line(label, float(match[1].replace(",", "."))))
        elif _SIZE.search(label) or _POSITION.search(label) or "number" in label:
            raise InputError(f"{file_name}, line {number}: {value[:50]!r} is not a number.")
    return found


def _in_xyz_order(lines: list[_Line]) -> list[_Line]:
    """By their labels where those name one axis each, and otherwise as they stand."""
    named = [[line for line in lines if re.search(words, line.label)] for words in _AXIS_WORDS]
    return [one for (one,) in named] if all(len(found) == 1 for found in named) else lines
