"""One beam's dose, in a sparse matrix that loses no scatter.

A third of a field's dose is scatter, in entries that are each too small to keep. So beamlets are halved again
and again into a tree of groups, as in Barnes and Hut's method. A voxel opens a group only if it gets more
than the cutoff from it. Otherwise the group's whole dose goes to one of its beamlets, drawn by lot. That is
right for an even field, right on average for any other, and costs time in proportion to the entries.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from imrt_model.arrays import Floats, Indices, Singles, Sparse
from imrt_model.dose.pencil_beam.kernel import DEPTHS_MM, RADII_MM, Kernel

_VOXELS_PER_BLOCK = 3000
_PAIRS_PER_BLOCK = 1_000_000  # of a voxel and a beamlet, without a cutoff
_LEAST_GY_PER_MU = 1e-7


@dataclass(frozen=True, eq=False)
class Groups:
    """A tree of beamlets. Group 0 holds all, and a group's halves are `first_half` and the next."""

    first_half: Indices  # 0 for a single beamlet
    order: Indices  # of the beamlets, in which each group is one run:
    start: Indices
    count: Indices
    edges: Indices  # in ticks: least and most across, least and most along
    centre_mm: Singles  # across, along
    variance_mm2: Singles  # of its beamlets about the centre, for each axis
    fill: Singles  # the mean fluence within its edges
    area_mm2: Singles  # times the fluence
    corner_mm: Floats  # where the ticks count from
    tick_mm: float


@dataclass(frozen=True, eq=False)
class Places:
    """Voxels as a beam sees them. `spread` is the distance from the source over the isocentre's."""

    voxels: Indices
    across_mm: Floats
    along_mm: Floats
    spread: Floats
    depth_mm: Floats


def grouped(layout_mm: Floats, fluence: Floats, beamlet_mm: float, ticks: int) -> Groups:
    corner_mm = layout_mm.min(axis=0) - beamlet_mm / 2
    cells = np.floor((layout_mm - corner_mm) / beamlet_mm).astype(np.intp)
    order, start, count = np.arange(len(cells)), np.array([0]), np.array([len(cells)])
    levels, made = [], 1
    while len(start):
        firsts, group = np.cumsum(count) - count, np.repeat(np.arange(len(start)), count)
        slots = start[group] + np.arange(len(group)) - firsts[group]
        members = order[slots]
        low, high = (
            np.minimum.reduceat(cells[members], firsts),
            np.maximum.reduceat(cells[members], firsts) + 1,
        )
        weight = np.add.reduceat(fluence[members], firsts)
        centre_mm = np.add.reduceat(fluence[members, None] * layout_mm[members], firsts) / weight[:, None]
        off_mm2 = ((layout_mm[members] - centre_mm[group]) ** 2).sum(axis=1)
        variance_mm2 = np.add.reduceat(off_mm2, firsts) / count / 2
        split = count > 1
        first_half = np.where(split, made + 2 * (np.cumsum(split) - 1), 0)
        levels.append((first_half, start, count, low, high, centre_mm, variance_mm2, weight))
        longer = np.argmax(high - low, axis=1)[group]
        beyond = cells[members, longer] >= (low + high)[group, longer] // 2
        order[slots] = members[np.lexsort((beyond, group))]
        later = np.add.reduceat(beyond.astype(np.intp), firsts)
        start = np.column_stack([start, start + count - later])[split].ravel()
        count = np.column_stack([count - later, later])[split].ravel()
        made += len(start)
    joined = map(np.concatenate, zip(*levels, strict=True))
    first_half, start, count, low, high, centre_mm, variance_mm2, weight = joined
    return Groups(
        first_half,
        order,
        start,
        count,
        edges=np.array([low[:, 0], high[:, 0], low[:, 1], high[:, 1]]) * ticks,
        centre_mm=np.ascontiguousarray(centre_mm.T, dtype=np.float32),
        variance_mm2=variance_mm2.astype(np.float32),
        fill=(weight / (high - low).prod(axis=1)).astype(np.float32),
        area_mm2=(weight * beamlet_mm**2).astype(np.float32),
        corner_mm=corner_mm,
        tick_mm=beamlet_mm / ticks,
    )


def deposit(
    kernel: Kernel, groups: Groups, places: Places, cutoff_gy_per_mu: float, seed: int
) -> list[Sparse]:
    """Gy per MU in single precision, as blocks with a row for each place. No row depends on the others."""
    beamlets = len(groups.order)
    step = _VOXELS_PER_BLOCK if cutoff_gy_per_mu else max(1, _PAIRS_PER_BLOCK // beamlets)
    return [
        _block(kernel, groups, places, slice(first, first + step), cutoff_gy_per_mu, seed)
        for first in range(0, len(places.voxels), step)
    ]


def _block(kernel: Kernel, groups: Groups, places: Places, some: slice, cutoff: float, seed: int) -> Sparse:
    across_mm, along_mm, spread = places.across_mm[some], places.along_mm[some], places.spread[some]
    core = (np.interp(places.depth_mm[some], DEPTHS_MM, kernel.core) / spread**2).astype(np.float32)
    tail_row = np.rint(places.depth_mm[some].clip(0, DEPTHS_MM[-1])).astype(np.intp) * len(RADII_MM)
    ticks = [
        np.rint((mm - corner_mm) / groups.tick_mm).astype(np.intp) - len(kernel.edge) // 2
        for mm, corner_mm in zip((across_mm, along_mm), groups.corner_mm, strict=True)
    ]
    across, along, spread2 = (values.astype(np.float32) for values in (across_mm, along_mm, spread**2))

    def core_share(axis: int, voxel: Indices, group: Indices) -> Singles:
        tick = ticks[axis].take(voxel)
        low, high = (groups.edges[2 * axis + side].take(group) - tick for side in (0, 1))
        return kernel.edge.take(high, mode="clip") - kernel.edge.take(low, mode="clip")

    voxel, group, kept = np.arange(len(core)), np.zeros(len(core), dtype=np.intp), []
    while len(voxel):
        off_mm2 = (groups.centre_mm[0].take(group) - across.take(voxel)) ** 2
        off_mm2 += (groups.centre_mm[1].take(group) - along.take(voxel)) ** 2
        # To second order, a group gives what a point would that lay this much nearer.
        off_mm2 = np.maximum(off_mm2 - groups.variance_mm2.take(group), 0)
        radius_mm = np.sqrt(off_mm2 * spread2.take(voxel) + kernel.rounding_mm**2)
        column = np.minimum(radius_mm + 0.5, len(RADII_MM) - 1).astype(np.intp)
        # The inverse square and the beamlets' growth with distance cancel in the tail.
        dose = kernel.tail.take(tail_row.take(voxel) + column) * groups.area_mm2.take(group) / radius_mm
        dose += (
            core.take(voxel)
            * groups.fill.take(group)
            * core_share(0, voxel, group)
            * core_share(1, voxel, group)
        )
        half = groups.first_half.take(group)
        opens = (dose >= cutoff) & (half > 0)
        whole, opened = np.flatnonzero(~opens & (dose > _LEAST_GY_PER_MU)), np.flatnonzero(opens)
        kept.append((dose.take(whole), voxel.take(whole), group.take(whole)))
        voxel, half = voxel.take(opened), half.take(opened)
        voxel, group = np.concatenate([voxel, voxel]), np.concatenate([half, half + 1])
    doses, voxel, group = map(np.concatenate, zip(*kept, strict=True))
    lots = _lots(places.voxels[some].take(voxel), group, seed)
    beamlet = groups.order.take(groups.start.take(group) + (lots * groups.count.take(group) >> 32))
    where = (voxel.astype(np.int32), beamlet.astype(np.int32))
    # By way of columns, since turning them into rows sorts each row at no cost.
    by_column = sparse.coo_array((doses, where), shape=(len(core), len(groups.order)))
    by_column.has_canonical_format = True  # no pair comes twice
    return by_column.tocsc().tocsr()


def _lots(voxels: Indices, groups: Indices, seed: int) -> Indices:
    """Numbers below 2³² that look random, and are the same whenever a voxel meets a group."""
    mixed = voxels.astype(np.uint32) * np.uint32(0x9E3779B1) + groups.astype(np.uint32) + np.uint32(seed)
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35)):  # MurmurHash3's finaliser
        mixed = (mixed ^ mixed >> shift) * np.uint32(factor)
    return mixed.astype(np.intp)
