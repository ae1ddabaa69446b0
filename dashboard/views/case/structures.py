"""The structures on the map, and the means to relabel voxels."""

import numpy as np
import pandas as pd
import streamlit as st

from imrt_model import Case, report
from imrt_model.workbench import Indices
from imrt_model.workbench.files import Relabelling, relabelled, span_texts, typed_voxels, with_structure_names
from shell import display, slices
from views.case import deriving, reference
from views.case.bench import Bench, key

_MOST_SPANS_SHOWN = 12
_ACTIONS: dict[Relabelling, tuple[str, str]] = {
    "add": ("Add to it", "The voxels keep their other structures too."),
    "move": ("Move to it", "The voxels leave every other structure."),
    "remove": ("Remove from it", "The voxels keep their other structures."),
}


def render(bench: Bench) -> None:
    left, tools = st.columns(2, gap="large")
    with left:
        selected = _map(bench)
    with tools:
        if bench.case.structures:
            _names(bench)
            with st.expander("Derive a structure: a margin, a ring, a union…"):
                deriving.render(bench)
        with st.expander("Relabel voxels", expanded=bool(selected.size) or not bench.case.structures):
            _relabel(bench, selected)
        with st.expander("Compare with a dose from elsewhere"):
            reference.render(bench)


@slices.redrawn_alone
def picture(case: Case) -> None:
    display.cached_chart(report.structure_map, case, at=slices.picker(case, "case"))


def _map(bench: Bench) -> Indices:
    case = bench.case
    if case.grid is None:
        st.info("This case has no grid, so there is no map. Voxels can still be relabelled by number.")
        return np.empty(0, dtype=np.intp)
    at = slices.picker(case, "case")
    place = f"map.{at.plane}.{at.index}" if at else "map"
    event = display.chart(
        report.structure_map(case, at=at, selectable=True), key=key(place), on_select="rerun"
    )
    return report.selected_voxels(case, event.selection, at)


def _relabel(bench: Bench, selected: Indices) -> None:
    if selected.size:
        spans = span_texts(selected)
        listed = ", ".join(spans[:_MOST_SPANS_SHOWN]) + (", …" if len(spans) > _MOST_SPANS_SHOWN else "")
        st.caption(f"{len(selected):,} selected on the map: {display.text(listed)}.")
    elif bench.case.grid:
        st.caption("Click a voxel on the map, shift-click for more, or drag a box.")
    with st.form(key("relabel"), border=False, enter_to_submit=False):
        left, right = st.columns(2)
        typed = left.text_input("Voxels by number", placeholder="Such as 3, 88-94", key=key("voxels"))
        name = right.selectbox(
            "Structure",
            list(bench.case.structures),
            index=None,
            accept_new_options=True,
            placeholder="Choose, or type a new name",
            key=key("structure"),
        )
        with st.container(horizontal=True):
            pressed = [
                how
                for how, (label, hint) in _ACTIONS.items()
                if st.form_submit_button(label, help=hint, key=f"case.{how}")
            ]
    if pressed:
        with display.input_errors():
            voxels = np.union1d(selected, typed_voxels(bench.case, typed)) if typed.strip() else selected
            bench.apply(lambda case: relabelled(case, voxels, name or "", pressed[0]), "Voxels relabelled.")


def _names(bench: Bench) -> None:
    case = bench.case
    old = list(case.structures)
    frame = pd.DataFrame(
        {"old": old, "Structure": old, "Voxels": [len(found.voxels) for found in case.structures.values()]}
    )
    if case.voxel_cc:
        frame["Volume, cc"] = [round(case.patient.volume_cc(name) or 0.0, 1) for name in old]
    if derivations := case.patient.derivations:
        frame["Made from"] = [str(derivations.get(name, "")) for name in old]
    st.markdown("**Structures**: double-click a name to change it, or tick a row to delete it")
    with st.form(key("names"), border=False):
        edited = st.data_editor(
            frame,
            num_rows="delete",
            hide_index=True,
            disabled=["Voxels", "Volume, cc", "Made from"],
            column_config={"old": None, "Voxels": st.column_config.NumberColumn(format="localized")},
            row_height=28,
            key=key("names.table"),
        )
        submitted = st.form_submit_button("Apply the names", key="case.rename")
    if submitted:
        with display.input_errors():
            names = dict(zip(edited["old"], edited["Structure"].fillna(""), strict=True))
            bench.apply(lambda case: with_structure_names(case, names), "Structures changed.")
