"""The first-order method's tuning. Doses are in scaled units, of which the highest limit has 100."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    # While exempt voxels are chosen, the springs' width narrows from the first to the last.
    search_rounds: int = 13
    search_steps: int = 80
    first_width: float = 4.0
    last_width: float = 0.5
    first_force: float = 3.0  # on a whole target, over that with which the means pull
    slope_growth: float = 1.7

    # Then the exempt voxels are fixed, and the springs stiffen until the limits hold.
    closing_rounds: int = 12
    closing_steps: int = 50
    closing_growth: float = 1.5
    margin: float = 0.03  # how far inside its limit a term aims at first,
    widest_margin: float = 0.15  # and at most
    most_exact_variables: int = (
        3_000  # if they do not, the interior-point method ends a problem up to this size
    )

    # One round.
    band: float = 2.0  # rows within this dose of their limit are watched,
    band_per_width: float = 3.0  # and further off under soft springs
    memory_steps: int = 10  # of L-BFGS-B
    least_curvature: float = 1.0  # added to each beamlet's, as a share of their mean

    bound_rounds: int = 3
    tie_share: float = 1e-4  # the total dose's price, as a share of that of the cheapest goal
