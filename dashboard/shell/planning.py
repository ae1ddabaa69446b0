"""The heading of the step Goals and plan, whose tools are spread over three pages."""

import streamlit as st

from shell import display, state
from shell.navigation import PageName

_TOOLS = {
    "optimise": ("Goals", "Put a price on each goal, and the optimiser finds the cheapest plan."),
    "advice": ("Advice", "Why the goals conflict, what to relax, and what each costs the others."),
    "positioning": ("Positioning", "What an error in the patient's position does, and which remedy helps."),
    "hand": ("By hand", "Set the beamlets yourself, and try to beat the optimiser."),
    "plans": ("Your plans", "Rename, remove or reopen plans."),
}
_PAGES: dict[str, PageName] = {"advice": "advice", "positioning": "positioning"}
_KEY = "design.mode"


def heading(page: PageName) -> str:
    """The tool in use. Choosing one that is on another page goes there."""
    view, key = state.visitor().view, f"{_KEY}.{page}" if page in _PAGES else _KEY
    if chosen := st.session_state.pop("chosen_tool", None):
        if chosen not in _PAGES:
            view[_KEY] = chosen
        if _PAGES.get(chosen, "design") != page:
            state.go_to(_PAGES.get(chosen, "design"))
    tool = page if page in _PAGES else view[_KEY] if view.get(_KEY) in ("hand", "plans") else "optimise"
    if st.session_state.get(key) != tool:
        st.session_state[key] = tool
    with st.container(horizontal=True, vertical_alignment="center"):
        display.heading("Goals and plan", _TOOLS[tool][1])
        st.segmented_control(
            "Tool",
            list(_TOOLS),
            default=tool,
            format_func=lambda name: _TOOLS[name][0],
            key=key,
            on_change=lambda: st.session_state.update(chosen_tool=st.session_state[key]),
            required=True,
            label_visibility="collapsed",
        )
    return tool
