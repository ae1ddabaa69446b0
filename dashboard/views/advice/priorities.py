"""Priorities instead of weights."""

import streamlit as st

from imrt_model import prioritise
from imrt_model.workbench import advice
from shell import display, jobs, view
from views.advice.asking import Asking, show_drawing, show_plan, show_sentences

_MOST_SLACK = 100.0


def render(asking: Asking) -> None:
    display.subheading("Priorities instead of weights")
    st.caption(
        "Pick goals from the most important down. Each comes as near its limit as those before it allow; "
        "goals that you leave out come last, by weight."
    )
    suggested = advice.suggested_order(asking.case)[: len(advice.held_goals(asking.case)) + 2]
    left, right = st.columns([3, 1])
    with left:
        order = view.several("Goals, most important first", "advice.order", asking.labels, suggested)
    with right:
        label = "Slack, Gy or percentage points"
        hint = "How much more a missed goal may give up to those after it. A goal that is met stays met."
        slack = view.number(label, "advice.slack", 0.0, 0.0, _MOST_SLACK, step=0.5, help=hint)
    if not order:
        st.info("Pick at least one goal.")
        return
    question = {"slack": slack, "on_progress": advice.report_count}
    ticket = asking.start("priorities", "Optimise in this order", prioritise, order, **question)
    if result := ticket and jobs.show(ticket, "Optimising goals in turn"):
        text = advice.priorities_text(result)
        left, right = st.columns([2, 3], gap="large")
        with left:
            show_sentences(text)
            display.block(text.blocks[-1])
            display.add_button(result.plan, "advice.add_priorities", "Optimised by priority, not by weight.")
        with right:
            title = "The plan, goal by goal"
            show_drawing(advice.Drawing(advice.priorities_chart, (result,), title, advice.LIMIT_MARK))
        show_plan(result.plan, "advice.priorities")
