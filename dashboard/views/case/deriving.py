"""The form for a structure that is made from others."""

import streamlit as st

from imrt_model.workbench import Derivation
from imrt_model.workbench.files import with_derived
from shell import display
from views.case.bench import Bench, key

_OPERATIONS = {
    "margin": ("Margin", "All within this distance of them. A negative margin shrinks them."),
    "ring": ("Ring", "A shell around them. A limit on it makes the dose fall off steeply."),
    "union": ("Union", "All that is in any of them."),
    "intersection": ("Overlap", "What is in every one of them."),
    "difference": ("Difference", "The first, less the others."),
}
_USUAL_MM = {"margin": {"Margin, mm": 5.0}, "ring": {"From, mm": 5.0, "To, mm": 15.0}}


def render(bench: Bench) -> None:
    operation = st.segmented_control(
        "Kind",
        list(_OPERATIONS),
        default="margin",
        format_func=lambda name: _OPERATIONS[name][0],
        required=True,
        key=key("operation"),
        label_visibility="collapsed",
    )
    with st.form(key("derive"), border=False):
        parts = st.multiselect("Of the structures", list(bench.case.structures), key=key("parts"))
        st.caption(_OPERATIONS[operation][1])
        with st.container(horizontal=True):
            sizes_mm = [
                st.number_input(label, value=usual_mm, step=1.0, format="%g", required=True, key=key(label))
                for label, usual_mm in _USUAL_MM.get(operation, {}).items()
            ]
            name = st.text_input("Name of the new structure", max_chars=60, key=key("derived"))
        submitted = st.form_submit_button("Add the structure", key="case.derive", icon=":material/add:")
    if submitted:
        with display.input_errors():
            derivation = Derivation(operation, parts, sizes_mm)
            named = name.strip() or str(derivation)
            bench.apply(lambda case: with_derived(case, named, derivation), f"Added {named}.")
