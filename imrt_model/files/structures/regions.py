"""Structures as files give them, before they are checked against the dose matrix."""

import math
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from imrt_model.arrays import Indices
from imrt_model.case import Grid
from imrt_model.errors import InputError, name_key
from imrt_model.files import limits
from imrt_model.files.numbering import DECLARE_ZERO, Span, parse_spans, spans_of, voxels_in
from imrt_model.files.tables.grids import dimensions, fits


@dataclass(frozen=True)
class Region:
    """Spans of voxels counted from 0. Being spans, they take no memory until they are known to fit."""

    name: str
    spans: Indices
    place: str  # of the highest voxel
    laid_out: tuple[int, ...] | None = None  # the spans run over an array of this shape, last axis fastest
    exact_name: bool = False  # not to be merged with one that differs in letter case

    @property
    def voxels_needed(self) -> int:
        return math.prod(self.laid_out) if self.laid_out else int(self.spans.max()) + 1


class RegionBuilder:
    """Collects each structure's voxel numbers, cell by cell."""

    def __init__(self, first_voxel: int) -> None:
        self._first = first_voxel
        self._spans: dict[str, list[Span]] = {}
        self._highest: dict[str, tuple[int, str]] = {}

    def expect(self, name: str) -> None:
        """Keep a structure's place in the order, for when its voxels are added out of turn."""
        self._spans.setdefault(name, [])

    def add(self, name: str, spans: Iterable[Span], place: str) -> None:
        for first, last in spans:
            if first > last:
                raise InputError(f"{place}: the range {first}-{last} runs backwards.")
            if first < self._first:
                raise InputError(f"{place}: there is a voxel 0, but voxels count from 1. {DECLARE_ZERO}")
            if last > self._highest.get(name, (-1, ""))[0]:
                self._highest[name] = last, place
            self._spans.setdefault(name, []).append((first, last))

    def regions(self) -> list[Region]:
        return [
            Region(name, np.array(spans, dtype=np.intp) - self._first, self._highest[name][1])
            for name, spans in self._spans.items()
            if spans
        ]


def typed_region(name: str, text: str, first_voxel: int, place: str) -> Region:
    """A structure from a list such as `3, 88-94`."""
    if not text.strip():
        raise empty_structure(place, name)
    if (spans := parse_spans(text)) is None:
        raise InputError(f"{place}: cannot read the voxels {text[:60]!r}. Write them like 3, 88-94.")
    builder = RegionBuilder(first_voxel)
    builder.add(name, spans, place)
    return Region(name, builder.regions()[0].spans, place, exact_name=True)


def mask_region(name: str, mask: NDArray[np.generic], place: str) -> Region:
    if not mask.any():
        raise empty_structure(place, name)
    shape = tuple(size for size in mask.shape if size > 1)
    return Region(name, spans_of(np.flatnonzero(mask)), place, mask.shape if len(shape) > 1 else (mask.size,))


def spelling(name: str) -> str:
    """What two ways of typing one name have in common."""
    return name_key(unicodedata.normalize("NFKC", name)).rstrip(".")


def empty_structure(place: str, name: str) -> InputError:
    return InputError(f"{place}: the structure {name!r} has no voxels.")


def structures_from(
    regions: list[Region], voxel_count: int, grid: Grid | None, first_voxel: int = 1
) -> dict[str, Indices]:
    """Rows of the dose matrix for each name, in the spelling that came first."""
    spellings: dict[str, str] = {}
    structures: dict[str, Indices] = {}
    labels = 0
    for region in regions:
        voxels = _voxels(region, voxel_count, grid, first_voxel)
        name = region.name if region.exact_name else spellings.setdefault(spelling(region.name), region.name)
        structures[name] = np.union1d(structures[name], voxels) if name in structures else voxels
        labels += len(voxels)
        if len(structures) > limits.MOST_STRUCTURES or labels > limits.MOST_LABELS:
            raise InputError(
                f"{region.place}: the limit is {limits.MOST_STRUCTURES} structures, "
                f"with {limits.MOST_LABELS:,} voxels among them."
            )
    return structures


def _voxels(region: Region, voxel_count: int, grid: Grid | None, first_voxel: int) -> Indices:
    if region.laid_out is None:
        if region.voxels_needed > voxel_count:
            raise InputError(
                f"{region.place}: voxel {region.voxels_needed - 1 + first_voxel} of {region.name!r} is "
                f"out of range: the dose matrix has voxels {first_voxel} to {voxel_count - 1 + first_voxel}."
            )
        return voxels_in(region.spans)
    flat = len(region.laid_out) == 1
    if region.voxels_needed != voxel_count or not (flat or (grid and fits(region.laid_out, grid.shape))):
        wanted = f"grid is {dimensions(grid.shape)}" if grid else f"dose matrix has {voxel_count:,} voxels"
        raise InputError(
            f"{region.place}: its size is {dimensions(region.laid_out)}, but the case's {wanted}."
        )
    voxels = voxels_in(region.spans)
    if flat or grid is None:
        return voxels
    return np.sort(grid.voxels_at(np.column_stack(np.unravel_index(voxels, grid.shape))))
