"""What all visitors share: the job service, and the cases that the server has."""

import functools
import gc
import importlib
import threading
import tomllib
from collections.abc import Callable
from contextlib import suppress
from typing import Any, ParamSpec, TypeVar

from imrt_model import Case, InputError, load_case
from imrt_model.workbench import bundled_cases, usable_cores
from shell import settings, solves
from shell.entries import preset_entries
from shell.memory import MIB
from shell.service import ELSEWHERE, JobService, Owner, Ticket

_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")


def _once(function: Callable[_Arguments, _Value]) -> Callable[_Arguments, _Value]:
    """Cached, and visitors who ask together wait for the same value."""
    cached: Any = functools.cache(function)
    locks: dict[object, threading.Lock] = {}

    def call(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Value:
        with locks.setdefault(args, threading.Lock()):
            return cached(*args, **kwargs)

    return call


@_once
def service() -> JobService:
    return JobService(
        settings.WORKERS,
        settings.CACHE_BYTES,
        settings.LONGEST_JOB_S,
        memory_bytes=settings.MEMORY_MB * MIB,
        spare_cores=usable_cores() - 1,  # one draws the pages
    )


@_once
def warm_up() -> None:
    """Start on the plans that every visitor sees first. Whoever asks for them shares these runs."""
    with suppress(InputError):  # the page reports a case that cannot be read
        owner = Owner()
        for entry in preset_entries(home_case()):
            solves.advance(entry, service(), owner)
    importlib.import_module("views.compare")  # with the libraries that draw, which load meanwhile
    gc.freeze()  # or every full collection would go through all their objects


def in_a_worker(function: Callable[..., _Value], /, *args: Any) -> _Value:
    """For work that a page cannot be drawn without. Its libraries and memory stay out of the server."""
    ticket: Ticket[_Value] = service().submit(Owner(), (function, args, {}))
    while not ticket.wait(1.0):
        pass
    if ticket.result is None:
        raise InputError(ticket.error)
    return ticket.result


@_once
def home_case() -> Case:
    """The case that the host chose. No visitor can name a file."""
    return load_case(settings.CASE_PATH) if settings.CASE_PATH else example("study")


opened_examples: dict[str, Case] = {}


@_once
def example(name: str) -> Case:
    folder = bundled_cases()[name]
    computed = "patient" in example_settings(name)
    opened_examples[name] = in_a_worker(load_case, folder) if computed else load_case(folder)
    return opened_examples[name]


@_once
def example_settings(name: str) -> dict[str, Any]:
    """Its case.toml, which names it without the cost of opening it."""
    return tomllib.loads((bundled_cases()[name] / "case.toml").read_text("utf-8"))


def largest_upload_mb(configured_mb: int) -> int:
    """An upload is held by the server, sent to a worker, and unpacked there."""
    return max(1, min(configured_mb, settings.MEMORY_MB // 10))


def require_room(entries: int) -> None:
    if entries > (most := service().workers.most_entries()):
        raise InputError(
            f"A dose matrix of {entries / 1e6:,.1f} million entries will not fit: this server has "
            f"{settings.MEMORY_MB:,} MB, and room for {most / 1e6:,.1f} million. {ELSEWHERE}"
        )
