"""The current visitor's case and plans, for pages to read and change."""

from collections.abc import Mapping
from typing import Any, Literal, NoReturn

import streamlit as st

from imrt_model import Case, Plan, load_case
from shell import settings
from shell.link_cases import example
from shell.visitor import Entry, Visitor

PageName = Literal["compare", "design", "advice", "positioning", "case", "share"]


@st.cache_resource(show_spinner="Reading the case…")
def server_case() -> Case:
    """The case that the host chose. No visitor can name a file."""
    return load_case(settings.CASE_PATH) if settings.CASE_PATH else example("study")


def visitor() -> Visitor:
    return st.session_state["visitor"]


def case() -> Case:
    return visitor().case


def home_case() -> Case:
    return visitor().home


def plans() -> list[Plan]:
    """The compared plans that are finished and have intensities."""
    return visitor().plans


def prescriptions() -> dict[str, Case]:
    """Each compared plan's goals, solved or not, and those last solved for on the Design page."""
    found = {entry.name: entry.case for entry in visitor().entries}
    if (tried := visitor().draft.solved) and all(tried.case.goals != other.goals for other in found.values()):
        found.setdefault("Your goals in Design a plan", tried.case)
    return found or {"The case's own goals": case()}


def usual(cases: Mapping[str, Case]) -> str:
    """The name of the first that has the case's own goals and weights, or else the very first."""
    return next((name for name, other in cases.items() if other.goals == case().goals), next(iter(cases)))


def add_plan(plan: Plan, description: str = "") -> str:
    """Add a plan to the comparison, and return the name that it has there."""
    return visitor().add_plan(plan, description)


def open_in_design(entry: Entry) -> NoReturn:
    """Go to the Design page, with the entry's goals in the editor and its plan beside them."""
    visitor().edit(entry.case.goals, entry.name)
    visitor().draft.replace_solved(entry)
    visitor().view["design.mode"] = "optimise"
    go_to("design")


def go_to(page: PageName) -> NoReturn:
    st.switch_page(st.session_state["pages"][page], query_params=st.query_params.to_dict())


def offer_to_reports(part: Literal["advice", "positioning"], result: Any, label: str) -> None:
    visitor().report_parts[part] = (result, label)


def page_data(page: str) -> dict[str, Any]:
    """A page's own storage, which lasts until the case is replaced."""
    return visitor().page_data.setdefault(page, {})
