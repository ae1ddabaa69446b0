"""What case files and plan files share: strict records, and their errors in one line."""

from collections.abc import Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, field_validator

from imrt_model.case import Goal
from imrt_model.errors import InputError
from imrt_model.files.errors import about

FORMAT = 1

_Model = TypeVar("_Model", bound=BaseModel)


class Record(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, defer_build=True)


class GoalRecord(Record):
    structure: str
    limit: str
    weight: float = 1.0
    hard: bool = False
    exclude: list[str] = []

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
    }


def goals_from(records: Mapping[str, GoalRecord]) -> dict[str, Goal]:
    goals = {}
    for key, record in records.items():
        with about(f"Goal {key!r}"):
            goals[key] = Goal(record.structure, record.limit, record.weight, record.hard, record.exclude)
    return goals


def validated(model: type[_Model], given: Mapping[str, Any], file_name: str) -> _Model:
    # First, since a later format may differ in any other key.
    version = given.get("format", FORMAT)
    if version != FORMAT:
        raise InputError(
            f"{file_name}: format {version!r} is not one that this release reads. It reads format {FORMAT}; "
            "a file from a later release needs an upgrade."
        )
    try:
        return model.model_validate(given)
    except ValidationError as failure:
        # A misspelt key is also a missing one, and the spelling is the cause.
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    path = error["loc"]
    if error["type"] == "extra_forbidden":
        place = f" in {_dotted(path[:-1])}" if path[:-1] else ""
        cause = f"unknown key {path[-1]!r}{place}. Choose from: {', '.join(_keys_at(model, path[:-1]))}"
    elif error["type"] == "missing":
        cause = f"{_dotted(path)} is missing"
    else:
        wanted = error["msg"].replace("Input should", "it should").split(" or instance of")[0]
        cause = f"{_dotted(path)} is {repr(error['input'])[:60]}, but {wanted[0].lower()}{wanted[1:]}"
    raise InputError(f"{file_name}: {cause}.")


def _dotted(path: tuple[int | str, ...]) -> str:
    return "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in path).lstrip(".")


def _keys_at(model: type[BaseModel], path: tuple[int | str, ...]) -> list[str]:
    steps = list(path)
    while steps:
        annotation = model.model_fields[str(steps.pop(0))].annotation
        if getattr(annotation, "__origin__", None) in (dict, list):
            steps.pop(0)
        inner: tuple[Any, ...] = (annotation, *get_args(annotation))
        model = next(kind for kind in inner if hasattr(kind, "model_fields"))
    return list(model.model_fields)
