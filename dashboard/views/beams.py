"""The beams, which can be changed where a beam model gave the dose matrix."""

from dataclasses import replace

import streamlit as st

from imrt_model import Case, report
from imrt_model.workbench import BeamModel
from imrt_model.workbench.files import typed_angles, with_beams
from shell import display, state


def render() -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        display.heading("Beams", "Where the radiation comes from, and how finely each beam is divided.")
        display.undo_button()
    case = state.case()
    settings, listing = st.columns([3, 2], gap="large")
    with settings:
        if isinstance(case.beam_model, BeamModel):
            _model_form(case, case.beam_model)
        else:
            st.info("This dose matrix was computed elsewhere, so its beams cannot be changed here.")
    if case.beams:
        with listing:
            display.table(_beam_table(case), titled=False)


def _model_form(case: Case, model: BeamModel) -> None:
    volume = case.grid is not None and case.grid.ndim == 3
    with st.form(_key("beams"), border=False):
        angles = st.text_input(
            "Gantry angles, degrees",
            ", ".join(f"{angle:.12g}" for angle in model.gantry_deg),
            help="One for each beam. 0 is above the patient, and angles grow clockwise.",
            key=_key("angles"),
        )
        with st.container(horizontal=True):
            beamlets = st.number_input(
                "Beamlets across a beam", 1, value=model.beamlets, key=_key("beamlets")
            )
            rows = (
                st.number_input("Rows of beamlets", 1, value=model.rows, key=_key("rows"))
                if volume
                else model.rows
            )
            field_mm = _length("Field width, mm", model.field_mm, "The width that a beam's beamlets share.")
        with st.container(horizontal=True):
            spread_mm = _length("Spread, mm", model.spread_mm, "This far off its axis, a beamlet gives 1/e.")
            depth_mm = _length(
                "Attenuation, mm", model.attenuation_mm, "Over this depth the dose falls to 1/e."
            )
        submitted = st.form_submit_button(
            "Compute the doses and plan again", type="primary", key="case.apply_beams"
        )
    if submitted:
        with display.input_errors():
            changed = replace(
                model,
                gantry_deg=typed_angles(angles),
                beamlets=beamlets,
                rows=rows,
                field_mm=field_mm,
                spread_mm=spread_mm,
                attenuation_mm=depth_mm,
            )
            state.change_case(with_beams(case, changed), "Beams changed.")


def _key(name: str) -> str:
    """It changes with the case, so that no half-made edit outlives the case it was for."""
    return f"beams.{name}.{state.visitor().draft.revision}"


def _length(label: str, mm: float, hint: str) -> float:
    return st.number_input(label, 0.0, value=float(mm), step=1.0, format="%g", help=hint, key=_key(label))


def _beam_table(case: Case) -> report.Table:
    rows, last = [], 0
    for number, beam in enumerate(case.beams, 1):
        first, last = last + 1, last + beam.beamlets
        rows.append([f"Beam {number}", f"{beam.gantry_deg:g}°", f"{beam.couch_deg:g}°", f"{first} to {last}"])
    return report.Table("Beams", ["Beam", "Gantry", "Couch", "Beamlets"], rows)
