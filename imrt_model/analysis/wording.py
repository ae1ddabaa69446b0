"""Figures and lists in the words that advice uses."""

from collections.abc import Iterable, Sequence

from imrt_model.case import Case, Limit
from imrt_model.goals.units import with_unit


def listed(words: Iterable[str], conjunction: str = "and") -> str:
    *most, last = list(words) or ["nothing"]
    return f"{', '.join(most)} {conjunction} {last}" if most else last


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def value_text(limit: Limit, value: float) -> str:
    """One decimal, or as many more as it takes to tell the value from the limit."""
    decimals = next((n for n in (1, 2, 3) if round(value, n) != round(limit.level, n)), None)
    if decimals is None:
        return level_text(limit)
    # Rounding must not carry a value across its limit either.
    while (round(value, decimals) > limit.level) != (value > limit.level):
        decimals += 1
    return with_unit(f"{value:.{decimals}f}", limit.unit)


def level_text(limit: Limit) -> str:
    return with_unit(f"{limit.level:.6g}", limit.unit)


def objective_text(objective: float) -> str:
    return f"{objective:,.2f}" if objective >= 1 else f"{round(objective, 9):.3g}"


def holding(case: Case, held: Sequence[str]) -> str:
    """`With CTV in range`: a structure's minimum and maximum are named as one."""
    goals = [case.goals[key] for key in held]
    phrases = [f"{one.region} in range" if any(map(one.forms_range, goals)) else one.label for one in goals]
    return f"With {listed(dict.fromkeys(phrases))}" if phrases else "With no goal held"
