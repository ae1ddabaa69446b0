"""The advice page: why the prescription cannot be met, priorities, and trade-off curves."""

import streamlit as st

from imrt_model.analysis.advice import slow_notice
from shell import display, jobs, state, view
from views.advice import curve, explanation, priorities
from views.advice.asking import Asking

_TOOLS = {
    "Conflicts and remedies": explanation.render,
    "Priorities": priorities.render,
    "Trade-off curve": curve.render,
}
_TIME_LIMIT_S = 30


def render() -> None:
    display.heading(
        "Advice", "Why the goals cannot all be met, what to relax, and what each costs the others."
    )
    if not state.case().goals:
        st.info("The case has no goals yet. Add some on the Case page.")
        return
    prescriptions = state.prescriptions()
    names, tools = list(prescriptions), list(_TOOLS)
    left, middle, right = st.columns([5, 3, 2], vertical_alignment="bottom")
    tool = left.radio(
        "Question", tools, horizontal=True, **view.bind("advice.tool", tools[0], "index", options=tools)
    )
    own = next((name for name in names if prescriptions[name].goals == state.case().goals), names[0])
    name = middle.selectbox(
        "Goals and weights of", names, **view.bind("advice.plan", own, "index", options=names)
    )
    longest = int(jobs.LONGEST_JOB_S)
    time_limit_s = right.number_input(
        "Seconds for each solve",
        1,
        longest,
        help=f"The server ends a whole question after {longest} seconds; `imrt advise` never does.",
        **view.bind("advice.seconds", min(_TIME_LIMIT_S, longest), "value", within=(1, longest)),
    )
    if notice := slow_notice(prescriptions[name]):
        st.warning(f"{notice} Nothing starts until you ask.", icon=":material/hourglass_top:")
    _TOOLS[tool](Asking(name, prescriptions[name], notice is not None, time_limit_s))
