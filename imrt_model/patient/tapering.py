"""Sections between a structure's contours, where it narrows too quickly for slabs to follow.

Slabs alone miss 5% of a 24 mm rod that lies across 3 mm slices (Nelms et al. 2015, doi 10.1118/1.4923175).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.affinity import affine_transform

from imrt_model.arrays import Floats

_STEPS = 8  # from one plane to the next
_STENCIL = 4  # planes
_LEAST_CHANGE = 0.05  # of the area: less than this, and slabs will do
_DRAWING_MM = 0.5  # how exactly a contour is drawn
_TIP_SHARE = 0.25  # a section this much smaller than its neighbour says little of the shape between them

Section = tuple[float, shapely.Geometry]


def tapered(planes_mm: Floats, sections: NDArray[Any]) -> Iterator[Section]:
    """A run of neighbouring sections by rising z, with more put between those that are each of one piece."""
    areas = shapely.area(sections)
    for index, section in enumerate(sections):
        yield planes_mm[index], section
        pair = sections[index : index + 2]
        if len(pair) == 2 and len(sections) >= _STENCIL and _tapers(pair):
            first = min(max(index - 1, 0), len(sections) - _STENCIL)
            near = slice(first, first + _STENCIL)
            heights_mm = np.linspace(planes_mm[index], planes_mm[index + 1], _STEPS + 1)[1:-1]
            wanted = _areas_at(heights_mm, planes_mm[near], areas[near])
            yield from zip(heights_mm, _between(pair, wanted), strict=True)


def _areas_at(heights_mm: Floats, planes_mm: Floats, areas: Floats) -> Floats:
    """Interpolated, without overshoot, in whichever power of the area lies closest to a parabola.

    From the tip, the area grows as the distance to the power 1/2 in a lying rod, 1 in a ball, 3/2 in a lying
    cone and 2 in a standing one.
    """
    from scipy.interpolate import PchipInterpolator  # slow to import

    def roughness(power: float) -> float:
        values = areas**power
        return abs(np.polyfit(planes_mm - planes_mm.mean(), values / np.ptp(values), 3)[0])

    power = min((1, 2, 2 / 3, 0.5), key=roughness)
    return PchipInterpolator(planes_mm, areas**power)(heights_mm).clip(0) ** (1 / power)


def _tapers(pair: NDArray[Any]) -> bool:
    parts, areas = shapely.get_parts(pair), shapely.area(pair)
    whole = (shapely.get_num_geometries(pair) == 1).all() and not shapely.get_num_interior_rings(parts).any()
    if not whole or np.ptp(areas) <= _LEAST_CHANGE * areas.max():
        return False
    # If the smaller lies mostly beside the larger, then the structure bends or jumps.
    smaller, larger = pair[np.argsort(areas)]
    return bool(smaller.intersection(larger.buffer(_DRAWING_MM, quad_segs=2)).area >= 0.9 * smaller.area)


def _between(pair: NDArray[Any], wanted_areas: Floats) -> Iterator[shapely.Geometry]:
    """One of the two, stretched to a box between their boxes, as far along as gives each area."""
    pair = pair[np.argsort(shapely.area(pair))]
    areas, boxes = shapely.area(pair), shapely.bounds(pair).reshape(2, 2, 2)
    along = np.linspace(0, 1, 65)
    boxes_along = boxes[0] + along[:, None, None] * (boxes[1] - boxes[0])
    box_areas = np.ptp(boxes_along, axis=1).prod(axis=1)
    models = ((along > 0.5) | (areas[0] < _TIP_SHARE * areas[1])).astype(int)
    areas_along = box_areas * (areas / box_areas[[0, -1]])[models]
    for share in np.interp(wanted_areas, np.maximum.accumulate(areas_along), along):
        model = models[round(share * (len(along) - 1))]
        box = boxes[0] + share * (boxes[1] - boxes[0])
        scale = np.ptp(box, axis=0) / np.ptp(boxes[model], axis=0)
        shift = box[0] - boxes[model, 0] * scale
        yield affine_transform(pair[model], [scale[0], 0, 0, scale[1], *shift])
