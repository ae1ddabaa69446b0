"""What case files and plan files share: their format's number, and goals."""

# ruff: noqa: RUF012 (pydantic copies defaults)
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, field_validator

from imrt_model.case import Goal
from imrt_model.errors import InputError, about
from imrt_model.goals.limit import Pricing
from imrt_model.records import Record, checked_record

FORMAT = 1
_OPTIONAL = ("pricing", "prescription_gy", "priority")

_Model = TypeVar("_Model", bound=BaseModel)


class GoalRecord(Record):
    structure: str = ""
    limit: str
    weight: float = 1.0
    hard: bool = False
    exclude: list[str] = []
    pricing: Pricing | None = None
    prescription_gy: float | None = None
    priority: int | None = None

    @field_validator("exclude", mode="before")
    @classmethod
    def _one_or_many(cls, given: object) -> object:
        return [given] if isinstance(given, str) else given


def goal_fields(goal: Goal) -> dict[str, Any]:
    return {
        "structure": goal.structure,
        "limit": str(goal.limit),
        "weight": goal.weight,
        "hard": goal.hard,
        "exclude": list(goal.exclude),
        **{key: value for key in _OPTIONAL if (value := getattr(goal, key)) is not None},
    }


def goals_from(records: Mapping[str, GoalRecord]) -> dict[str, Goal]:
    goals = {}
    for key, record in records.items():
        with about(f"Goal {key!r}"):
            goals[key] = Goal(**dict(record))
            if not (record.structure or goals[key].limit.on_intensities):
                raise InputError("structure is missing.")
    return goals


def validated(model: type[_Model], given: Mapping[str, Any], file_name: str) -> _Model:
    # First, since a later format may differ in any other key.
    version = given.get("format", FORMAT)
    if version != FORMAT:
        raise InputError(
            f"{file_name}: format {version!r} is not one that this release reads. It reads format {FORMAT}; "
            "a file from a later release needs an upgrade."
        )
    with about(file_name):
        return checked_record(model, given)
