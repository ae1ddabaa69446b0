"""Design a plan: by weights, by hand, or from a file."""

import streamlit as st

from shell import display, state, view
from views.design import by_hand, collection, optimise

_MODES = {"optimise": "By weights", "hand": "By hand", "plans": "Your plans"}
_PURPOSES = {
    "optimise": "Put a price on each goal, and the optimiser finds the cheapest plan.",
    "hand": "Set the beamlets yourself, and try to beat the optimiser.",
    "plans": "Rename, remove or reopen plans.",
}


def render() -> None:
    bound = view.bind("design.mode", "optimise", "default", options=_MODES)
    with st.container(horizontal=True, vertical_alignment="center"):
        display.heading("Design a plan", _PURPOSES[bound["default"]])
        mode = view.segments("How", "design.mode", _MODES)
    if mode == "plans":
        collection.render()
    elif not state.case().goals:
        st.info("This case has no goals yet.")
        st.page_link(st.session_state["pages"]["case"], label="Give the case goals")
    elif mode == "hand":
        by_hand.render()
    else:
        optimise.render()
