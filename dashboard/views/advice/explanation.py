"""Conflicts, best values, and what to relax. Each is a job of its own, shown as it arrives."""

from dataclasses import replace
from typing import Any

import streamlit as st
from shell import display, jobs, state

from imrt_model.analysis.advice import Advice, Part, advise
from imrt_model.optimize import wire
from imrt_model.report.advice import part_section
from imrt_model.report.advice_tables import TITLES
from imrt_model.report.table import Table
from views.advice.asking import Asking


def render(asking: Asking) -> None:
    st.subheader(TITLES["conflicts"], anchor=False)
    answers = [_ask(asking, ("conflicts",), "Look for conflicts", "Looking for conflicts")]

    st.subheader(TITLES["reach"], anchor=False)
    hold = asking.choose_held("for the best values and the nearest prescription")
    answers.append(_ask(asking, ("reach",), "Find the best values", "Finding best values", hold=hold))

    st.subheader(TITLES["ranking"], anchor=False)
    answers.append(_ask(asking, ("ranking", "best_sets"), "Rank the goals", "Dropping goals in turn"))

    st.subheader(TITLES["nearest"], anchor=False)
    offer = _ask(asking, ("nearest",), "Find the nearest prescription", "Loosening limits", hold=hold)
    if offer and offer.nearest and offer.nearest.limits:
        hint = "Opens the Design page with these limits. The case itself stays as it is."
        if st.button("Apply this prescription", key="advice.apply", type="primary", help=hint):
            state.open_in_design(offer.nearest.prescription, name="Nearest prescription")

    ready = {part: getattr(answer, part) for answer in (*answers, offer) if answer for part in answer.parts}
    if ready:
        state.offer_to_reports("advice", replace(Advice(asking.case), **ready), f"Advice on {asking.name}")


def _ask(asking: Asking, parts: tuple[Part, ...], button: str, label: str, **choices: Any) -> Advice | None:
    ticket = asking.start(
        parts[0], button, advise, parts=parts, workers=1, on_progress=wire.report_progress, **choices
    )
    advice: Advice | None = ticket and jobs.show(ticket, label, preview=_show)
    if advice:
        _show(advice)
    return advice


def _show(advice: Advice) -> None:
    for index, part in enumerate(advice.parts):
        if index:
            st.subheader(TITLES[part], anchor=False)
        blocks = part_section(advice, part).blocks
        sentences = [display.text(block) for block in blocks if isinstance(block, str)]
        st.markdown("  \n".join(sentences))
        for block in blocks[len(sentences) :]:
            if isinstance(block, Table) and part != "nearest":
                with st.expander(f"Table: {block.title.lower()}"):
                    display.table(block, titled=False)
            else:
                display.block(block)
