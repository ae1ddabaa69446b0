"""What surrounds every page: navigation, the notice, the link, and the watch on running jobs."""

import importlib
import importlib.util
from functools import partial
from pathlib import Path

import streamlit as st

from imrt_model.about import NOTICE, PRODUCT
from shell import display, jobs, state
from shell.visitor import Visitor

_HERE = Path(__file__).parent
_PAGES = {
    "compare": ("Compare", "compare"),
    "design": ("Design a plan", "tune"),
    "advice": ("Advice", "lightbulb"),
    "positioning": ("Positioning", "open_with"),
    "case": ("Case", "folder_open"),
    "share": ("Share and export", "ios_share"),
}


def run() -> None:
    st.set_page_config(PRODUCT, layout="wide")
    pages = {
        name: st.Page(
            partial(_render, name),
            title=title,
            icon=f":material/{icon}:",
            url_path=name,
            default=name == "compare",
        )
        for name, (title, icon) in _PAGES.items()
    }
    st.session_state["pages"] = pages
    page = st.navigation(list(pages.values()), position="top")
    if "visitor" not in st.session_state:
        st.session_state["visitor"] = Visitor.opening(state.server_case())
    jobs.begin_run()
    with display.input_errors():
        page.run()
    st.caption(NOTICE)
    jobs.end_run()
    while state.visitor().toasts:
        st.toast(display.text(state.visitor().toasts.pop(0)))


def _render(name: str) -> None:
    if importlib.util.find_spec(f"views.{name}"):
        importlib.import_module(f"views.{name}").render()
