"""A structure drawn as polygons on axial planes. Each plane's polygons fill a slab around it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import coo_array, csgraph

from imrt_model.arrays import Floats, Indices, Mask
from imrt_model.patient.shapes import ON_A_BORDER_MM
from imrt_model.patient.tapering import tapered

_SAME_PLANE_MM = 0.1
_JUST_OFF = 0.35  # of the distance between slices
_LONGEST_BRIDGE_MM = 10.5
_HOLE_SHARE = 0.9


@dataclass(frozen=True)
class Contour:
    z_mm: float
    points_mm: Floats  # x and y of each corner
    exclusive: bool = False  # it switches over whatever it covers


class Slices:
    """The planes of a CT, continued past its ends at the spacing that it has there."""

    def __init__(self, z_mm: Floats, lone_mm: float) -> None:
        self._z_mm = z_mm if len(z_mm) > 1 else z_mm[0] + np.array([0, lone_mm])

    def gaps_mm(self, z_mm: Floats) -> Floats:
        """The distance between the two slices around each height."""
        return np.diff(self._z_mm)[self._below(z_mm)]

    def snapped(self, z_mm: Floats) -> Floats:
        """On the nearest slices, if all are near one. Otherwise they were drawn on planes of their own."""
        start_mm, gaps_mm = self._z_mm[self._below(z_mm)], self.gaps_mm(z_mm)
        steps = (z_mm - start_mm) / gaps_mm
        if np.abs(steps - np.rint(steps)).max() > _JUST_OFF:
            return z_mm
        return start_mm + np.rint(steps) * gaps_mm

    def _below(self, z_mm: Floats) -> Indices:
        return (np.searchsorted(self._z_mm, z_mm, side="right") - 1).clip(0, len(self._z_mm) - 2)


class Slabs:
    """Sections, each of which reaches from a bottom to a top."""

    def __init__(self, sections: NDArray[Any], bottoms_mm: Floats, tops_mm: Floats) -> None:
        self._sections, self._bottoms_mm, self._tops_mm = sections, bottoms_mm, tops_mm
        self.volume_cc = float(shapely.area(sections) @ (tops_mm - bottoms_mm)) / 1000
        x_y_mm = shapely.total_bounds(sections).reshape(2, 2)
        self.bounds_mm = np.column_stack([(bottoms_mm[0], tops_mm[-1]), x_y_mm[:, ::-1]])

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> "Slabs":
        if max(arrays[key].max() for key in ("ring_of", "polygon_of", "section_of")) >= len(
            arrays["points_mm"]
        ):
            raise ValueError("more parts than points")  # for each of which shapely would take memory
        rings = shapely.linearrings(arrays["points_mm"], indices=arrays["ring_of"])
        polygons = shapely.polygons(rings, indices=arrays["polygon_of"])
        return cls(shapely.multipolygons(polygons, indices=arrays["section_of"]), *arrays["slabs_mm"])

    def arrays(self) -> dict[str, NDArray[Any]]:
        polygons, section_of = shapely.get_parts(self._sections, return_index=True)
        rings, polygon_of = shapely.get_rings(polygons, return_index=True)
        points_mm, ring_of = shapely.get_coordinates(rings, return_index=True)
        owners = {"ring_of": ring_of, "polygon_of": polygon_of, "section_of": section_of}
        return {"points_mm": points_mm, "slabs_mm": np.array([self._bottoms_mm, self._tops_mm]), **owners}

    def covers(self, axes_mm: Sequence[Floats]) -> Mask:
        z_mm, y_mm, x_mm = (along_mm + ON_A_BORDER_MM for along_mm in axes_mm)
        inside = np.zeros((len(z_mm), len(y_mm), len(x_mm)), dtype=bool)
        for section, bottom_mm, top_mm in zip(self._sections, self._bottoms_mm, self._tops_mm, strict=True):
            if (within := (z_mm >= bottom_mm) & (z_mm < top_mm)).any():
                shapely.prepare(section)
                inside[within] = shapely.contains_xy(section, x_mm[None, :], y_mm[:, None])
                shapely.destroy_prepared(section)
        return inside


def slabs_of(contours: Sequence[Contour], slices: Slices) -> tuple[Slabs | None, bool]:
    """The shape, if it has a volume; and whether it is drawn on only some slices, and fills those between.

    A slab reaches halfway to the next plane, and half a slice past a plane that has no next.
    """
    heights_mm = slices.snapped(np.array([contour.z_mm for contour in contours]))
    order = np.argsort(heights_mm, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(heights_mm[order]) > _SAME_PLANE_MM) + 1)
    planes_mm = np.array([heights_mm[group[0]] for group in groups])
    sections = np.array([_section([contours[index] for index in group]) for group in groups])

    gaps_mm = np.diff(planes_mm)
    own_mm = float(np.median(gaps_mm)) if gaps_mm.size else np.inf
    down_mm, up_mm = (slices.gaps_mm(planes_mm + side * _SAME_PLANE_MM) for side in (-1, 1))
    adjacent = gaps_mm <= 1.5 * up_mm[:-1]
    joined = adjacent | ((gaps_mm <= min(1.5 * own_mm, _LONGEST_BRIDGE_MM)) & (len(gaps_mm) > 1))
    if own_mm < min(down_mm.min(), up_mm.min()):
        down_mm, up_mm = np.full((2, len(planes_mm)), own_mm)
    filled: list[shapely.Geometry] = []
    borders_mm: list[tuple[float, float]] = []
    for run in np.split(np.arange(len(planes_mm)), np.flatnonzero(~joined) + 1):
        run_mm, run_sections = zip(*tapered(planes_mm[run], sections[run]), strict=True)
        ends_mm = run_mm[0] - down_mm[run[0]], *run_mm, run_mm[-1] + up_mm[run[-1]]
        filled += run_sections
        borders_mm += pairwise(np.add(ends_mm[:-1], ends_mm[1:]) / 2)
    kept = shapely.area(filled) > 0
    shape = Slabs(np.array(filled)[kept], *np.array(borders_mm)[kept].T) if kept.any() else None
    return shape, bool((joined & ~adjacent).any())


def _section(contours: Sequence[Contour]) -> shapely.Geometry:
    """A contour within another is a hole, and one within a hole is an island. Those that overlap join."""
    distinct = {contour.points_mm.tobytes(): contour for contour in contours}.values()
    # Mending opens the channel by which some systems join a hole to its outline.
    mended = [
        (shapely.make_valid(shapely.Polygon(one.points_mm)).buffer(0), one.exclusive) for one in distinct
    ]
    mended.sort(key=lambda pair: -pair[0].area)
    polygons = [polygon for polygon, _ in mended]
    # Only neighbours are ever combined: lungs and bones may have thousands of specks on a slice.
    parts: list[shapely.Geometry] = []
    for group in _overlapping(polygons):
        whole = polygons[group[0]]
        for polygon, exclusive in (mended[index] for index in group[1:]):
            if exclusive:
                whole = whole.symmetric_difference(polygon)
            elif whole.intersection(polygon).area >= _HOLE_SHARE * polygon.area:
                whole = whole.difference(polygon)
            else:
                whole = whole.union(polygon)
        parts += list(shapely.get_parts(whole))
    return shapely.MultiPolygon([part for part in parts if part.area])


def _overlapping(polygons: list[shapely.Geometry]) -> list[list[int]]:
    if len(polygons) == 1:
        return [[0]]
    pairs = shapely.STRtree(polygons).query(polygons, predicate="intersects")
    links = coo_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(len(polygons),) * 2)
    groups: dict[int, list[int]] = {}
    for index, label in enumerate(csgraph.connected_components(links, directed=False)[1]):
        groups.setdefault(int(label), []).append(index)
    return list(groups.values())
