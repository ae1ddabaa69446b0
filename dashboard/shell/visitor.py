"""All that belongs to one visitor. It knows nothing of Streamlit."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from imrt_model import Case, Goal, InputError, Plan
from imrt_model.workbench import name_key
from shell.entries import Draft, Entry, preset_entries
from shell.service import Owner, Ticket

MOST_PLANS = 8  # beyond this, neither dashes nor table columns can be told apart
LONGEST_NAME = 60


class Earlier(NamedTuple):
    """All that a change of the case replaces."""

    case: Case
    entries: list[Entry]
    draft: Draft
    set_aside: list[Entry]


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
    earlier: Earlier | None = None
    _working: tuple[Case, Case] | None = None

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

    @property
    def uncompared_plan(self) -> Plan | None:
        """The plan last solved in the editor, unless it has joined the comparison."""
        plan = self.draft.solved and self.draft.solved.plan
        if not plan or not plan.found or any(other.intensities is plan.intensities for other in self.plans):
            return None
        return plan if (name := self.free_name(plan.name)) == plan.name else plan.renamed(name)

    @property
    def working_case(self) -> Case:
        if self.draft.goals == self.case.goals:
            return self.case
        if (
            not self._working
            or self._working[0] is not self.case
            or self._working[1].goals != self.draft.goals
        ):
            self._working = self.case, self.case.with_goals(self.draft.goals)
        return self._working[1]

    @property
    def has_edits(self) -> bool:
        """Whether the goals in the editor are nowhere else."""
        kept = [self.case, *(entry.case for entry in [*self.entries, *preset_entries(self.case)])]
        return all(case.goals != self.draft.goals for case in kept)

    @property
    def edits_at_stake(self) -> str | None:
        """What to ask before the editor gets other goals."""
        return (
            "This replaces the goals that you edited, which no compared plan has." if self.has_edits else None
        )

    def add(self, entry: Entry) -> str:
        if len(self.entries) >= MOST_PLANS:
            raise InputError(
                f"The comparison holds {MOST_PLANS} plans at most. Remove one under Your plans first."
            )
        entry.rename(self.free_name(entry.name))
        self.entries.append(entry)
        return entry.name

    def add_plan(self, plan: Plan, description: str = "") -> str:
        if plan.case.fingerprint != self.case.fingerprint:
            plan = plan.on(self._nearest_case(plan.case.goals))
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
        """Put these goals in the editor."""
        self.draft.goals, self.draft.name = dict(goals), (name or self.draft.name)[:LONGEST_NAME]
        self.draft.revision += 1

    def start_from(self, entry: Entry) -> None:
        self.draft.replace_solved(None)
        self.edit(entry.case.goals)
        self.draft.origin, self.view["design.mode"] = entry.name, "optimise"

    def replace_case(self, case: Case) -> None:
        """Start afresh on another case. The visitor's own plans go along if they fit, or wait for theirs."""
        before = self.case
        self._stop_work()
        self.earlier, self.case = Earlier(before, self.entries, self.draft, self.set_aside), case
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

    def change_case(self, case: Case, goals: Mapping[str, Goal] | None = None) -> None:
        """Like `replace_case`, for the same patient: the editor keeps its goals, which are solved again."""
        draft, same_beamlets = self.draft, case.beamlet_count == self.case.beamlet_count
        if goals is None:
            goals = case.goals if draft.goals == self.case.goals else draft.goals
        working = case.with_goals(goals)
        self.replace_case(case)
        self.edit(working.goals, draft.name)
        self.draft.origin, self.draft.by_hand = draft.origin, draft.by_hand if same_beamlets else None
        if draft.solved and self.has_edits:
            self.draft.solved = replace(draft.solved, case=working, plan=None, start=None, wants_solve=True)

    def undo(self) -> None:
        """Back to before the last change of the case. Undoing that brings the change back."""
        if earlier := self.earlier:
            self._stop_work()
            earlier.draft.revision = self.draft.revision + 1
            self.earlier = Earlier(self.case, self.entries, self.draft, self.set_aside)
            self.case, self.entries, self.draft, self.set_aside = earlier

    def _stop_work(self) -> None:
        for ticket in self.tickets:
            ticket.cancel()
        for entry in self.all_entries:  # so that their solves start again after an undo
            entry.ticket = entry.so_far = None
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
