"""Step-and-shoot segments, and the plan that they deliver.

Each row of a beam's fluence map is one leaf pair, which travels across the columns. A beamlet is open or
shut: leaves transmit nothing and have no tongue and groove, and a small opening keeps its full output.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from imrt_model.arrays import Floats, Indices, Mask
from imrt_model.beams import Beam, spacing_mm
from imrt_model.case import Case, Goal
from imrt_model.errors import InputError, about
from imrt_model.plan import Plan, SolveRecord

_LONE_BEAMLET_MM = 10.0
_SAME_UNITS = 2e-5


@dataclass(frozen=True)
class Segment:
    """One setting of a beam's leaves, and the monitor units given through it over all fractions.

    `beam` counts from 0. `leaves` has each leaf pair's first open column and the one past its last, from
    0. The two are equal where the pair is closed.
    """

    beam: int
    monitor_units: float
    leaves: tuple[tuple[int, int], ...]


@dataclass(frozen=True, eq=False)
class Collimator:
    """A beam's leaf pairs. Leaves stop at `across_edges_mm`, and lie between `along_edges_mm`."""

    beamlets: Indices  # leaf pairs x columns: the case's beamlet, or -1 where leaves must stay shut
    along_edges_mm: Floats
    across_edges_mm: Floats

    @classmethod
    def of(cls, case: Case, number: int) -> "Collimator":
        """The collimator of one of the case's beams, counted from 0."""
        first = case.beamlets_of(number).start
        beam = case.beams[number]
        cells = beam.fluence_map(np.zeros(beam.beamlets))
        along_mm, across_mm = spacing_mm(cells.along_mm), spacing_mm(cells.across_mm)
        side_mm = beam.beamlet_mm or along_mm or across_mm or _LONE_BEAMLET_MM
        return cls(
            np.where(cells.beamlets < 0, -1, cells.beamlets + first),
            _edges_mm(cells.along_mm, along_mm or side_mm),
            _edges_mm(cells.across_mm, across_mm or side_mm),
        )

    @property
    def beamlet_cm2(self) -> float:
        return float(np.diff(self.along_edges_mm)[0] * np.diff(self.across_edges_mm)[0]) / 100

    def leaves_mm(self, segment: Segment) -> Floats:
        """Where each pair's two leaf tips stand, on the beam's `across` axis: leaf pairs x 2."""
        return self.across_edges_mm[np.array(segment.leaves)]

    def open_beamlets(self, segment: Segment) -> Indices:
        """The case's beamlets that the segment leaves open."""
        pairs, columns = self.beamlets.shape
        if len(segment.leaves) != pairs:
            raise InputError(f"it sets {len(segment.leaves)} leaf pairs, but its beam has {pairs}.")
        if not all(0 <= first <= past <= columns for first, past in segment.leaves):
            raise InputError(f"its leaves must not cross, and must stand from 0 to {columns}.")
        beamlets = self.beamlets[opening(np.array(segment.leaves), columns)]
        if (beamlets < 0).any():
            raise InputError("it opens a place where its beam has no beamlet.")
        return beamlets


@dataclass(frozen=True, eq=False)
class Delivery:
    """A plan's segments, beam by beam, and each beam's collimator."""

    segments: tuple[Segment, ...]
    collimators: tuple[Collimator, ...]
    fractions: int

    @property
    def monitor_units_per_fraction(self) -> float:
        return sum(segment.monitor_units for segment in self.segments) / self.fractions

    def of_beam(self, number: int) -> tuple[Segment, ...]:
        return tuple(segment for segment in self.segments if segment.beam == number)

    def leaves_mm(self, segment: Segment) -> Floats:
        return self.collimators[segment.beam].leaves_mm(segment)

    def area_cm2(self, segment: Segment) -> float:
        cells = sum(past - first for first, past in segment.leaves)
        return cells * self.collimators[segment.beam].beamlet_cm2


class SequencedPlan(Plan):
    """A plan whose intensities are what its segments add up to.

    `before` holds the intensities that were sequenced, where they are known. `curve` holds the objectives
    that were reached on the way, each with its number of segments.
    """

    def __init__(
        self,
        case: Case,
        segments: Iterable[Segment],
        name: str = "Sequenced plan",
        record: SolveRecord | None = None,
        *,
        before: ArrayLike | None = None,
        curve: Iterable[tuple[int, float]] = (),
    ) -> None:
        segments, collimators = tuple(segments), collimators_of(case)
        super().__init__(case, delivered(segments, collimators, case.beamlet_count), name, record)
        in_order = tuple(sorted(segments, key=lambda segment: segment.beam))
        self.delivery = Delivery(in_order, collimators, case.fractions)
        self.before = None if before is None else Plan(case, before, "Before sequencing")
        self.curve = tuple(curve)

    @property
    def overdrawn_goals(self) -> list[Goal]:
        """Limits on monitor units that the intensities meet, though these segments take more."""
        given = self.delivery.monitor_units_per_fraction / (1 + _SAME_UNITS)
        results = (result for result in self.goals.values() if result.goal.limit.on_intensities)
        return [result.goal for result in results if result.met and given > result.goal.limit.level]

    @property
    def warnings(self) -> list[str]:
        given = self.delivery.monitor_units_per_fraction
        return super().warnings + [
            f"The segments take {given:.1f} MU a fraction, past the limit of {goal.limit.level:g}. "
            "The goal counts the least MU in which their fluence could be given."
            for goal in self.overdrawn_goals
        ]

    def on(self, case: Case) -> Plan:
        """The segments go along if the other case has the same beamlets."""
        plain = super().on(case)
        if _layouts(case.beams) != _layouts(self.case.beams):
            return plain
        before = self.before.intensities if self.before else None
        curve = self.curve if plain.record is self.record else ()
        return SequencedPlan(
            case, self.delivery.segments, self.name, plain.record, before=before, curve=curve
        )


def collimators_of(case: Case) -> tuple[Collimator, ...]:
    if not case.beams:
        raise InputError(
            "Leaves need to know where each beamlet lies, and the case has no beams: list them under "
            "[[beams]], each with its beamlet positions in layout_mm."
        )
    return tuple(Collimator.of(case, number) for number in range(len(case.beams)))


def delivered(segments: Sequence[Segment], collimators: Sequence[Collimator], beamlet_count: int) -> Floats:
    """The intensities that the segments add up to."""
    intensities = np.zeros(beamlet_count)
    for number, segment in enumerate(segments, 1):
        with about(f"Segment {number}"):
            if not 0 <= segment.beam < len(collimators):
                raise InputError(f"its beam is not among the case's {len(collimators)}.")
            if not 0 <= segment.monitor_units < math.inf:
                raise InputError(f"its {segment.monitor_units:g} monitor units are negative or not finite.")
            intensities[collimators[segment.beam].open_beamlets(segment)] += segment.monitor_units
    return intensities


def opening(leaves: Indices, columns: int) -> Mask:
    """Which cells are open, given leaves whose last axis is (first, past the last)."""
    places = np.arange(columns)
    return (leaves[..., :1] <= places) & (places < leaves[..., 1:])


def _edges_mm(centres_mm: Floats, step_mm: float) -> Floats:
    return np.asarray(centres_mm[0] + step_mm * (np.arange(len(centres_mm) + 1) - 0.5))


def _layouts(beams: Iterable[Beam]) -> list[object]:
    return [beam.layout_mm for beam in beams]
