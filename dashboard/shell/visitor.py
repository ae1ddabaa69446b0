"""All that belongs to one visitor. It knows nothing of Streamlit."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from imrt_model import Case, Goal, InputError, Plan
from imrt_model.workbench import Floats, name_key, preset_title
from shell.service import Owner, Ticket

MOST_PLANS = 8  # beyond this, neither dashes nor table columns can be told apart
LONGEST_NAME = 60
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
    trouble: str | None = None  # why the last solve did not finish

    @property
    def shown(self) -> Plan | None:
        """The plan or, while the solver looks for it, the best so far."""
        if self.plan is None and self.ticket and (so_far := self.ticket.progress) is not None:
            return so_far.renamed(self.name)
        return self.plan

    def rename(self, name: str) -> None:
        self.name = name
        self.plan = self.plan.renamed(name) if self.plan else None

    def cancel(self) -> None:
        if self.ticket:
            self.ticket.cancel()


@dataclass(eq=False)
class Draft:
    """The prescription on the Design page. Widgets are made afresh when `revision` changes."""

    goals: dict[str, Goal]
    name: str = "Custom"
    revision: int = 0
    solved: Entry | None = None
    by_hand: Floats | None = None
    origin: str | None = None  # the compared plan whose goals these began as

    def replace_solved(self, entry: Entry | None) -> None:
        if self.solved:
            self.solved.cancel()
        self.solved = entry


@dataclass(eq=False)
class Visitor:
    home: Case
    case: Case
    owner: Owner = field(default_factory=Owner)
    entries: list[Entry] = field(default_factory=list)
    draft: Draft = field(default_factory=lambda: Draft({}))
    view: dict[str, Any] = field(default_factory=dict)
    slots: dict[str, Ticket[Any]] = field(default_factory=dict)
    page_data: dict[str, dict[str, Any]] = field(default_factory=dict)
    report_parts: dict[str, tuple[Any, str]] = field(default_factory=dict)
    toasts: list[str] = field(default_factory=list)
    set_aside: list[Entry] = field(default_factory=list)  # custom plans that fit only an earlier case

    @classmethod
    def opening(cls, home: Case, case: Case | None = None) -> "Visitor":
        case = case or home
        visitor = cls(home, case, draft=Draft(dict(case.goals)))
        for entry in preset_entries(case)[:MOST_PLANS]:
            visitor.add(entry)
        return visitor

    @property
    def all_entries(self) -> list[Entry]:
        return [*self.entries, *([self.draft.solved] if self.draft.solved else [])]

    @property
    def tickets(self) -> list[Ticket[Any]]:
        return [*self.slots.values(), *(entry.ticket for entry in self.all_entries if entry.ticket)]

    @property
    def plans(self) -> list[Plan]:
        return [entry.plan for entry in self.entries if entry.plan and entry.plan.found]

    def add(self, entry: Entry) -> str:
        if len(self.entries) >= MOST_PLANS:
            raise InputError(
                f"The comparison holds {MOST_PLANS} plans at most. Remove one under Design a plan first."
            )
        entry.rename(self.free_name(entry.name))
        self.entries.append(entry)
        return entry.name

    def add_plan(self, plan: Plan, description: str = "") -> str:
        if plan.case.fingerprint != self.case.fingerprint:
            plan = Plan(self._nearest_case(plan.case.goals), plan.intensities, plan.name)
        return self.add(Entry(plan.name, plan.case, plan, description))

    def remove(self, entry: Entry) -> None:
        entry.cancel()
        self.entries = [other for other in self.entries if other is not entry]

    def free_name(self, wanted: str, keeping: Entry | None = None) -> str:
        name = stem = " ".join(wanted.split())[:LONGEST_NAME] or "Plan"
        taken = {name_key(entry.name) for entry in self.entries if entry is not keeping}
        number = 1
        while name_key(name) in taken:
            number += 1
            name = f"{stem[: LONGEST_NAME - 4]} ({number})"
        return name

    def edit(self, goals: Mapping[str, Goal], name: str | None = None) -> None:
        """Put these goals on the Design page."""
        self.draft.goals, self.draft.name = dict(goals), (name or self.draft.name)[:LONGEST_NAME]
        self.draft.revision += 1

    def replace_case(self, case: Case) -> None:
        for ticket in self.tickets:
            ticket.cancel()
        before, self.case = self.case, case
        customs = [entry for entry in self.entries if entry.preset is None and entry.plan]
        returning = [entry for entry in self.set_aside if entry.case.fingerprint == case.fingerprint]
        self.set_aside = [entry for entry in self.set_aside if entry not in returning]
        if case.dose_matrix.shape != before.dose_matrix.shape:
            if customs:
                self.toasts.append("Your own plans do not fit this case. They return with the earlier one.")
            self.set_aside, customs = [*self.set_aside, *customs][-MOST_PLANS:], []
        moved = [self._moved(entry) for entry in [*customs, *returning]][:MOST_PLANS]
        self.entries = []
        for entry in [*preset_entries(case)[: MOST_PLANS - len(moved)], *moved]:
            self.add(entry)
        self.draft = Draft(dict(case.goals), revision=self.draft.revision + 1)
        self.slots, self.page_data, self.report_parts = {}, {}, {}

    def _moved(self, entry: Entry) -> Entry:
        assert entry.plan is not None
        case = self._nearest_case(entry.case.goals)
        if not entry.plan.found:
            return Entry(entry.name, case, description=entry.description, wants_solve=True)
        return Entry(entry.name, case, entry.plan.on(case), entry.description)

    def _nearest_case(self, goals: Mapping[str, Goal]) -> Case:
        try:
            return self.case.with_goals(goals)
        except InputError:  # they name a structure that this case lacks
            return self.case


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
