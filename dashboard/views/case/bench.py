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
    keep: Callable[[Case], None] | None = None  # for an upload

    @property
    def in_use(self) -> bool:
        return self.keep is None

    def apply(self, change: Callable[[Case], Case], message: str) -> NoReturn:
        if self.keep is None:  # the editor's goals must follow too, as when their structure is renamed
            working, changed = state.working_case(), change(self.case)
            state.change_case(changed, message, None if working is self.case else change(working).goals)
        self.keep(change(self.case))
        forget_edits()
        display.toast(message)
        st.rerun()


def key(name: str, scope: str = "edits") -> str:
    """A widget key that changes with the case, so that no half-made edit outlives the case it was for."""
    return f"case.{name}.{state.page_data('case').setdefault(scope, uuid4().hex[:8])}"


def forget_edits(scope: str = "edits") -> None:
    state.page_data("case").pop(scope, None)
