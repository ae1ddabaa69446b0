"""Naming a plan and adding it to the comparison."""

from collections.abc import Callable

import streamlit as st

from shell import display, state
from shell.entries import Entry
from shell.visitor import LONGEST_NAME


def name_and_add(key: str, entry_named: Callable[[str], Entry], suggestion: str | None = None) -> None:
    """Without a `suggestion`, the name is the draft's."""
    visitor = state.visitor()
    with st.container(horizontal=True, vertical_alignment="center"):
        name = st.text_input(
            "Name of the plan",
            suggestion or visitor.draft.name,
            max_chars=LONGEST_NAME,
            key=f"{key}.{visitor.draft.revision}",
            label_visibility="collapsed",
            icon=":material/edit:",
        )
        added = st.button("Add to the comparison", key=f"{key}.add", icon=":material/add:")
    if suggestion is None:
        visitor.draft.name = name
    if added:
        with display.input_errors():
            display.toast(f"{visitor.add(entry_named(name))} is now on the Compare page.")
            st.rerun()
