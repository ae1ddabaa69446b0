"""How dose engines are to work, set by whoever loads or changes a case."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any

MOST_COMPUTED_ENTRIES = 150_000_000


@dataclass(frozen=True)
class Computing:
    on_progress: Callable[[int, int], object] | None = None  # told the beams that are done, and of how many
    on_disk: bool = True  # whether beams may be kept there
    most_entries: int = MOST_COMPUTED_ENTRIES


_CURRENT = ContextVar("computing", default=Computing())  # noqa: B039 (it is frozen)


def current() -> Computing:
    return _CURRENT.get()


@contextmanager
def computing(**changes: Any) -> Iterator[None]:
    """Change fields of `Computing` for this thread, until the block ends."""
    token = _CURRENT.set(replace(current(), **changes))
    try:
        yield
    finally:
        _CURRENT.reset(token)
