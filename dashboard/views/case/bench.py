"""The case that the page's editors work on: the visitor's own, or an upload not yet in use."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn
from uuid import uuid4

import streamlit as st

from imrt_model import Case
from shell import display, state


@dataclass(frozen=True)
class Bench:
    case: Case
    keep: Callable[[Case], None]
    in_use: bool

    def apply(self, changed: Case, message: str) -> NoReturn:
        self.keep(changed)
        forget_edits()
        replanned = " The presets are being planned again." if self.in_use and changed.goals else ""
        display.toast(message + replanned)
        st.rerun()


def current_bench() -> Bench:
    return Bench(state.case(), replace_case, in_use=True)


def replace_case(case: Case) -> None:
    """Keeps the case before, which may be an upload or an hour's edits, one click away."""
    if case is not state.case():
        st.session_state["case.earlier"] = state.case()
        state.visitor().replace_case(case)
    state.page_data("case").clear()


def key(name: str, scope: str = "edits") -> str:
    """A widget key that changes with the case, so that no half-made edit outlives the case it was for."""
    return f"case.{name}.{state.page_data('case').setdefault(scope, uuid4().hex[:8])}"


def forget_edits(scope: str = "edits") -> None:
    state.page_data("case").pop(scope, None)
