"""The beams to choose from: a case's own, or those that its dose engine computes."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from imrt_model.arrays import Floats
from imrt_model.case import Case
from imrt_model.dose import DoseEngine
from imrt_model.errors import InputError

MOST_CANDIDATES = 360
# Angles this close are the same, so that 51.43 names the second of seven even beams.
SAME_DEG = 0.01

BeamSet: TypeAlias = tuple[int, ...]  # candidates, counted from 0 and rising


class Direction(NamedTuple):
    """Where a beam comes from, as IEC 61217 has it."""

    gantry_deg: float
    couch_deg: float = 0.0

    def __str__(self) -> str:
        gantry, couch = (f"{round(angle, 2):zg}°" for angle in self)
        return f"{gantry} (couch {couch})" if self.couch_deg else gantry


@dataclass(frozen=True)
class Candidates:
    case: Case
    directions: tuple[Direction, ...]
    computed: bool  # otherwise they are the case's beams, in order

    @classmethod
    def of(
        cls,
        case: Case,
        gantry_deg: Sequence[float] | None,
        couch_deg: Sequence[float] | None,
        kept: Iterable[Direction] = (),
    ) -> Self:
        """An engine computes each gantry angle at each couch angle, and the kept beams as well."""
        if not case.beams:
            raise InputError(
                "The case has no beams to choose from: list the beams of its dose matrix under [[beams]], "
                "or give it a dose engine."
            )
        own = directions_of(case)
        if gantry_deg is None and couch_deg is None:
            return cls(case, own, computed=False)
        if case.beam_model is None:
            raise InputError(
                "This dose matrix was computed elsewhere, so the only candidates are the case's own beams."
            )
        gantries = finite_angles(dict.fromkeys(g for g, _ in own) if gantry_deg is None else gantry_deg)
        couches = finite_angles([0] if couch_deg is None else couch_deg)
        _check_count(len(gantries) * len(couches))
        listed = [Direction(gantry % 360, couch) for couch in couches for gantry in sorted(gantries)]
        listed += [Direction(gantry % 360, couch) for gantry, couch in kept]
        # Straight above or below the patient, turning the couch gives no new direction.
        repeats = np.tril(apart_deg(listed, listed) <= SAME_DEG, -1).any(axis=1)
        directions = [listed[number] for number in np.flatnonzero(~repeats)]
        if any(couch for _, couch in directions) and not hasattr(case.beam_model, "couch_deg"):
            raise InputError("This case's dose engine cannot turn the couch: leave the couch angles out.")
        return cls(case, tuple(sorted(directions, key=lambda each: each[::-1])), computed=True)

    def at(self, beams: BeamSet) -> tuple[Direction, ...]:
        return tuple(self.directions[number] for number in beams)

    def engine_of(self, beams: BeamSet) -> DoseEngine:
        assert self.case.beam_model is not None
        gantry_deg, couch_deg = zip(*self.at(beams), strict=True)
        angles = {"gantry_deg": gantry_deg}
        if hasattr(self.case.beam_model, "couch_deg"):
            angles["couch_deg"] = couch_deg if any(couch_deg) else ()
        return replace(self.case.beam_model, **angles)

    def case_of(self, beams: BeamSet) -> Case:
        return (
            self.case.with_beam_model(self.engine_of(beams)) if self.computed else self.case.of_beams(beams)
        )


def directions_of(case: Case) -> tuple[Direction, ...]:
    return tuple(Direction(beam.gantry_deg, beam.couch_deg) for beam in case.beams)


def with_directions(case: Case, beams: Sequence[Direction]) -> Case:
    """The case under these beams: its own if it has them all, and otherwise its engine's."""
    own = directions_of(case)
    if set(beams) <= set(own):
        return case.of_beams([own.index(beam) for beam in beams])
    return Candidates(case, tuple(beams), computed=True).case_of(tuple(range(len(beams))))


def evenly_spaced(count: int) -> list[float]:
    """That many gantry angles around the patient, from 0."""
    _check_count(count)
    return [round(360 * number / count, 2) for number in range(count)]


def apart_deg(some: Sequence[Direction], others: Sequence[Direction]) -> Floats:
    """The angle in space between each of some beams and each of others."""
    chords = np.linalg.norm(_unit_vectors(some)[:, None] - _unit_vectors(others), axis=-1)
    return np.degrees(2 * np.arcsin(np.minimum(chords / 2, 1)))


def turn_deg(start_deg: Floats | float, end_deg: Floats | float) -> Floats:
    """The shorter way from one angle to another; clockwise is positive."""
    return (np.asarray(end_deg) - start_deg + 180) % 360 - 180


def finite_angles(given: Iterable[float]) -> list[float]:
    try:
        angles = [math.nan] if isinstance(given, str) else [float(angle) for angle in given]
    except (TypeError, ValueError):
        angles = [math.nan]
    if not all(map(math.isfinite, angles)):
        raise InputError(f"Angles must be a list of finite numbers of degrees, not {repr(given)[:60]}.")
    return angles


def _check_count(count: int) -> None:
    if not 1 <= count <= MOST_CANDIDATES:
        raise InputError(f"From 1 to {MOST_CANDIDATES} candidates can be computed, not {count:,}.")


def _unit_vectors(directions: Sequence[Direction]) -> Floats:
    gantry, couch = np.radians(np.reshape(directions, (-1, 2))).T
    return np.column_stack([np.sin(gantry) * np.cos(couch), np.cos(gantry), np.sin(gantry) * np.sin(couch)])
