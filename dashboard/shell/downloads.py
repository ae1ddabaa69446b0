"""Files that are made in a worker when they are asked for, and then saved without a second click.

Streamlit can make a file on a click too, but forgets how at each rerun, so a click during one is lost.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any
from uuid import uuid4

import streamlit as st

from imrt_model import report
from shell import jobs, state

_MEDIA_TYPES = {
    "json": "application/json",
    "dcm": "application/dicom",
    "mat": "application/x-matlab-data",
    "zip": "application/zip",
}
_SCRIPT = Path(__file__).with_suffix(".js")
_ICON = ":material/download:"


def button(
    label: str,
    file_name: str,
    key: str,
    make: Callable[..., Any],
    *args: Any,
    then: Callable[[Any], bytes] | None = None,
    **kwargs: Any,
) -> None:
    """The file is what `make` returns or, with `then`, what a second job makes of that."""
    slot, requests = f"download.{key}", state.page_data("downloads")

    def ask() -> None:
        jobs.forget(slot)
        jobs.start(slot, make, *args, **kwargs)
        requests[slot] = uuid4().hex

    with st.container(key=f"download-{key}", width="content", gap=None):
        if not jobs.holds(slot, make, *args, **kwargs):
            st.button(label, key=slot, icon=_ICON, on_click=ask)
            return
        content = jobs.show(state.visitor().slots[slot], f"Writing {file_name}")
        if then and content is not None:
            content = jobs.run(f"{slot}.then", f"Finishing {file_name}", then, content)
        if content is not None:
            media_type = {**report.MEDIA_TYPES, **_MEDIA_TYPES}[file_name.rpartition(".")[2]]
            st.download_button(
                label, content, file_name, media_type, f"{slot}.file", on_click="ignore", icon=_ICON
            )
            script = st.components.v2.component("saver", js=_SCRIPT.read_text("utf-8"))
            script(key=f"{slot}.saver", data={"place": f".st-key-download-{key}", "request": requests[slot]})
