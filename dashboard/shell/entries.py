"""Prescriptions on their way to a plan: those in the comparison, and the one in the editor."""

from dataclasses import dataclass, field

from imrt_model import Case, Goal, Plan
from imrt_model.workbench import Floats, preset_title
from shell.service import Ticket

DEFAULT_TIME_LIMIT_S = 60.0


@dataclass(eq=False)
class Entry:
    """A named prescription, and its plan once there is one."""

    name: str
    case: Case
    plan: Plan | None = None
    description: str = ""
    preset: str | None = None  # "" for the goals' own weights, in a case without presets
    wants_solve: bool = False  # where there is a plan already, the solve only earns it a status
    solver: str | None = None
    time_limit_s: float = DEFAULT_TIME_LIMIT_S
    start: Plan | None = None
    ticket: Ticket[Plan] | None = None
    so_far: Plan | None = None  # as the page last collected it
    trouble: str | None = None  # why the last solve did not finish

    @property
    def shown(self) -> Plan | None:
        """The plan or, while the solver looks for it, the best so far."""
        return self.plan or self.so_far

    @property
    def found(self) -> Plan | None:
        return self.shown if self.shown and self.shown.found else None

    def rename(self, name: str) -> None:
        self.name = name
        self.plan = self.plan.renamed(name) if self.plan else None

    def cancel(self) -> None:
        if self.ticket:
            self.ticket.cancel()


@dataclass(eq=False)
class Draft:
    """The prescription in the editor. Widgets are made afresh when `revision` changes."""

    goals: dict[str, Goal]
    name: str = "Custom"
    revision: int = 0
    solved: Entry | None = None
    by_hand: Floats | None = None
    origin: str | None = None  # the compared plan whose goals these began as
    removed: list[tuple[str, Goal]] = field(default_factory=list)

    def replace_solved(self, entry: Entry | None) -> None:
        if self.solved:
            self.solved.cancel()
        self.solved = entry


def preset_names(case: Case) -> dict[str, str]:
    """The plans that a case opens with, by `Entry.preset`."""
    if not case.goals:
        return {}
    return {key: preset_title(key) for key in case.presets} or {"": "Optimised"}


def preset_entries(case: Case) -> list[Entry]:
    return [
        Entry(name, case.with_choices(key), None, case.presets[key].description, key, wants_solve=True)
        if key in case.presets
        else Entry(name, case, None, "Optimised for the case's own weights.", key, wants_solve=True)
        for key, name in preset_names(case).items()
    ]
