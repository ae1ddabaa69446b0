"""Choosing the beam angles: the rules, the search, and its answer."""

from typing import Any

import streamlit as st

from imrt_model import Case, report
from imrt_model.workbench import angles, report_progress
from shell import cards, display, jobs, state, view

_SEARCH, _COMPUTE = "angles.search", "angles.compute"
_SOURCES = {"computed": "Evenly around the patient", "own": "The case's own beams"}
_USUAL_CANDIDATES = {False: 18, True: 36}  # by whether the case is a volume
_USUAL_BEAMS = {False: 4, True: 5}
_USUAL_TIME_LIMIT_S = {False: 30, True: 600}  # by whether it is large


def render() -> None:
    case = state.working_case()
    if not case.beams:
        st.info("This case does not say which beamlets make up which beam, so there are none to choose from.")
        return
    if not case.goals:
        st.info("The best angles depend on the goals. Add some first, such as a minimum dose for the target.")
        return
    question, asked = _question(case), state.page_data("angles")
    options = {**question, "workers": 1, "on_progress": report_progress}
    if not jobs.holds(_SEARCH, angles.choose_angles, case, **options):
        if st.button("Choose the beams", type="primary", key="angles.start"):
            asked.clear()
            jobs.start(_SEARCH, angles.choose_angles, case, **options)
            st.rerun()
        return
    ticket = jobs.start(_SEARCH, angles.choose_angles, case, **options)
    if choice := jobs.show(ticket, "Choosing the beams", preview=_best_so_far):
        _answer(choice)
    elif ticket.done and ticket.progress is not None:
        _best_so_far(ticket.progress)
        if asked.get("compute") or st.button("Use these beams", key="angles.use_so_far"):
            asked["compute"] = True
            beams = ticket.progress.beams
            if changed := jobs.run(_COMPUTE, "Computing the doses", angles.with_directions, case, beams):
                _use(changed)


def _question(case: Case) -> dict[str, Any]:
    """The arguments of `choose_angles`."""
    volume = case.grid is not None and case.grid.ndim == 3
    question: dict[str, Any] = {}
    top, bottom = st.columns(4), st.columns(4)
    with top[1]:
        sources = _SOURCES if case.beam_model else {"own": _SOURCES["own"]}
        source = view.select(
            "Candidates", "angles.source", sources, next(iter(sources)), disabled=len(sources) < 2
        )
    most = len(case.beams)
    if source == "computed":
        with top[2]:
            usual, most = _USUAL_CANDIDATES[volume], angles.MOST_CANDIDATES
            count = view.number("Number of gantry angles", "angles.candidates", usual, 1, most)
        question["gantry_deg"] = angles.evenly_spaced(count)
    with top[0]:
        usual = min(_USUAL_BEAMS[volume], max(most - 1, 1))
        question["beams"] = view.number("Beams to choose", "angles.beams", usual, 1, most)
    couch = ""
    if source == "computed" and hasattr(case.beam_model, "couch_deg"):
        with top[3]:
            couch = _text("Couch angles", "couch", "0", "Each gantry angle is a candidate at each of these.")
    with bottom[0]:
        keep = _text("Beams to keep", "keep", "None, or such as 0, 180", "With a couch angle, write 90/30.")
    with bottom[1]:
        hint = "Gantry angles, clockwise from the first to the second, with both ends."
        forbid = _text("Forbidden sectors", "forbid", "None, or such as 150-210", hint)
    with bottom[2]:
        question["spacing_deg"] = view.number("Least spacing, degrees", "angles.spacing", 0, 0, 180, step=5)
    with bottom[3]:
        # A search runs a little past its limit, to solve the best sets in full.
        longest = max(int(jobs.LONGEST_JOB_S * 2 / 3), 1)
        usual = min(_USUAL_TIME_LIMIT_S[angles.is_large(case)], longest)
        question["time_limit_s"] = view.number(
            "Time limit, seconds", "angles.seconds", usual, 1, longest, step=10
        )
    typed = {"keep": angles.typed_beams(keep), "forbid": angles.typed_sectors(forbid)}
    return {**question, **typed, "couch_deg": angles.typed_degrees(couch) or None}


def _text(label: str, name: str, placeholder: str, hint: str) -> str:
    bound = view.bind(f"angles.{name}", "", "value")
    return st.text_input(label, placeholder=placeholder, help=hint, **bound) or ""


def _best_so_far(latest: angles.AngleProgress) -> None:
    objective = (
        "" if latest.objective is None else f", with an objective of {report.format_number(latest.objective)}"
    )
    st.markdown(display.text(f"Best so far: {angles.beams_text(latest.beams)}{objective}."))


def _answer(choice: angles.AngleChoice) -> None:
    sentences = angles.angle_sentences(choice)
    if not choice.found:
        st.warning(display.text(" ".join(sentences)))
        return
    left, right = st.columns([2, 3], gap="large")
    with left:
        display.chart(angles.angle_map(choice))
    with right:
        display.subheading("The chosen beams")
        for sentence in sentences:
            display.block(sentence)
        display.table(angles.sets_table(choice), titled=False)
        if choice.beams == angles.directions_of(state.case()):
            st.success("These are the case's beams.")
        elif st.button("Use these beams", type="primary", key="angles.use", icon=":material/check:"):
            _use(choice.case)
        cards.warnings(choice.plan)
    drawings = (
        (angles.missed_table(choice), angles.missed_chart),
        (angles.count_table(choice), angles.count_chart),
    )
    for column, (table, draw) in zip(st.columns(2, gap="large"), drawings, strict=True):
        with column:
            display.block(report.Figure(draw(choice), table.title, table.caption))
    with st.expander("Tables: the goals under both sets, and the figures above"):
        display.table(report.comparison_table([plan for plan in (choice.plan, choice.even) if plan.found]))
        for table, _ in drawings:
            display.table(table)


def _use(changed: Case) -> None:
    jobs.forget(_SEARCH)
    jobs.forget(_COMPUTE)
    state.page_data("angles").clear()
    beams = angles.beams_text(angles.directions_of(changed))
    state.change_case(changed, f"The case now has beams at {beams}.")
