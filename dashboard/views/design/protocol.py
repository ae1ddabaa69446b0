"""What concerns all the goals at once: the prescription, and keeping them in the case."""

import streamlit as st

from imrt_model import Case
from imrt_model.workbench import preset_title
from imrt_model.workbench.files import with_preset
from shell import display, state

_OWN = "The case's own weights"


def prescription(case: Case) -> None:
    dose = f"{case.prescription_gy:g} Gy" if case.prescription_gy else "Prescription"
    label = f"{dose} in {case.fractions} fractions" if case.prescription_gy and case.fractions > 1 else dose
    key = f"design.prescription.{state.visitor().draft.revision}"
    with st.popover(label, icon=":material/prescriptions:"), st.form(key, border=False):
        dose_gy = st.number_input(
            "Prescription, Gy",
            0.0,
            value=case.prescription_gy,
            step=1.0,
            format="%g",
            placeholder="None",
            key=f"{key}.gy",
        )
        fractions = st.number_input("Fractions", 1, value=case.fractions, key=f"{key}.fractions")
        st.caption("Limits in per cent and in Gy/fx follow these. Limits in Gy stay as they are.")
        if st.form_submit_button("Apply", key="design.prescription.apply", type="primary"):
            with display.input_errors():
                changed = case.replace(prescription_gy=dose_gy, fractions=fractions)
                state.change_case(changed, "Prescription changed.")


def keeping(case: Case) -> None:
    goals = state.working_case().goals
    with (
        st.popover("Keep in the case", icon=":material/save:", disabled=not goals),
        st.form("design.keep", border=False),
    ):
        st.caption("The case takes these goals, and its plans on the Compare page are solved again for them.")
        name = st.selectbox(
            "Keep the weights as",
            [_OWN, *map(preset_title, case.presets)],
            accept_new_options=True,
            help="Choose a preset, or type the name of a new one.",
            key="design.keep.as",
        )
        if st.form_submit_button("Keep", key="design.keep.apply", type="primary"):
            with display.input_errors():
                changed = case.with_goals(goals) if name == _OWN else with_preset(case, goals, name)
                state.change_case(changed, "The case now has these goals.", goals)
