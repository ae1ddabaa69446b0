"""The trade-off curve of two goals, whose points can be clicked."""

import streamlit as st

from imrt_model import report
from imrt_model.analysis.pareto import DEFAULT_POINTS, Front, Point, trade_off
from imrt_model.analysis.questions import report_count, suggested_pair
from imrt_model.report.charts.advice import front_chart, selected_point
from imrt_model.report.tables.advice import front_text
from shell import display, jobs, state, view
from views.advice.asking import Asking, show_plan, show_sentences

_POINTS = (2, 25)
_DESCRIPTION = "A point of a trade-off curve."


def render(asking: Asking) -> None:
    display.subheading("Trade-off curve")
    goals = list(asking.case.goals)
    if len(goals) < 2:
        st.info("A trade-off needs two goals, and the case has one.")
        return
    *columns, last = st.columns([2, 2, 1])
    first, second = (
        column.selectbox(
            label,
            goals,
            format_func=asking.labels.__getitem__,
            **view.bind(key, default, "index", options=goals),
        )
        for column, label, key, default in zip(
            columns,
            ("Across", "Up"),
            ("advice.across", "advice.up"),
            suggested_pair(asking.case),
            strict=True,
        )
    )
    points = last.slider(
        "Points, at most", *_POINTS, **view.bind("advice.points", DEFAULT_POINTS, "value", within=_POINTS)
    )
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
        on_progress=report_count,
    )
    if front := ticket and jobs.show(ticket, "Tracing the curve"):
        _show(front)


def _show(front: Front) -> None:
    text = front_text(front)
    show_sentences(text)
    st.caption("Click a point to see its plan and add it to the comparison. Only the points are plans.")
    # A new curve gets new widgets, or an old click would pick one of its points.
    key = f"advice.front.{hash((front.goal_ids, *(point.values for point in front.points))):x}"
    event = display.chart(front_chart(front, selectable=True), key=key, on_select="rerun")
    clicked, memory = selected_point(front, event.selection), state.page_data("advice")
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


def _compared(point: Point) -> bool:
    return any((plan.intensities == point.plan.intensities).all() for plan in state.plans())


def _add(point: Point) -> None:
    if not _compared(point):
        with display.input_errors():
            display.toast(f"Added {state.add_plan(point.plan, _DESCRIPTION)} to the comparison.")
