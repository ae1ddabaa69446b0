"""Open a case, check what was understood, change it, and take it away."""

import streamlit as st

from imrt_model import Case
from imrt_model.workbench import case_warnings
from imrt_model.workbench.files import dimensions
from shell import display
from views.case import beams, goals, opening, saving, structures
from views.case.bench import Bench, current_bench


def render() -> None:
    display.heading("Case", "Open your own files, or change the structures, goals and beams.")
    left, right = st.columns([3, 2], gap="large")
    with left:
        opening.uploader()
    with right:
        opening.examples()
    with st.container():
        bench = opening.review() or current_bench()
    with st.container():
        _summary(bench)
    labels, prescription, geometry, download = st.tabs(
        ["Structures", "Goals", "Beams", "Download"], key="case.tabs"
    )
    with labels:
        structures.render(bench)
    with prescription:
        goals.render(bench)
    with geometry:
        beams.render(bench)
    with download:
        saving.render(bench)


def _summary(bench: Bench) -> None:
    case = bench.case
    with st.container(horizontal=True, vertical_alignment="bottom"):
        st.subheader(display.text(case.name), anchor=False, width="content")
        st.caption(display.text(" · ".join(_facts(case))))
        if bench.in_use:
            opening.after_a_change()
    if case.description:
        st.markdown(display.text(case.description))
    if case.notes:
        st.info(_listed(case.notes), icon=":material/info:")
    if case.goals and (warnings := case_warnings(case)):
        st.warning(_listed(tuple(warnings)), icon=":material/warning:")


def _facts(case: Case) -> list[str]:
    counts = {
        "voxel": case.voxel_count,
        "beamlet": case.beamlet_count,
        "structure": len(case.structures),
        "goal": len(case.goals),
    }
    facts = [f"{count:,} {noun}{'' if count == 1 else 's'}" for noun, count in counts.items()]
    if case.grid:
        facts.append(f"grid {dimensions(case.grid.shape)}")
    if case.grid and case.grid.voxel_mm:
        facts.append(f"voxel {' x '.join(f'{mm:g}' for mm in case.grid.voxel_mm)} mm")
    return facts


def _listed(sentences: tuple[str, ...]) -> str:
    return "  \n".join(map(display.text, sentences))
