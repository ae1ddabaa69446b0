"""How much memory the server really has, and how much it is using."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

MIB = 2**20


def limit_bytes(root: Path = Path("/")) -> int:
    """The machine's memory or, in a container, the lowest limit of its control groups."""
    return min([psutil.virtual_memory().total, *_group_limits(root)])


def own_bytes(pid: int) -> int:
    """What ending the process would free: not the libraries' code, which all processes share."""
    try:
        used = psutil.Process(pid).memory_info()
    except psutil.Error:
        return 0
    return used.rss - getattr(used, "shared", 0)


def server_bytes() -> int:
    """With the libraries' code, which is so counted once."""
    return psutil.Process().memory_info().rss


def _group_limits(root: Path) -> Iterator[int]:
    groups = root / "sys/fs/cgroup"
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            own = PurePosixPath(path.lstrip("/"))
            for folder in (own, *own.parents):
                if not controllers:  # version 2
                    yield from _number_in(groups / folder / "memory.max")
                elif "memory" in controllers.split(","):
                    yield from _number_in(groups / "memory" / folder / "memory.limit_in_bytes")


def _number_in(file: Path) -> Iterator[int]:
    with suppress(OSError, ValueError):  # "max" is no limit
        yield int(file.read_text())
