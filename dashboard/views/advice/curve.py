"""The trade-off curve of two goals, whose points can be clicked."""

import streamlit as st

from imrt_model import report, trade_off
from imrt_model.workbench import advice
from shell import display, jobs, state, view
from views.advice.asking import Asking, show_plan, show_sentences

_POINTS = (2, 25)
_DESCRIPTION = "A point of a trade-off curve."


def render(asking: Asking) -> None:
    display.subheading("Trade-off curve")
    if len(asking.case.goals) < 2:
        st.info("A trade-off needs two goals, and the case has one.")
        return
    left, middle, last = st.columns([2, 2, 1])
    across, up = advice.suggested_pair(asking.case)
    with left:
        first = view.select("Across", "advice.across", asking.labels, across)
    with middle:
        second = view.select("Up", "advice.up", asking.labels, up)
    bound = view.bind("advice.points", advice.DEFAULT_POINTS, "value", within=_POINTS)
    points = last.slider("Points, at most", *_POINTS, **bound)
    hold = asking.choose_held("all along the curve, unless they are one of its two goals")
    if first == second:
        st.info("Pick two different goals.")
        return
    ticket = asking.start(
        "curve",
        "Trace the curve",
        trade_off,
        first,
        second,
        points=points,
        hold=hold,
        workers=1,
        on_progress=advice.report_count,
    )
    if front := ticket and jobs.show(ticket, "Tracing the curve"):
        _show(front)


def _show(front: advice.Front) -> None:
    text = advice.front_text(front)
    show_sentences(text)
    st.caption("Click a point to see its plan and add it to the comparison. Only the points are plans.")
    # A new curve gets new widgets, or an old click would pick one of its points.
    key = f"advice.front.{hash((front.goal_ids, *(point.values for point in front.points))):x}"
    event = display.chart(advice.front_chart(front, selectable=True), key=key, on_select="rerun")
    clicked, memory = advice.selected_point(front, event.selection), state.page_data("advice")
    if clicked and memory.get("clicked") != (key, clicked.values):
        st.session_state[f"{key}.shown"] = front.points.index(clicked)
        _add(clicked)
    memory["clicked"] = clicked and (key, clicked.values)

    shown = st.selectbox(
        "Plan to show",
        range(len(front.points)),
        index=None,
        format_func=lambda index: f"Point {index + 1}: {front.points[index].plan.name}",
        placeholder="Click a point, or choose one here",
        key=f"{key}.shown",
    )
    if shown is not None:
        point = front.points[shown]
        if _compared(point):
            st.success("This plan is in the comparison.")
        else:
            display.add_button(point.plan, "advice.add_point", _DESCRIPTION)
        show_plan(point.plan, "advice.curve")
        with st.expander("Table: this plan's goals"):
            display.table(report.comparison_table([point.plan]), titled=False)
    with st.expander("Table: plans on the curve"):
        display.block(text.blocks[-1])


def _compared(point: advice.Point) -> bool:
    return any((plan.intensities == point.plan.intensities).all() for plan in state.plans())


def _add(point: advice.Point) -> None:
    if not _compared(point):
        with display.input_errors():
            display.toast(f"Added {state.add_plan(point.plan, _DESCRIPTION)} to the comparison.")
