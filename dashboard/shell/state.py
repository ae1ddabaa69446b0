"""The current visitor's case and plans, for pages to read and change."""

from typing import Any, Literal, NoReturn

import streamlit as st

from imrt_model.case import Case
from imrt_model.files import load_case
from imrt_model.plan import Plan
from shell import settings
from shell.link_cases import example
from shell.visitor import Visitor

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


def replace_case(new: Case) -> None:
    visitor().replace_case(new)


def plans() -> list[Plan]:
    """The compared plans that are finished and have intensities."""
    return visitor().plans


def prescriptions() -> dict[str, Case]:
    """Each compared plan's goals, solved or not, and those last solved for on the Design page."""
    found = {entry.name: entry.case for entry in visitor().entries}
    if (tried := visitor().draft.solved) and all(tried.case.goals != other.goals for other in found.values()):
        found.setdefault("Your goals in Design a plan", tried.case)
    return found or {"The case's own goals": case()}


def add_plan(plan: Plan, description: str = "") -> str:
    """Add a plan to the comparison, and return the name that it has there."""
    return visitor().add_plan(plan, description)


def open_in_design(changed: Case, name: str = "Custom") -> NoReturn:
    visitor().edit(changed.goals, name)
    visitor().view["design.mode"] = "optimise"
    go_to("design")


def go_to(page: PageName) -> NoReturn:
    st.switch_page(st.session_state["pages"][page], query_params=st.query_params.to_dict())


def offer_to_reports(part: Literal["advice", "positioning"], result: Any, label: str) -> None:
    visitor().report_parts[part] = (result, label)


def page_data(page: str) -> dict[str, Any]:
    """A page's own storage, which lasts until the case is replaced."""
    return visitor().page_data.setdefault(page, {})
