"""The interior-point method's tuning. Doses are in scaled units, of which the highest limit has 100."""

from dataclasses import dataclass

from imrt_model.plan import OPTIMAL_GAP


@dataclass(frozen=True)
class Settings:
    """Effort is in seconds on a typical core. It is counted, not timed, so that results can be reproduced."""

    most_beamlets: int = 15_000  # the normal equations and their factor then take 3.6 GB
    many_beamlets: int = 150  # from here the factorisation is most of a step, so it pays to cheapen it
    penalty_rounds: int = 3  # how often the penalty on hard goals may be raised
    effort_per_step: float = 5e-4
    effort_per_hinge: float = 5e-7
    effort_per_flop: float = 4e-11

    # The relative gap to which each kind of linear program is solved.
    search_gap: float = 3e-2  # while exempt voxels are chosen
    dual_gap: float = 2e-2  # while multipliers are tuned
    plan_gap: float = 3e-4  # once the exempt voxels are fixed
    exact_gap: float = OPTIMAL_GAP / 10  # for a proof

    # The search for exempt voxels.
    slope_growth: float = 4.0  # in each round
    slope_rounds: int = 25
    first_width: float = 20.0  # at first a voxel is given up only if it is this far beyond its limit
    last_width: float = 0.3  # and at last if it is this far
    search_effort: float = 0.6  # perturbed searches stop at this effort,
    patience: int = 6  # or after this many in a row that found nothing;
    patience_without_plan: int = 5  # both are multiplied by this while there is no incumbent
    searches_if_missed: int = 2  # a plan that misses a dose-volume goal gets these, whatever they take

    # While hard dose-volume goals leave no plan, the search and then the proof each get this much effort,
    surveys_without_plan: float = 4.0  # in multiples of the first linear program's,
    least_effort_without_plan: float = 1.5  # and no less than this

    # Ties. The total dose is priced at these shares of the objective, until that does not raise it.
    tie_shares: tuple[float, ...] = (1e-4, 1e-6)
    tie_gap: float = 1e-5

    # Bounds.
    dual_rounds: int = 8
    least_dual_gain: float = 0.05  # another round must promise this share of the objective
    # A row well inside its limit has a multiplier only because the method stays off the boundary, and a
    # bound may be better without it. These depths are tried.
    slack_doses: tuple[float, ...] = (float("inf"), 1.0, 1e-2, 1e-4)

    # The working set.
    cold_move: float = 20.0  # how far doses are expected to move from a cold start
    band: float = 0.3  # hinges within this dose of their limit are always in the set
    inside_per_beamlet: int = 3  # the most hinges of a goal that join from further inside
    most_steps: int = 150
    most_restarts: int = 8
    jam_steps: int = 4  # steps have jammed when this many
    jam_length: float = 0.3  # add up to less than this share of a full one

    # One step.
    to_boundary: float = 0.995  # the share of the way to the boundary that is taken
    corrector_gain: float = 0.25  # a corrector aims for a step this much longer; a tenth of that is kept
    long_step: float = 0.85  # needs no corrector
    most_curvature: float = 300  # of the second-order term, in units of mu
    most_growth: float = 1e3  # of the gap

    # The normal equations.
    single_precision_gap: float = 1e-3  # above this relative gap, single precision will do
    tiny_entry: float = 1e-9  # products of smaller ones are subnormal in single precision, and slow
    block_rows: int = 1024  # rows are made dense this many at a time,
    narrow_share: float = 0.75  # over only the columns that they reach, if those are below this share
    kept_per_entry: int = 12  # dense blocks are kept between steps up to this many numbers for each entry
    dense_share: float = 0.4  # above this share of entries, products are quicker dense

    def step_effort(self, hinges: int, variables: int) -> float:
        return self.effort_per_step + hinges * (self.effort_per_hinge + self.effort_per_flop * variables**2)
