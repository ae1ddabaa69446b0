"""The beams, which can be changed where a dose engine gave the matrix."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import streamlit as st

from imrt_model import Case, report
from imrt_model.workbench import BeamModel, PhotonBeams, counting_beams
from imrt_model.workbench.files import typed_angles, with_beams, without_matrix
from shell import cards, display, jobs, slices, state, view

_SLOT = "beams.computing"
_MODES = {"set": "Set the beams", "angles": "Find the best angles"}


def render() -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        display.heading("Beams", "Where the radiation comes from, and how finely each beam is divided.")
        display.undo_button()
        mode = view.segments("How", "beams.mode", _MODES)
    if mode == "angles":
        from views import angles  # its libraries are not needed to set the beams

        angles.render()
        return
    case = state.case()
    settings, picture = st.columns([3, 2], gap="large")
    with picture:
        _picture(case)
    with settings:
        _form(case)
        if case.beams:
            display.table(_beam_table(case), titled=False)


@slices.redrawn_alone
def _picture(case: Case) -> None:
    if case.grid and case.beams and (plans := state.named_plans()):
        plan = plans[state.usual({name: plan.case for name, plan in plans.items()})]
        options: dict[str, Any] = {"beams": True, "at": slices.picker(case, "maps", [plan])}
        cards.dose_map(plan, [plan], options)
        st.caption(display.text(f"{plan.name}. {report.map_caption([plan], **options)}"))
        cards.warnings(plan)


def _form(case: Case) -> None:
    model = case.beam_model
    if not isinstance(model, BeamModel | PhotonBeams):
        st.info("This dose matrix was computed elsewhere, so its beams cannot be changed here.")
        return
    with st.form(_key("beams"), border=False):
        hint = "One for each beam. 0 is above the patient, and angles grow clockwise."
        gantry_deg = _angles("Gantry angles, degrees", model.gantry_deg, hint)
        others = _photon_fields(case, model) if isinstance(model, PhotonBeams) else _model_fields(case, model)
        submitted = st.form_submit_button(
            "Compute the doses and plan again", type="primary", key="case.apply_beams"
        )
    if submitted:
        with display.input_errors():
            jobs.forget(_SLOT)
            changed = replace(model, gantry_deg=gantry_deg(), **others())
            jobs.start(_SLOT, counting_beams, with_beams, without_matrix(case), changed)
    if (ticket := state.visitor().slots.get(_SLOT)) and (
        computed := jobs.show(ticket, "Computing the doses")
    ):
        state.change_case(computed, "Beams changed.")


def _photon_fields(case: Case, model: PhotonBeams) -> Callable[[], dict[str, Any]]:
    """Draws them. What they hold is read later, since that can fail."""
    couch_deg = _angles("Couch angles, degrees", model.couch_deg, "One for each beam, or none for 0.")
    with st.container(horizontal=True):
        given: dict[str, Any] = {
            "beamlet_mm": _length("Beamlet, mm", model.beamlet_mm, "Its side at the isocentre."),
            "margin_mm": _length("Margin, mm", model.margin_mm, "From the targets to the field's edge."),
        }
    aimed = [name for name in model.targets or case.targets if name in case.structures]
    given["targets"] = tuple(
        st.multiselect("Fit the fields to", list(case.structures), aimed, key=_key("targets"))
    )
    return lambda: {**given, "couch_deg": couch_deg()}


def _model_fields(case: Case, model: BeamModel) -> Callable[[], dict[str, Any]]:
    given: dict[str, Any] = {}
    with st.container(horizontal=True):
        given["beamlets"] = st.number_input(
            "Beamlets across a beam", 1, value=model.beamlets, key=_key("beamlets")
        )
        if case.grid and case.grid.ndim == 3:
            given["rows"] = st.number_input("Rows of beamlets", 1, value=model.rows, key=_key("rows"))
        given["field_mm"] = _length(
            "Field width, mm", model.field_mm, "The width that a beam's beamlets share."
        )
    with st.container(horizontal=True):
        given["spread_mm"] = _length(
            "Spread, mm", model.spread_mm, "This far off its axis, a beamlet gives 1/e."
        )
        given["attenuation_mm"] = _length(
            "Attenuation, mm", model.attenuation_mm, "Over this depth the dose falls to 1/e."
        )
    return lambda: given


def _key(name: str) -> str:
    """It changes with the case, so that no half-made edit outlives the case it was for."""
    return f"beams.{name}.{state.visitor().draft.revision}"


def _angles(label: str, degrees: tuple[float, ...], hint: str) -> Callable[[], tuple[float, ...]]:
    typed = st.text_input(label, ", ".join(f"{angle:.12g}" for angle in degrees), help=hint, key=_key(label))
    return lambda: typed_angles(typed)


def _length(label: str, mm: float, hint: str) -> float:
    return st.number_input(label, 0.0, value=float(mm), step=1.0, format="%g", help=hint, key=_key(label))


def _beam_table(case: Case) -> report.Table:
    rows, last = [], 0
    for number, beam in enumerate(case.beams, 1):
        first, last = last + 1, last + beam.beamlets
        rows.append([f"Beam {number}", f"{beam.gantry_deg:g}°", f"{beam.couch_deg:g}°", f"{first} to {last}"])
    return report.Table("Beams", ["Beam", "Gantry", "Couch", "Beamlets"], rows)
