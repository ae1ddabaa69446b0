"""Errors that say which file they are about."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from imrt_model.errors import InputError, about, choose


def named_or_all(file_name: str, kind: str, name: str | None, names: Iterable[str]) -> list[str]:
    with about(file_name):
        return list(names) if name is None else [choose(kind, name, names)]


@contextmanager
def unreadable_as(file_name: str, kind: str) -> Iterator[None]:
    """Turn whatever a format's library raises on a damaged file into one line."""
    try:
        yield
    except InputError:
        raise
    except Exception as cause:
        detail = " ".join(str(cause).split())[:120].rstrip(".") or type(cause).__name__
        raise InputError(f"{file_name}: cannot read it as {kind} ({detail}).") from None
