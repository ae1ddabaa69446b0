"""Asking before an action that would lose a visitor's work."""

from collections.abc import Callable
from dataclasses import dataclass

import streamlit as st

from shell import display

_KEY = "guard.question"


@dataclass(frozen=True)
class _Question:
    loss: str
    verb: str
    action: Callable[[], object]


def unless_refused(loss: str | None, verb: str, action: Callable[[], object]) -> None:
    """Act now if `loss` is None. Otherwise say it, and act if the visitor presses `verb`."""
    if loss is None:
        action()
    else:
        st.session_state[_KEY] = _Question(loss, verb, action)


def ask_pending() -> None:
    if _KEY in st.session_state:
        _dialog(st.session_state[_KEY])


def _forget() -> None:
    st.session_state.pop(_KEY, None)


@st.dialog("Are you sure?", on_dismiss=_forget)
def _dialog(question: _Question) -> None:
    st.markdown(display.text(question.loss))
    with st.container(horizontal=True, horizontal_alignment="right"):
        refused = st.button("Keep my work", key="guard.no")
        agreed = st.button(question.verb, key="guard.yes", type="primary")
    if agreed or refused:
        _forget()
        with display.input_errors():
            if agreed:
                question.action()
            st.rerun()
