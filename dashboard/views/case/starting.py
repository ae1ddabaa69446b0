"""From an uploaded patient to a first case: the target, its prescription, and even beams."""

from typing import Any

import streamlit as st

from imrt_model import Case
from imrt_model.workbench import Patient, counting_beams
from imrt_model.workbench.files import (
    USUAL_PRESCRIPTION_GY,
    dose_in_name_gy,
    evident_targets,
    likely_targets,
    starter_case,
    without_beams,
)
from shell import display, jobs, state
from views.case import structures
from views.case.bench import key

SLOT = "case.starting"
_MOST_BEAMS = 36


def render(patient: Patient) -> Case | None:
    """The starter case, once it has been asked for and computed."""
    scratch = state.page_data("case")
    if "bare" not in scratch or scratch["bare"].patient is not patient:
        scratch["bare"] = without_beams(patient)
    settings, picture = st.columns(2, gap="large")
    with picture:
        structures.picture(scratch["bare"])
    with settings:
        st.markdown(f"**{patient.source_format} patient**, with {len(patient.structures)} structures.")
        for note in patient.notes:
            st.caption(display.text(note))
        targets, choices = _targets(patient), _beams()
        label = "Compute the beams and plan"
        if st.button(label, key="case.start", type="primary", disabled=not targets):
            jobs.forget(SLOT)
            jobs.start(SLOT, counting_beams, starter_case, patient, targets, **choices)
        st.caption("You get even beams and a first set of goals. The next steps change either.")
        ticket = state.visitor().slots.get(SLOT)
        return jobs.show(ticket, "Computing the doses") if ticket else None


def _targets(patient: Patient) -> dict[str, float | None]:
    names = list(dict.fromkeys([*likely_targets(patient), *patient.structures]))
    chosen = st.multiselect(
        "Targets", names, evident_targets(patient), placeholder="What is to be treated", key=key("targets")
    )
    with st.container(horizontal=True):
        return {
            name: st.number_input(
                display.label(f"Prescription of {name}, Gy"),
                0.1,
                value=dose_in_name_gy(name) or USUAL_PRESCRIPTION_GY,
                step=1.0,
                format="%g",
                required=True,
                key=key(f"dose.{name}"),
            )
            for name in chosen
        }


def _beams() -> dict[str, Any]:
    with st.container(horizontal=True):
        return {
            "fractions": st.number_input(
                "Fractions", 1, 1000, None, placeholder="Of 2 Gy", key=key("fractions")
            ),
            "beams": st.number_input(
                "Beams", 1, _MOST_BEAMS, None, placeholder="The usual", key=key("beams")
            ),
            "beamlet_mm": st.number_input(
                "Beamlet, mm", 1.0, 50.0, 10.0, 2.5, format="%g", required=True, key=key("beamlet")
            ),
        }
