"""How every job of the dashboard's runs in its worker."""

from collections.abc import Callable
from typing import Any, TypeVar

from imrt_model.dose import computing
from imrt_model.dose.context import MOST_COMPUTED_ENTRIES
from imrt_model.parallel.worker import report_progress

_Result = TypeVar("_Result")


def confined(most_entries: float, function: Callable[..., _Result], /, *args: Any, **kwargs: Any) -> _Result:
    """No beam is kept on the disk, and a dose matrix that would not fit is refused before it is computed."""
    with computing(on_disk=False, most_entries=int(min(most_entries, MOST_COMPUTED_ENTRIES))):
        return function(*args, **kwargs)


def counting_beams(function: Callable[..., _Result], /, *args: Any, **kwargs: Any) -> _Result:
    """For a job whose progress is the beams that it has computed."""
    with computing(
        on_progress=lambda done, total: report_progress((done, total, f"{done} of {total} beams"))
    ):
        return function(*args, **kwargs)
