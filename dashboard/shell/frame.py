"""What surrounds every page: navigation, the notice, the link, and the watch on running jobs."""

import importlib
from functools import partial
from pathlib import Path

import streamlit as st

from imrt_model.workbench import NOTICE, PRODUCT
from shell import display, jobs, links, state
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
    st.set_page_config(PRODUCT, page_icon=_HERE / "logo.svg", layout="wide")
    st.logo(_HERE / "logo.svg", size="large")
    st.html(_HERE / "style.css")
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
    jobs.service()  # its workers start while the case is read
    with display.input_errors():
        _welcome()
    if "visitor" not in st.session_state:
        return
    jobs.begin_run()
    _write_link()
    with st.container(key="notice", gap=None):
        st.caption(NOTICE)
        _follow_theme()
    with st.container(key="link-notice"):
        _show_link_notice()
    # Keyed by page, or one page's elements would be reused for the next while it loads.
    with st.container(key=f"page-{page.url_path or 'compare'}"), display.input_errors():
        page.run()
    _write_link()
    jobs.end_run()
    while state.visitor().toasts:
        st.toast(display.text(state.visitor().toasts.pop(0)))


def _render(name: str) -> None:
    # Imported on first use: a visitor who only compares should not wait for every page's libraries.
    importlib.import_module(f"views.{name}").render()


def _follow_theme() -> None:
    watcher = st.components.v2.component("theme_watcher", js=(_HERE / "theme.js").read_text("utf-8"))
    watcher(key="theme", data=display.theme(), on_changed_change=lambda: None)


def _welcome() -> None:
    """The link is read once. After that the address bar follows the visitor, not the other way round."""
    if "welcomed" in st.session_state:
        return
    if "visitor" not in st.session_state:
        st.session_state["visitor"] = Visitor.opening(state.server_case())
    if links.PARAMETER in st.query_params:
        visitor, notice = links.read(st.query_params[links.PARAMETER], state.home_case())
        st.session_state.update(visitor=visitor, link_notice=notice)
    st.session_state["welcomed"] = True


def _show_link_notice() -> None:
    if notice := st.session_state.get("link_notice"):
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            st.warning(display.text(notice), icon=":material/link_off:")
            st.button("Dismiss", key="link.dismiss", on_click=st.session_state.pop, args=("link_notice",))


def _write_link() -> None:
    text = links.write(state.visitor()).text
    if st.query_params.get(links.PARAMETER) != text:
        st.query_params[links.PARAMETER] = text
