"""Design by hand: intensities typed or uploaded, scored against a compared plan."""

import numpy as np
import pandas as pd
import streamlit as st

from imrt_model import Case, InputError, Plan, report
from imrt_model.workbench import Floats
from imrt_model.workbench.files import intensity_columns, read_intensities
from shell import cards, display, state, view
from shell.entries import Entry
from views.design.naming import name_and_add

_MOST_BEAMS_SIDE_BY_SIDE = 12
_CLOSE = 1e-4  # scores nearer than this are a draw: the evaluator forgives 0.001 Gy


def render() -> None:
    draft, rivals = state.visitor().draft, {plan.name: plan for plan in state.plans()}
    case, rival = state.working_case(), None
    left, right = st.columns([3, 2], gap="large")
    with left:
        with st.container(horizontal=True, vertical_alignment="bottom"):
            if rivals:
                usual = state.usual({name: plan.case for name, plan in rivals.items()})
                default = draft.origin if draft.origin in rivals else usual
                rival = rivals[view.select("Score by the goals of", "design.rival", list(rivals), default)]
                case = rival.case
                st.button("Copy its intensities", key="hand.copy", on_click=_set, args=(rival.intensities,))
            st.button("Clear", key="hand.clear", on_click=_set, args=(np.zeros(case.beamlet_count),))
        intensities = draft.by_hand
        if intensities is None:
            intensities = rival.intensities if rival else np.zeros(case.beamlet_count)
        _editor(case, intensities)
    plan = Plan(case, intensities, "By hand")
    shown = [plan, rival] if rival else [plan]
    with left:
        display.table(report.comparison_table(shown))
        _upload(case)
    with right, st.container(key="result-first"):
        if rival:
            st.info(display.text(_verdict(plan, rival)), icon=":material/sports_score:")
        cards.panel(Entry(plan.name, case, plan), "hand", shown, beams=True)
        line = f"Set by hand, and scored by the goals of {rival.name}." if rival else "Set by hand."
        name_and_add("hand.name", lambda name: Entry(name, case, plan, line), plan.name)


def _set(intensities: Floats) -> None:
    state.visitor().draft.by_hand = intensities
    scratch = state.page_data("design")
    scratch["grid"] = scratch.get("grid", 0) + 1  # a new editor, without the old one's edits


def _editor(case: Case, intensities: Floats) -> None:
    sizes = {beam.beamlets for beam in case.beams}
    if len(sizes) == 1 and len(case.beams) <= _MOST_BEAMS_SIDE_BY_SIDE:
        headers = [f"{number}: {beam.gantry_deg:g}°" for number, beam in enumerate(case.beams, 1)]
        st.caption(
            "A column for each beam, with its gantry angle. Type in a cell, or paste from a spreadsheet."
        )
    else:
        headers = ["Intensity"]
        st.caption("Type in a cell, or paste from a spreadsheet.")
    rows = case.beamlet_count // len(headers)
    frame = pd.DataFrame(
        intensities.reshape(len(headers), rows).T, pd.RangeIndex(1, rows + 1, name="Beamlet"), headers
    )
    key = f"hand.grid.{state.visitor().draft.revision}.{state.page_data('design').get('grid', 0)}"

    def keep() -> None:
        edited = intensities.copy()
        for row, cells in st.session_state[key]["edited_rows"].items():
            for header, value in cells.items():
                edited[headers.index(header) * rows + int(row)] = value or 0.0
        try:
            state.visitor().draft.by_hand = Plan(case, edited).intensities
        except InputError as error:
            display.toast(str(error))
            _set(intensities)

    number = st.column_config.NumberColumn(min_value=0, format="%.4g", width=72 if len(headers) > 1 else None)
    config = {"_index": st.column_config.Column(disabled=True), **dict.fromkeys(headers, number)}
    st.data_editor(frame, key=key, on_change=keep, column_config=config, alt="Beamlet intensities")


def _upload(case: Case) -> None:
    file = st.file_uploader(
        "Or upload intensities: a table with the columns beamlet and intensity, or a plan file",
        type=["csv", "tsv", "txt", "xlsx", "xls", "json"],
        key="hand.file",
        max_upload_size=20,
    )
    if file is None:
        return
    scratch = state.page_data("design")
    with display.input_errors():
        if scratch.get("file") != file.file_id:
            content = file.getvalue()
            if file.name.lower().endswith(".json"):
                scratch["columns"] = {file.name: read_intensities(file.name, content, case)}
            else:
                scratch["columns"] = intensity_columns(file.name, content, case)
            scratch["file"] = file.file_id
        columns = scratch["columns"]
        column = st.selectbox("Column to use", columns) if len(columns) > 1 else next(iter(columns))
        if scratch.get("used") != (file.file_id, column):
            _set(Plan(case, columns[column]).intensities)
            scratch["used"] = (file.file_id, column)
            st.rerun()


def _verdict(plan: Plan, rival: Plan) -> str:
    if np.array_equal(plan.intensities, rival.intensities):
        return f"These are the intensities of {rival.name}. Change one and see what it costs."
    theirs = f"{rival.name}, at {report.format_number(rival.objective)}"
    if plan.broken_hard_goals:
        return f"A plan that breaks a hard goal cannot beat {theirs}."
    excess = plan.objective - rival.objective
    if abs(excess) <= _CLOSE * rival.objective:
        return f"Level with {theirs}."
    if excess < 0:
        return f"You beat {theirs}, by {report.format_number(-excess)}."
    return f"{report.format_number(excess)} behind {theirs}. Lower is better."
