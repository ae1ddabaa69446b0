"""The current visitor's case and plans, for pages to read and change."""

from collections.abc import Mapping
from typing import Any, Literal, NoReturn

import streamlit as st

from imrt_model import Case, Goal, Plan, ReferenceDose
from shell.entries import Entry
from shell.navigation import go_to as go_to
from shell.visitor import Visitor


def visitor() -> Visitor:
    return st.session_state["visitor"]


def case() -> Case:
    return visitor().case


def working_case() -> Case:
    """The case under the goals that are now in the editor."""
    return visitor().working_case


def home_case() -> Case:
    return visitor().home


def change_case(changed: Case, message: str, goals: Mapping[str, Goal] | None = None) -> NoReturn:
    """Other beams or structures on the same patient. The editor keeps its goals, or gets `goals`."""
    visitor().change_case(changed, goals)
    visitor().toasts.append(message)
    st.rerun()


def plans() -> list[Plan]:
    """The compared plans that are finished and have intensities."""
    return visitor().plans


def named_plans() -> dict[str, Plan]:
    """The compared plans and, before them, the one last solved in the editor if it is not among them."""
    found = {plan.name: plan for plan in plans()}
    if own := visitor().uncompared_plan:
        return {own.name: own} | found
    return found


def reference_dose() -> Plan | None:
    """The dose that came with the patient, under the case's goals."""
    if case().patient.reference_dose_gy is None:
        return None
    scratch = page_data("compare")
    if "reference" not in scratch:
        scratch["reference"] = ReferenceDose(case())
    dose: Plan = scratch["reference"]
    return dose if (name := visitor().free_name(dose.name)) == dose.name else dose.renamed(name)


def prescriptions() -> dict[str, Case]:
    """Each compared plan's goals, solved or not, and those in the editor."""
    found = {entry.name: entry.case for entry in visitor().entries}
    if visitor().has_edits and (edited := working_case()).goals:
        return {"Your edited goals": edited} | found
    return found or {"The case's own goals": case()}


def usual(cases: Mapping[str, Case]) -> str:
    """The name of the first that has the editor's goals and weights, or else the very first."""
    goals = visitor().draft.goals
    return next((name for name, other in cases.items() if other.goals == goals), next(iter(cases)))


def add_plan(plan: Plan, description: str = "") -> str:
    """Add a plan to the comparison, and return the name that it has there."""
    return visitor().add_plan(plan, description)


def open_in_design(entry: Entry, origin: str | None = None) -> NoReturn:
    """Go to the editor, with the entry's goals in it and its plan beside them."""
    visitor().edit(entry.case.goals)
    visitor().draft.replace_solved(entry)
    visitor().draft.origin = origin or visitor().draft.origin
    visitor().view["design.mode"] = "optimise"
    go_to("design")


def offer_to_reports(part: Literal["advice", "positioning"], result: Any, label: str) -> None:
    visitor().report_parts[part] = (result, label)


def page_data(page: str) -> dict[str, Any]:
    """A page's own storage, which lasts until the case is replaced."""
    return visitor().page_data.setdefault(page, {})
