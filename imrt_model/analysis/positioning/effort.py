"""How many shifts to simulate. The defaults follow the case's size, never the clock."""

from dataclasses import dataclass

from imrt_model.analysis.positioning.uncertainty import check_count
from imrt_model.case import Case

MOST_SHIFTS = 10_000
MOST_FITTED = 1_024
MOST_AVERAGED = 256


@dataclass(frozen=True)
class Effort:
    shifts: int  # fresh ones, on which every plan is judged
    fitted: int  # positions over which a robust plan is optimised
    averaged: int  # positions solved one by one for the average plan

    def __post_init__(self) -> None:
        check_count("The number of shifts", self.shifts, 2, MOST_SHIFTS)
        check_count("The number of positions for a robust plan", self.fitted, 2, MOST_FITTED)
        check_count("The number of positions to average", self.averaged, 2, MOST_AVERAGED)


# The most labelled voxels and matrix entries for which each effort is the default.
_DEFAULTS = (
    (2_000, 100_000, Effort(1_000, 256, 16)),
    (20_000, 2_000_000, Effort(1_000, 128, 8)),
)
_CLINICAL = Effort(250, 64, 4)


def effort_for(
    case: Case, shifts: int | None = None, fitted: int | None = None, averaged: int | None = None
) -> Effort:
    """The given numbers, with the case's defaults for those left out."""
    voxels, entries = case.voxel_count - len(case.unlabelled_voxels), case.dose_matrix.nnz
    suited = (
        effort for most, most_entries, effort in _DEFAULTS if voxels <= most and entries <= most_entries
    )
    default = next(suited, _CLINICAL)
    return Effort(
        default.shifts if shifts is None else shifts,
        default.fitted if fitted is None else fitted,
        default.averaged if averaged is None else averaged,
    )


def slow_notice(case: Case) -> str | None:
    """A warning to show beforehand, where comparing the remedies may take minutes."""
    if case.grid is None or effort_for(case) != _CLINICAL:
        return None
    return (
        f"This case is large. Comparing every remedy solves it {_CLINICAL.averaged + 3} times by default, "
        "which may take minutes; the average plan is the slowest."
    )
