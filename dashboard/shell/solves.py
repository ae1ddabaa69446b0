"""Taking entries from a prescription to a plan, through the job service."""

import numpy as np

from imrt_model import Plan, solve
from imrt_model.workbench import certify, report_progress
from shell import settings
from shell.cache import content_key
from shell.entries import Entry
from shell.service import JobService, Owner


def advance(entry: Entry, service: JobService, owner: Owner) -> None:
    """Start the entry's solve if it wants one, and take the result if that is in."""
    if not entry.wants_solve:
        return
    if entry.ticket is None:
        entry.trouble = None
        if (proven := service.cache.get(_proven_key(entry))) is not None:
            _accept(entry, proven)
            return
        choices = {
            "solver": entry.solver,
            "time_limit_s": min(entry.time_limit_s, settings.LONGEST_JOB_S),
            "start": entry.plan or entry.start,
            "on_progress": report_progress,
        }
        entry.ticket = service.submit(owner, (solve, (entry.case,), choices))
    ticket = entry.ticket
    if ticket.done:
        if ticket.result is None:
            entry.trouble = ticket.error or "The solve was cancelled."
        elif ticket.result.status in ("optimal", "infeasible"):
            service.cache.put(_proven_key(entry), ticket.result)
        _accept(entry, ticket.result or ticket.progress)
    elif (latest := ticket.progress) is not None:
        entry.so_far = latest.renamed(entry.name)


def has_improved(entry: Entry) -> bool:
    """Whether the solver has other intensities than those last collected."""
    latest = entry.ticket.progress if entry.ticket and entry.plan is None else None
    if latest is None or not latest.found:
        return False
    return entry.found is None or not np.array_equal(latest.intensities, entry.found.intensities)


def solve_again(entry: Entry) -> None:
    entry.start, entry.plan, entry.wants_solve = entry.plan or entry.start, None, True


def _proven_key(entry: Entry) -> str:
    """A proof answers every request for the same goals, whatever its start or time limit."""
    return content_key("proven", entry.case, entry.solver)


def _accept(entry: Entry, solved: Plan | None) -> None:
    if solved is not None:
        entry.plan = certify(entry.plan, solved) if entry.plan else solved.renamed(entry.name)
    entry.wants_solve, entry.ticket, entry.start, entry.so_far = False, None, None, None
