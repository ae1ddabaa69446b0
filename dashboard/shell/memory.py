"""How much memory the server really has, and how much it is using."""

import time
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path, PurePosixPath

import psutil

MIB = 2**20


def limit_bytes(root: Path = Path("/")) -> int:
    """The machine's memory or, in a container, the lowest limit of its control groups."""
    return min([psutil.virtual_memory().total, *_group_limits(root)])


def own_bytes(pid: int) -> int:
    """What ending the process would free: not the libraries' code, which all processes share."""
    total = 0
    for process in _family(pid, int(time.monotonic())):
        with suppress(psutil.Error):
            used = process.memory_info()
            total += used.rss - getattr(used, "shared", 0)
    return total


@lru_cache(16)
def _family(pid: int, second: int) -> list[psutil.Process]:
    """Looked up once a second, since finding a process's children means reading about every process."""
    try:
        process = psutil.Process(pid)
        return [process, *process.children()]
    except psutil.Error:
        return []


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
