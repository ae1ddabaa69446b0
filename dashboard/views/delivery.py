"""From a plan to the segments that a linac could deliver, and what that costs."""

from typing import Any

import streamlit as st

from imrt_model import InputError, Plan, report, sequence
from imrt_model.workbench import delivery, report_progress
from shell import cards, display, jobs, view, wording

_SLOT = "delivery.sequence"
_VIEWS = ("Goals and dose", "Leaves", "Number of segments")
# Above this a run takes seconds, so it waits for a click.
_MOST_ENTRIES_UNASKED = 1_000_000


def render() -> None:
    display.heading("Delivery", "Turn a plan into leaf positions, and see what that costs its goals.")
    settings_row = st.container(horizontal=True, vertical_alignment="bottom")
    with settings_row:
        plan = cards.plan_picker("delivery")
    if plan is None:
        return
    try:
        delivery.collimators_of(plan.case)
    except InputError as error:
        st.info(display.text(wording.for_pages(str(error))), icon=":material/grid_on:")
        return
    if isinstance(plan, delivery.SequencedPlan):
        jobs.forget(_SLOT)
        st.caption("This plan is sequenced already.")
        _show(plan)
        return
    with settings_row:
        settings = {**_settings(plan), "on_progress": report_progress}
        if plan.case.dose_matrix.nnz > _MOST_ENTRIES_UNASKED and not jobs.holds(
            _SLOT, sequence, plan, **settings
        ):
            if st.button("Sequence", key="delivery.start", type="primary", icon=":material/play_arrow:"):
                jobs.start(_SLOT, sequence, plan, **settings)
                st.rerun()
            return
    if sequenced := jobs.run(_SLOT, "Sequencing", sequence, plan, **settings):
        _show(sequenced, plan)


def _settings(plan: Plan) -> dict[str, Any]:
    usual = min(delivery.SEGMENTS_PER_BEAM * len(plan.case.beams), delivery.MOST_SEGMENTS)
    most = view.number(
        "Most segments",
        "delivery.segments",
        usual,
        1,
        delivery.MOST_SEGMENTS,
        width=160,
        help="Over all beams.",
    )
    with st.popover("Options", icon=":material/tune:"):
        return {
            "max_segments": most,
            "interdigitation": st.toggle(
                "Leaves may interdigitate",
                help="A leaf may pass the opposing leaves of the neighbouring pairs.",
                **view.bind("delivery.interdigitation", True, "value"),
            ),
            "least_monitor_units": view.number(
                "Least MU of a segment, in one fraction", "delivery.least_mu", 0.0, 0.0, 1000.0, step=1.0
            ),
            "least_area_cm2": view.number(
                "Least area of a segment (cm²)", "delivery.least_area", 0.0, 0.0, 1600.0, step=1.0
            ),
            "full_curve": st.toggle(
                "Full curve of fewer segments",
                help="Sequences afresh for each point, which takes about three times as long.",
                **view.bind("delivery.full_curve", False, "value"),
            ),
        }


def _show(plan: delivery.SequencedPlan, source: Plan | None = None) -> None:
    with st.container(border=True, horizontal=True, vertical_alignment="center"):
        st.markdown(display.text(delivery.delivery_sentence(plan)), width="stretch")
        if source is not None:
            display.add_button(
                plan, "delivery.add", f"{source.name} in {len(plan.delivery.segments)} segments."
            )
    for note in plan.record.notes:
        st.warning(display.text(note), icon=":material/warning:")
    cards.warnings(plan)
    shown = view.segments("View", "delivery.view", _VIEWS if plan.curve else _VIEWS[:2])
    if shown == "Leaves":
        _leaves(plan)
    elif shown == "Number of segments":
        st.markdown(f"**{delivery.CURVE_TITLE}**")
        display.cached_chart(delivery.curve_chart, plan)
        st.caption(delivery.CURVE_CAPTION)
    else:
        st.markdown(f"**{delivery.DVH_TITLE}**")
        display.cached_chart(report.dvh_chart, delivery.before_and_after(plan))
        display.table(delivery.goal_table(plan))
    st.caption(delivery.LEFT_OUT)


def _leaves(plan: delivery.SequencedPlan) -> None:
    beams = {str(number): f"{beam.gantry_deg:g}°" for number, beam in enumerate(plan.case.beams)}
    chosen = view.segments("Beam", "delivery.beam", beams, labelled=True)
    display.block(*delivery.beam_galleries(plan, [int(chosen)]))
    st.caption(delivery.SEGMENTS_CAPTION)
    display.table(delivery.beam_table(plan))
