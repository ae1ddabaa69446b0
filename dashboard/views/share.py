"""The link, the reports and the data files."""

import streamlit as st

from imrt_model import Plan, report
from imrt_model.workbench.files import (
    case_zip,
    contents,
    dicom_zip,
    has_rt_dose_geometry,
    matrad_weights_bytes,
    plan_bytes,
    rt_dose_bytes,
)
from imrt_model.workbench.printing import SECOND_HALVES, first_half
from shell import cards, display, downloads, links, state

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


def render() -> None:
    display.heading("Share", "Send a link, or take the plans and the case with you.")
    visitor = state.visitor()
    stem = display.file_stem(visitor.case.name, "plan")
    _link()
    if waiting := [entry.name for entry in visitor.all_entries if entry.plan is None and entry.wants_solve]:
        st.info(display.text(f"Still solving, and not yet in the files: {', '.join(waiting)}."))
    if state.named_plans():
        _reports(stem)
        display.subheading("One plan")
        _one_plan()
    else:
        st.caption("There are no finished plans to export yet.")
    display.subheading("The case")
    _case(stem)


def _reports(stem: str) -> None:
    visitor = state.visitor()
    plans: list[Plan] = [entry.plan for entry in visitor.entries if entry.plan]
    display.subheading("Reports")
    if (own := visitor.uncompared_plan) and (
        not visitor.plans
        or st.checkbox(display.label(f"Include: {own.name}, from the editor"), True, key="share.own")
    ):
        plans.append(own)
    if reference := state.reference_dose():
        plans.append(reference)
    parts = {
        part: result
        for part, (result, label) in visitor.report_parts.items()
        if st.checkbox(display.label(f"Include: {label}"), True, key=f"share.{part}")
    }
    for column, (form, (title, line, noun)) in zip(st.columns(3, border=True), _REPORTS.items(), strict=True):
        with column, st.container(height="stretch", vertical_alignment="distribute"):
            st.markdown(f"**{title}**  \n{line}")
            then = SECOND_HALVES.get(form)
            make = first_half if then else report.report_bytes
            downloads.button(
                f"Download {noun}", f"{stem}.{form}", form, make, plans, form, then=then, **parts
            )
    if not visitor.report_parts:
        st.caption("Results of Advice and Positioning can join the reports once you have them.")

    display.subheading("Tables as CSV")
    with st.container(horizontal=True):
        for table, label in _TABLES.items():
            downloads.button(
                label,
                f"{stem}-{table}-not-for-clinical-use.csv",
                table,
                report.report_bytes,
                plans,
                "csv",
                table=table,
            )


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
            + " An uploaded reference dose is not in it."
            * (state.reference_dose() is not None)
        )


def _one_plan() -> None:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        if (plan := cards.plan_picker("share")) is None:
            return
        stem = display.file_stem(plan.name, "plan")
        downloads.button("Plan file", f"{stem}.json", "plan", plan_bytes, plan)
        downloads.button("Intensities for matRad", f"{stem}.mat", "matrad", matrad_weights_bytes, plan)
        if has_rt_dose_geometry(plan.case):
            downloads.button("Dose as DICOM RT Dose", f"{stem}.dcm", "dose", rt_dose_bytes, plan)
            downloads.button("DICOM zip", f"{stem}-dicom.zip", "dicom", dicom_zip, plan)
    if has_rt_dose_geometry(plan.case):
        st.caption(f"The DICOM zip holds {contents(plan)}.")
    st.caption("A plan file reopens under Goals and plan, Your plans. matRad's intensities are per fraction.")
    cards.warnings(plan)


def _case(stem: str) -> None:
    case = state.case()
    with st.container(horizontal=True, vertical_alignment="center"):
        place = st.container(width="content")
        if state.visitor().has_edits and st.checkbox(
            "With the goals as you edited them", True, key="share.edited"
        ):
            case = state.working_case()
        with place:
            downloads.button("Download the case", f"{stem}.zip", "case", case_zip, case)
    st.caption(
        "A zip of ordinary files, with the structures, beams and goals. Upload it on the Patient page to go "
        "on, or give it to `imrt solve`."
    )
