"""Names by which plans and rows can be told apart."""

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import count
from typing import Any

from imrt_model.errors import InputError, NoPlanError
from imrt_model.plan import Plan

_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """XML, and so SVG and workbooks, cannot hold control characters."""
    return _UNPRINTABLE.sub(" ", text)


def each_text(value: Any, change: Callable[[str], str]) -> Any:
    """A copy of JSON-like data with every string value changed."""
    if isinstance(value, dict):
        return {key: each_text(item, change) for key, item in value.items()}
    if isinstance(value, list):
        return [each_text(item, change) for item in value]
    return change(value) if isinstance(value, str) else value


def distinct(names: Iterable[str]) -> list[str]:
    """The names, with " (2)", " (3)" after those that repeat in any letter case."""
    taken: set[str] = set()
    result = []
    for name in names:
        options = (name if number == 1 else f"{name} ({number})" for number in count(1))
        result.append(next(option for option in options if option.casefold() not in taken))
        taken.add(result[-1].casefold())
    return result


def named_apart(plans: Sequence[Plan]) -> list[Plan]:
    names = distinct(plan.name.strip() or "Plan" for plan in plans)
    return [
        plan if name == plan.name else plan.renamed(name) for plan, name in zip(plans, names, strict=True)
    ]


def comparable(plans: Sequence[Plan]) -> list[Plan]:
    """The plans that were found, each under a name of its own."""
    if not plans:
        raise InputError("There is no plan to show.")
    found = [plan for plan in named_apart(plans) if plan.found]
    if not found:
        raise NoPlanError(f"{plans[0].status_text}.")
    if len({plan.case.voxel_count for plan in found}) > 1:
        raise InputError("These plans are for different patients: their cases differ in number of voxels.")
    return found


def with_intensities(plans: Sequence[Plan]) -> list[Plan]:
    """The comparable plans but for reference doses."""
    return [plan for plan in comparable(plans) if plan.has_intensities]
