"""The advice page: why the prescription cannot be met, priorities, and trade-off curves."""

import streamlit as st

from imrt_model.workbench.advice import slow_notice
from shell import jobs, planning, state, view
from views.advice import curve, explanation, priorities
from views.advice.asking import Asking

_TOOLS = {
    "Conflicts and remedies": explanation.render,
    "Priorities": priorities.render,
    "Trade-off curve": curve.render,
}
_TIME_LIMIT_S = 30


def render() -> None:
    planning.heading("advice")
    if not state.working_case().goals:
        st.info("There are no goals yet. Add some under Goals.")
        return
    prescriptions = state.prescriptions()
    names, tools = list(prescriptions), list(_TOOLS)
    left, middle, right = st.columns([5, 3, 2], vertical_alignment="bottom")
    tool = left.radio(
        "Question", tools, horizontal=True, **view.bind("advice.tool", tools[0], "index", options=tools)
    )
    with middle:
        name = view.select("Goals and weights of", "advice.plan", names, state.usual(prescriptions))
    with right:
        longest = int(jobs.LONGEST_JOB_S)
        hint = f"The server ends a whole question after {longest} seconds; `imrt advise` never does."
        usual_s = min(_TIME_LIMIT_S, longest)
        time_limit_s = view.number("Seconds for each solve", "advice.seconds", usual_s, 1, longest, help=hint)
    if notice := slow_notice(prescriptions[name]):
        st.warning(f"{notice} Nothing starts until you ask.", icon=":material/hourglass_top:")
    _TOOLS[tool](Asking(name, prescriptions[name], notice is not None, time_limit_s))
