"""Priorities instead of weights."""

import streamlit as st

from imrt_model.analysis.priorities import prioritise
from imrt_model.analysis.questions import held_goals, report_count, suggested_order
from imrt_model.report.charts.advice import LIMIT_MARK, priorities_chart
from imrt_model.report.sections.advice import Drawing
from imrt_model.report.tables.advice import priorities_text
from shell import display, jobs, view
from views.advice.asking import Asking, show_drawing, show_plan, show_sentences

_MOST_SLACK = 100.0


def render(asking: Asking) -> None:
    display.subheading("Priorities instead of weights")
    st.caption(
        "Pick goals from the most important down. Each comes as near its limit as those before it allow; "
        "goals that you leave out come last, by weight."
    )
    goals = list(asking.case.goals)
    left, right = st.columns([3, 1])
    order = left.multiselect(
        "Goals, most important first",
        goals,
        format_func=asking.labels.__getitem__,
        **view.bind(
            "advice.order",
            suggested_order(asking.case)[: len(held_goals(asking.case)) + 2],
            "default",
            options=goals,
        ),
    )
    slack = right.number_input(
        "Slack, Gy or percentage points",
        0.0,
        _MOST_SLACK,
        step=0.5,
        help="How much more a missed goal may give up to those after it. A goal that is met stays met.",
        **view.bind("advice.slack", 0.0, "value", within=(0.0, _MOST_SLACK)),
    )
    if not order:
        st.info("Pick at least one goal.")
        return
    ticket = asking.start(
        "priorities", "Optimise in this order", prioritise, order, slack=slack, on_progress=report_count
    )
    if result := ticket and jobs.show(ticket, "Optimising goals in turn"):
        text = priorities_text(result)
        left, right = st.columns([2, 3], gap="large")
        with left:
            show_sentences(text)
            display.block(text.blocks[-1])
            display.add_button(result.plan, "advice.add_priorities", "Optimised by priority, not by weight.")
        with right:
            show_drawing(Drawing(priorities_chart, (result,), "The plan, goal by goal", LIMIT_MARK))
        show_plan(result.plan, "advice.priorities")
