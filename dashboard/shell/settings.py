"""What the host may set, through environment variables."""

import os

from imrt_model import InputError
from imrt_model.workbench import usable_cores
from shell.memory import MIB, limit_bytes

_MOST_WORKERS = 4  # containers often report their host's cores and not their own
_SERVER_MB, _WORKER_MB = 300, 170


def _whole_number(name: str, default: int) -> int:
    text = os.environ.get(name, "").strip() or str(default)
    if not text.isdecimal() or int(text) < 1:
        raise InputError(f"{name} must be a whole number above 0, not {text!r}.")
    return int(text)


def worker_count(memory_mb: int, cores: int) -> int:
    """One more than the cores, because a visitor may hold all but one; fewer where memory is short."""
    return max(1, min(cores + 1, _MOST_WORKERS, (memory_mb - _SERVER_MB) // _WORKER_MB))


CASE_PATH = os.environ.get("IMRT_CASE") or None
MEMORY_MB = _whole_number("IMRT_MEMORY_MB", limit_bytes() // MIB)
WORKERS = _whole_number("IMRT_WORKERS", worker_count(MEMORY_MB, usable_cores()))
CACHE_BYTES = _whole_number("IMRT_CACHE_MB", max(1, min(MEMORY_MB // 20, 400))) * MIB
LONGEST_JOB_S = _whole_number("IMRT_LONGEST_JOB_S", 900)
