"""The link, the reports and the data files."""

from collections.abc import Callable
from typing import Any

import streamlit as st

from imrt_model import Plan, report
from imrt_model.workbench.files import has_rt_dose_geometry, matrad_weights_bytes, plan_bytes, rt_dose_bytes
from shell import display, jobs, links, state

_REPORTS = {
    "html": ("Interactive report", "One HTML file whose charts work offline.", "HTML"),
    "pdf": (
        "Printable report",
        "Typeset, with vector charts, weights, intensities and solver status.",
        "PDF",
    ),
    "xlsx": ("Workbook", "Intensities, voxel doses, DVHs and the comparison, each as a sheet.", "workbook"),
}
_TABLES = {"intensities": "Intensities", "doses": "Voxel doses", "dvh": "DVHs", "comparison": "Comparison"}
# Above this a file may take longer than a browser waits for one click, so it is made as a job first.
_MOST_VOXELS_ON_CLICK = 100_000


def render() -> None:
    display.heading("Share and export", "Send a link, or take the plans with you.")
    _link()
    visitor = state.visitor()
    if waiting := [entry.name for entry in visitor.entries if entry.plan is None and entry.wants_solve]:
        st.info(display.text(f"Still solving, and not yet in the files: {', '.join(waiting)}."))
    if not visitor.plans:
        st.caption("There are no finished plans to export yet.")
        return
    plans = [entry.plan for entry in visitor.entries if entry.plan]
    stem = display.file_stem(visitor.case.name, "plan")

    display.subheading("Reports")
    parts = {
        part: result
        for part, (result, label) in visitor.report_parts.items()
        if st.checkbox(display.text(f"Include: {label}"), True, key=f"share.{part}")
    }
    for column, (form, (title, line, noun)) in zip(st.columns(3, border=True), _REPORTS.items(), strict=True):
        with column, st.container(height="stretch", vertical_alignment="distribute"):
            st.markdown(f"**{title}**  \n{line}")
            _download(f"Download {noun}", f"{stem}.{form}", form, report.report_bytes, plans, form, **parts)
    if not visitor.report_parts:
        st.caption("Results from the Advice and Positioning pages can join the reports once you have them.")

    display.subheading("Tables as CSV")
    with st.container(horizontal=True):
        for table, label in _TABLES.items():
            _download(label, f"{stem}-{table}.csv", table, report.report_bytes, plans, "csv", table=table)

    display.subheading("One plan")
    _one_plan(visitor.plans)


def _link() -> None:
    display.subheading("Link")
    link = links.write(state.visitor())
    if link.omission:
        st.warning(display.text(link.omission), icon=":material/link_off:")
    if link.useful:
        root = (st.context.url or "").rstrip("/").removesuffix("/share")
        st.code(f"{root}/?{links.PARAMETER}={link.text}", language=None)
        st.caption(
            "It opens the comparison with your plans and your view. The plans are in the link itself, "
            "not on the server. On any page, the address bar holds a link to that page."
        )


def _one_plan(plans: list[Plan]) -> None:
    named = {plan.name: plan for plan in plans}
    with st.container(horizontal=True, vertical_alignment="bottom"):
        plan = named[st.selectbox("Plan", named, key="share.plan", width=260, label_visibility="collapsed")]
        stem = display.file_stem(plan.name, "plan")
        _download("Plan file", f"{stem}.json", "plan", plan_bytes, plan)
        _download("Intensities for matRad", f"{stem}.mat", "matrad", matrad_weights_bytes, plan)
        if has_rt_dose_geometry(plan.case):
            _download("Dose as DICOM RT Dose", f"{stem}.dcm", "dicom", rt_dose_bytes, plan)
    st.caption("A plan file reopens under Design a plan, Your plans. matRad's intensities are per fraction.")


def _download(
    label: str, file_name: str, key: str, make: Callable[..., bytes], *args: Any, **kwargs: Any
) -> None:
    """Nothing is made until it is asked for, and then in a worker."""
    slot, suffix = f"share.download.{key}", file_name.rpartition(".")[2]
    mime = {**report.MEDIA_TYPES, "json": "application/json", "dcm": "application/dicom"}.get(
        suffix, "application/x-matlab-data"
    )
    content: bytes | Callable[[], bytes] | None = jobs.on_demand(make, *args, **kwargs)
    if suffix in report.MEDIA_TYPES and state.case().voxel_count > _MOST_VOXELS_ON_CLICK:
        prepare = f"Prepare {label.removeprefix('Download ')}"
        if not jobs.holds(slot, make, *args, **kwargs):
            if st.button(prepare, key=f"{slot}.prepare", icon=":material/build:"):
                jobs.start(slot, make, *args, **kwargs)
                st.rerun()
            return
        content = jobs.run(slot, "Writing", make, *args, **kwargs)
    if content is not None:
        st.download_button(
            label, content, file_name, mime, key=slot, on_click="ignore", icon=":material/download:"
        )
