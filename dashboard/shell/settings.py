"""What the host may set, through environment variables."""

import os

from imrt_model import InputError
from imrt_model.workbench import usable_cores


def _whole_number(name: str, default: int) -> int:
    text = os.environ.get(name, "").strip() or str(default)
    if not text.isdecimal() or int(text) < 1:
        raise InputError(f"{name} must be a whole number above 0, not {text!r}.")
    return int(text)


CASE_PATH = os.environ.get("IMRT_CASE") or None
# One more than the cores, because a visitor may hold all but one. Capped, since containers often
# report their host's cores and not their own.
WORKERS = _whole_number("IMRT_WORKERS", min(usable_cores() + 1, 4))
CACHE_BYTES = _whole_number("IMRT_CACHE_MB", 400) * 2**20
LONGEST_JOB_S = _whole_number("IMRT_LONGEST_JOB_S", 900)
