"""A clinic's goal sheet, read onto the open case."""

from typing import Any

import streamlit as st

from imrt_model import Case, report
from imrt_model.workbench.files import apply_goal_sheet, typed_aliases, with_protocol_of, without_matrix
from shell import display, guard, jobs, state, wording

_SLOT = "design.sheet"
_PRIORITIES = {None: "As the sheet says", "ranks": "Ranks: 1 is solved first", "weights": "Weights"}


def render(case: Case) -> None:
    scratch = state.page_data("design")
    key = f"design.sheet.{scratch.setdefault('sheet', state.visitor().draft.revision)}"
    with st.expander("Take the goals from a sheet", expanded=not case.goals), display.input_errors():
        file = st.file_uploader(
            "A protocol as CSV or Excel, laid out as your clinic writes it",
            type=["csv", "tsv", "txt", "xlsx", "xlsm", "xls"],
            key=key,
            max_upload_size=20,
        )
        if file is None:
            jobs.forget(_SLOT)
            return
        outcome, choices = st.container(), _choices(key)
        if "light" not in scratch:
            scratch["light"] = without_matrix(case)
        arguments = scratch["light"], file.name, file.getvalue()
        with outcome:
            if read := jobs.run(_SLOT, "Reading the sheet", apply_goal_sheet, *arguments, **choices):
                _review(case, *read)


def _choices(key: str) -> dict[str, Any]:
    aliases = st.text_area(
        "Other names, one on each line", placeholder="Lt Parotid = Parotid_L", height=68, key=f"{key}.aliases"
    )
    skip_absent = st.checkbox("Skip goals on structures that the patient lacks", True, key=f"{key}.skip")
    with st.container(horizontal=True):
        priorities = st.selectbox(
            "Its priorities are",
            list(_PRIORITIES),
            format_func=_PRIORITIES.__getitem__,
            key=f"{key}.priorities",
        )
        sheet = st.text_input("Sheet of the workbook", placeholder="As found", key=f"{key}.name")
    return {
        "aliases": typed_aliases(aliases),
        "skip_absent": skip_absent,
        "priorities": priorities,
        "sheet": sheet.strip() or None,
    }


def _review(case: Case, read: Case, notes: list[str]) -> None:
    rows = [
        [
            goal.label,
            "hard" if goal.hard else f"priority {goal.priority}" if goal.priority else f"{goal.weight:g}",
        ]
        for goal in read.goals.values()
    ]
    display.table(report.Table("What was understood", ["Goal", "Weight"], rows))
    if notes:
        st.info(display.lines(map(wording.for_pages, notes)), icon=":material/info:")
    if st.button(f"Use these {len(rows)} goals", key="design.sheet.use", type="primary", disabled=not rows):
        changed = with_protocol_of(case, read)
        guard.unless_refused(
            state.visitor().edits_at_stake,
            "Replace them",
            lambda: state.change_case(changed, "The case now has the sheet's goals.", changed.goals),
        )
