"""The beams, which can be changed where a beam model gave the dose matrix."""

from dataclasses import replace

import streamlit as st

from imrt_model import Case, report
from imrt_model.workbench import BeamModel
from imrt_model.workbench.files import typed_angles, with_beams
from shell import display
from views.case.bench import Bench, key


def render(bench: Bench) -> None:
    case = bench.case
    settings, listing = st.columns([3, 2], gap="large")
    with settings:
        if isinstance(case.beam_model, BeamModel):
            _model_form(bench, case.beam_model)
        else:
            st.info("This dose matrix was computed elsewhere, so its beams cannot be changed here.")
    if case.beams:
        with listing:
            display.table(_beam_table(case), titled=False)


def _model_form(bench: Bench, model: BeamModel) -> None:
    volume = bench.case.grid is not None and bench.case.grid.ndim == 3
    with st.form(key("beams"), border=False):
        angles = st.text_input(
            "Gantry angles, degrees",
            ", ".join(f"{angle:.12g}" for angle in model.gantry_deg),
            help="One for each beam. 0 is above the patient, and angles grow clockwise.",
            key=key("angles"),
        )
        with st.container(horizontal=True):
            beamlets = st.number_input("Beamlets across a beam", 1, value=model.beamlets, key=key("beamlets"))
            rows = (
                st.number_input("Rows of beamlets", 1, value=model.rows, key=key("rows"))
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
            bench.apply(with_beams(bench.case, changed), "Beams changed.")


def _length(label: str, mm: float, hint: str) -> float:
    return st.number_input(label, 0.0, value=float(mm), step=1.0, format="%g", help=hint, key=key(label))


def _beam_table(case: Case) -> report.Table:
    rows, last = [], 0
    for number, beam in enumerate(case.beams, 1):
        first, last = last + 1, last + beam.beamlets
        rows.append([f"Beam {number}", f"{beam.gantry_deg:g}°", f"{beam.couch_deg:g}°", f"{first} to {last}"])
    return report.Table("Beams", ["Beam", "Gantry", "Couch", "Beamlets"], rows)
