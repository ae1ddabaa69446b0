"""The case as a zip and, where a link cannot carry it, the report to send with it."""

from functools import partial

import streamlit as st

from imrt_model import report
from imrt_model.workbench.files import case_zip
from shell import display, state
from shell.link_cases import describe_case
from views.case.bench import Bench


def render(bench: Bench) -> None:
    case = bench.case
    stem = display.file_stem(case.name, "case")
    st.markdown(
        "The zip holds ordinary files: the dose matrix, the structures, and a `case.toml` with the goals, "
        "presets, grid and beams. Upload it here to go on, or give it to `imrt solve`."
    )
    private = not bench.in_use or describe_case(case, state.home_case()) is None
    if private:
        st.info(
            "Uploaded data stays with you, so a link cannot carry this case, and it is gone when you reload "
            "the page. To keep or share it, download the zip and the HTML report.",
            icon=":material/link_off:",
        )
    with st.container(horizontal=True):
        st.download_button(
            "Download the case",
            partial(case_zip, case),
            f"{stem}.zip",
            "application/zip",
            key="case.zip",
            on_click="ignore",
            type="primary",
            icon=":material/folder_zip:",
        )
        if private and bench.in_use:
            plans = state.plans()
            st.download_button(
                "Download the HTML report",
                partial(report.report_bytes, plans, "html"),
                f"{stem}.html",
                "text/html",
                key="case.html",
                on_click="ignore",
                disabled=not plans,
                icon=":material/description:",
            )
