"""Voxel and beamlet numbers as files give them: checked, and written as ranges."""

import re
import unicodedata
from collections.abc import Callable

import numpy as np

from imrt_model.arrays import Floats, Indices
from imrt_model.errors import InputError

Span = tuple[int, int]  # first and last, both included

DECLARE_ZERO = "If the file numbers from 0, declare first_voxel = 0 in case.toml."
_DASH = re.compile(r" ?(?:[-‐‑‒–—−:]|\.\.|\bto\b) ?")
_SPAN = re.compile(r"(\d{1,12})(?:\.0*)?(?:-(\d{1,12}))?", re.ASCII)


def is_whole(numbers: Floats) -> bool:
    return bool((numbers == np.floor(numbers)).all())


def counts_up(numbers: Floats) -> bool:
    """Whether these are 1, 2, 3… or 0, 1, 2…"""
    return len(numbers) > 0 and numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())


def checked_numbers(
    noun: str, numbers: Floats, place: Callable[[int], str], first: int, count: int, if_zero: str
) -> Indices:
    """Indices from 0, for numbers that count from `first` and name one of `count` things."""
    bad = ~((numbers >= first) & (numbers < first + count) & (numbers == np.floor(numbers)))
    if not bad.any():
        return numbers.astype(np.intp) - first
    index = int(bad.argmax())
    number = numbers[index]
    if number == 0:
        cause = f"there is a {noun} 0, but {noun}s count from 1. {if_zero}"
    elif number != np.floor(number):
        cause = f"{number:g} is not a whole {noun} number."
    else:
        cause = f"{noun} {number:.12g} is out of range: {noun}s run from {first} to {first + count - 1}."
    raise InputError(f"{place(index)}: {cause}")


def refuse_repeats(keys: Indices | Floats, place: Callable[[int], str], name: Callable[[int], str]) -> None:
    order = np.argsort(keys, kind="stable")
    repeats = order[1:][np.diff(keys[order]) == 0]
    if repeats.size:
        index = int(repeats.min())
        raise InputError(f"{place(index)}: {name(index)} is listed twice.")


def parse_spans(text: str) -> list[Span] | None:
    """The spans of a list such as `3, 88-94`; None for any other text. A span may run backwards."""
    if text.isascii() and text.isdigit() and len(text) <= 12:
        return [(int(text), int(text))]
    plain = _DASH.sub("-", " ".join(unicodedata.normalize("NFKC", text).split())).strip("'[]{}()")
    spans = []
    for part in re.findall(r"[^,; ]+", plain):
        if not (match := _SPAN.fullmatch(part)):
            return None
        spans.append((int(match[1]), int(match[2] or match[1])))
    return spans or None


def spans_of(voxels: Indices) -> Indices:
    """Sorted voxels as an array of (first, last)."""
    breaks = np.flatnonzero(np.diff(voxels) != 1)
    if not len(voxels):
        return np.empty((0, 2), dtype=np.intp)
    return np.column_stack([voxels[np.r_[0, breaks + 1]], voxels[np.r_[breaks, -1]]])


def voxels_in(spans: Indices) -> Indices:
    """The sorted voxels that any span covers. Overlaps cost no memory."""
    firsts, lasts = spans[np.argsort(spans[:, 0])].T
    ends = np.maximum.accumulate(lasts + 1)
    firsts = np.maximum(firsts, np.r_[0, ends[:-1]])
    lengths = ends - firsts
    return np.arange(lengths.sum()) + np.repeat(ends - np.cumsum(lengths), lengths)


def span_texts(voxels: Indices) -> list[str]:
    """Sorted voxels, counted from 0, as ranges counted from 1."""
    spans = (spans_of(voxels) + 1).tolist()
    return [str(first) if first == last else f"{first}-{last}" for first, last in spans]
