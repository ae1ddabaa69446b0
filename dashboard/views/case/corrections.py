"""The form in which a visitor overrules what was guessed about their files."""

from collections.abc import Mapping, Sequence
from typing import Any

import streamlit as st

from imrt_model.workbench.files import Corrections
from views.case.bench import key

_AS_FOUND = "As found"
_YES_NO = {True: "Yes", False: "No"}
_FIRST = {1: "1", 0: "0"}
_ORIENTATIONS = {"beamlets-as-columns": "Beamlets are columns", "beamlets-as-rows": "Beamlets are rows"}
_MATRIX_LAYOUTS = {
    "table": "One table",
    "entries": "Entries: voxel, beamlet, dose",
    "grids": "Grids: one for each beamlet",
}
_STRUCTURE_LAYOUTS = {
    "pairs": "Pairs of voxel and structure",
    "columns": "A column for each structure",
    "grid": "A grid of labels",
    "mask": "A mask of 0 and 1",
}


def corrections_form(data_files: Sequence[str], before: Corrections, opened: bool) -> Corrections | None:
    """The corrections, in the run in which they are submitted."""
    given: dict[str, Any] = {}

    def choice(name: str, label: str, options: Mapping[Any, str]) -> None:
        values, current = list(options), getattr(before, name)
        given[name] = st.selectbox(
            label,
            values,
            index=values.index(current) if current in values else None,
            format_func=options.__getitem__,
            placeholder=_AS_FOUND,
            key=key(name, "corrections"),
        )

    def typed(name: str, label: str, sample: str = _AS_FOUND) -> None:
        given[name] = st.text_input(
            label, getattr(before, name), placeholder=sample, key=key(name, "corrections")
        )

    with (
        st.expander("Correct how the files are read", expanded=opened),
        st.form("case.corrections", border=False),
    ):
        place, layout, labels, grid = st.columns(4, gap="medium")
        with place:
            st.markdown("**Where the dose matrix is**")
            choice("matrix_file", "File", {name: name for name in data_files})
            typed("sheet", "Sheet")
            typed("range", "Range", "Such as B2:K40")
            typed("variable", "Variable, in a .mat or .npz")
            given["blank_is_zero"] = st.checkbox(
                "An empty cell is 0",
                before.blank_is_zero,
                key=key("blank_is_zero", "corrections"),
            )
        with layout:
            st.markdown("**How it is laid out**")
            choice("orientation", "Orientation", _ORIENTATIONS)
            choice("layout", "Layout", _MATRIX_LAYOUTS)
            choice("header_row", "Header row", _YES_NO)
            choice("label_column", "Label column", _YES_NO)
            choice("matrix_first_voxel", "First voxel in the matrix", _FIRST)
        with labels:
            st.markdown("**Structures**")
            files = st.multiselect(
                "Files",
                data_files,
                before.structure_files,
                placeholder=_AS_FOUND,
                key=key("structure_files", "corrections"),
            )
            choice("structure_layout", "Form", _STRUCTURE_LAYOUTS)
            typed("structure_range", "Range of the structures", "Such as A1:T20")
            choice("first_voxel", "First voxel in the structures", _FIRST)
            typed("encoding", "Encoding of text files", "Such as cp1250")
        with grid:
            st.markdown("**Grid**")
            typed("shape", "Shape", "Such as 20 x 20")
            typed("voxel_mm", "Voxel size, mm", "Such as 10")
            choice("column_major", "Voxels are numbered", {False: "Row by row", True: "Column by column"})
        submitted = st.form_submit_button("Read again", key="case.reread")
    return Corrections(**given, structure_files=tuple(files)) if submitted else None
