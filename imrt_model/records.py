"""Strict records for what users write in files and links, and their errors in one line."""

import dataclasses
from collections.abc import Mapping
from functools import cache
from typing import Any, TypeVar, get_args, get_type_hints

from pydantic import BaseModel, ConfigDict, ValidationError, create_model

from imrt_model.errors import InputError

_Model = TypeVar("_Model", bound=BaseModel)
_Settings = TypeVar("_Settings")


class Record(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, defer_build=True)


def checked_record(model: type[_Model], given: object, table: str = "") -> _Model:
    """`table` is where in its file the record stands."""
    try:
        return model.model_validate(given)
    except ValidationError as failure:
        # A misspelt key is also a missing one, and the spelling is the cause.
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    path = error["loc"]
    if error["type"] == "extra_forbidden":
        place = f" in {within}" if (within := _dotted(table, path[:-1])) else ""
        cause = f"unknown key {path[-1]!r}{place}. Choose from: {', '.join(_keys_at(model, path[:-1]))}"
    elif error["type"] == "missing":
        cause = f"{_dotted(table, path)} is missing"
    else:
        wanted = error["msg"].replace("Input should", "it should").split(" or instance of")[0]
        wanted = wanted.replace("tuple", "list").replace("Tuple", "the list")
        cause = f"{_dotted(table, path)} is {repr(error['input'])[:60]}, but {wanted[0].lower()}{wanted[1:]}"
    raise InputError(f"{cause}.")


def dataclass_from(kind: type[_Settings], given: object, table: str) -> _Settings:
    """A dataclass from values of TOML or JSON, which are checked against its own fields."""
    return kind(**dict(checked_record(_record_of(kind), _with_tuples(given), table)))  # type: ignore[arg-type]


@cache
def _record_of(kind: Any) -> type[Record]:
    types = get_type_hints(kind)
    fields: dict[str, Any] = {
        field.name: (types[field.name], ... if field.default is dataclasses.MISSING else field.default)
        for field in dataclasses.fields(kind)
    }
    return create_model(kind.__name__, __base__=Record, **fields)


def _with_tuples(given: object) -> object:
    if isinstance(given, Mapping):
        return {key: _with_tuples(value) for key, value in given.items()}
    return tuple(map(_with_tuples, given)) if isinstance(given, list) else given


def _dotted(table: str, path: tuple[int | str, ...]) -> str:
    steps = (f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in path)
    return (table + "".join(steps)).lstrip(".")


def _keys_at(model: type[BaseModel], path: tuple[int | str, ...]) -> list[str]:
    steps = list(path)
    while steps:
        annotation = model.model_fields[str(steps.pop(0))].annotation
        if getattr(annotation, "__origin__", None) in (dict, list):
            steps.pop(0)
        inner: tuple[Any, ...] = (annotation, *get_args(annotation))
        model = next(kind for kind in inner if hasattr(kind, "model_fields"))
    return list(model.model_fields)
