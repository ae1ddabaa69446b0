"""The chosen beams, and how the search for them stands."""

from dataclasses import dataclass

from imrt_model.analysis.angles.candidates import Direction, directions_of
from imrt_model.case import Case
from imrt_model.plan import Plan, Status


@dataclass(frozen=True)
class AngleProgress:
    """`beams` are the best so far. Their `objective` is None until they have been solved in full."""

    fraction: float
    words: str
    beams: tuple[Direction, ...]
    objective: float | None = None


@dataclass(frozen=True)
class Alternative:
    """Another set of beams. Its objective is infinite where no plan was found within the hard goals."""

    beams: tuple[Direction, ...]
    objective: float


@dataclass(frozen=True)
class AngleChoice:
    """The best set of beams that was found, and its plan.

    Attributes
    ----------
    plan, even : Plan
        For the chosen beams and for even spacing, each solved in full.
    status : str
        "optimal" only if no allowed set has a better plan. With "infeasible" and "unknown" there is no plan.
    bound : float or None
        No allowed set has a plan below this.
    candidates, forbidden, kept : tuple of Direction
        All the candidates, those that the rules leave out, and those that they keep.
    missed : tuple of float
        For each chosen beam, how far the objective rises without it.
    by_count : tuple of Alternative
        The chosen beams with some taken away or added. They are not proven best for their number.
    estimated : bool
        Whether `missed` and `by_count` come from trials on sampled voxels. They then compare only with
        each other.
    """

    plan: Plan
    even: Plan
    status: Status
    bound: float | None
    candidates: tuple[Direction, ...]
    forbidden: tuple[Direction, ...]
    kept: tuple[Direction, ...]
    missed: tuple[float, ...]
    by_count: tuple[Alternative, ...]
    estimated: bool
    seconds: float
    notes: tuple[str, ...] = ()

    @property
    def found(self) -> bool:
        return self.plan.found

    @property
    def case(self) -> Case:
        """The case with the chosen beams."""
        return self.plan.case

    @property
    def beams(self) -> tuple[Direction, ...]:
        return directions_of(self.case) if self.found else ()

    @property
    def gantry_deg(self) -> tuple[float, ...]:
        return tuple(beam.gantry_deg for beam in self.beams)

    @property
    def couch_deg(self) -> tuple[float, ...]:
        return tuple(beam.couch_deg for beam in self.beams)

    @property
    def objective(self) -> float:
        return self.plan.objective

    @property
    def gain(self) -> float | None:
        """The share of even spacing's objective that is saved. None if that has no plan."""
        if not self.even.found:
            return None
        return 1 - self.objective / self.even.objective if self.even.objective > 0 else 0.0

    def __repr__(self) -> str:
        objective = f", objective {self.objective:.4f}" if self.found else ""
        return f"<AngleChoice {', '.join(map(str, self.beams)) or 'none'}: {self.status}{objective}>"
