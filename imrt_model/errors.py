"""Errors whose message is written for the user."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

_MOST_CHOICES_SHOWN = 30


class InputError(ValueError):
    """Bad input. The message is one line that names the cause."""


class NoPlanError(RuntimeError):
    """There is no plan to work with: hard goals leave none, or none was found in time."""


@contextmanager
def about(subject: object) -> Iterator[None]:
    """Begin any InputError from within by what it concerns: a file, a row, a goal."""
    try:
        yield
    except InputError as cause:
        raise InputError(f"{subject}: {cause}") from None


def name_key(name: str) -> str:
    """What is left of a name when letter case and stray spaces are ignored."""
    return " ".join(name.split()).casefold()


def abridged(names: Sequence[str], most: int, separator: str = ",") -> str:
    """`a, b and 3 more`. A separator other than the comma also stands before the `and`."""
    shown = f"{separator} ".join(names[:most])
    if len(names) <= most:
        return shown
    return f"{shown}{separator.strip(',')} and {len(names) - most} more"


def choose(kind: str, name: str, choices: Iterable[str]) -> str:
    """Return the choice that `name` means, or raise an error that lists the choices."""
    options = list(choices)
    if name in options:
        return name
    alike = [option for option in options if name_key(option) == name_key(name)]
    if len(alike) == 1:
        return alike[0]
    if not options:
        raise InputError(f"Unknown {kind} {name!r}: there are none to choose from.")
    raise InputError(f"Unknown {kind} {name!r}. Choose from: {abridged(options, _MOST_CHOICES_SHOWN)}.")
