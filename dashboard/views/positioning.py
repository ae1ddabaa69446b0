"""What an error in the patient's position does to a plan, and which remedy helps."""

from typing import Any

import streamlit as st

from imrt_model import InputError, Plan, compare_positioning, report
from imrt_model.workbench import positioning, report_progress
from shell import cards, display, jobs, navigation, planning, slices, state, view, wording
from shell.cache import content_key
from views.positioning_settings import Settings, ask_settings

_VIEWS = ("Summary", "Goals", "DVH bands", "Dose range", "Labels")
_REMEDIES_SLOT = "positioning.remedies"


def render() -> None:
    planning.heading("positioning")
    try:
        positioning.sized_grid(state.case())
    except InputError as error:
        st.info(display.text(wording.for_pages(str(error))), icon=":material/grid_on:")
        navigation.link("case", "Go to the Patient page")
        return
    plans = state.named_plans()
    if not plans:
        st.info("There is no finished plan to judge yet. Plans appear here as soon as they are solved.")
        return

    with st.container(border=True):
        settings = ask_settings(plans)
        plan = plans[settings.plan_name]
        result = _remedies(plan, settings)
    result = result or _judged(plan, settings)
    if result is None:
        return
    state.offer_to_reports("positioning", result, f"Positioning error on {plan.name}")

    st.markdown(f"**{display.text(positioning.coverage_sentence(result) or result.verdict)}**")
    shown = view.segments("View", "positioning.view", _VIEWS)
    if shown == "Summary":
        _summary(result, plan)
    elif shown == "Goals":
        for draw in (positioning.chance_table, positioning.goal_gallery, positioning.unshifted_table):
            display.block(draw(result))
    elif shown == "DVH bands":
        names = _structures(result, "bands", positioning.goal_structures(result.case))
        display.block(positioning.band_gallery(result, names))
    elif shown == "Dose range":
        display.block(positioning.range_gallery(result, slices.picker(result.case, "positioning")))
    else:
        _labels(result, settings)
    cards.warnings(*(each for each in result.plans.values() if each.found))
    st.caption(display.text(" ".join(result.notes)))


def _judged(plan: Plan, settings: Settings) -> positioning.PositioningResult | None:
    """The plan alone, which is quick enough to follow every change."""
    arguments = {**_job_arguments(settings.judging), "methods": (), "given": [plan]}
    return jobs.run("positioning.judged", "Judging the plan", compare_positioning, plan.case, **arguments)


def _remedies(plan: Plan, settings: Settings) -> positioning.PositioningResult | None:
    """The comparison, once it has been asked for with these very settings."""
    # A plan that was not solved for its goals is judged beside the nominal plan, not as it.
    role = {"nominal": plan} if plan.status != "evaluated" else {"given": [plan]}
    arguments = {**_job_arguments(settings.judging | settings.remedies), **role}
    data, key = state.page_data("positioning"), content_key((plan.case, arguments))
    if data.get("asked") == key:
        return jobs.run(_REMEDIES_SLOT, "Comparing remedies", compare_positioning, plan.case, **arguments)
    jobs.forget(_REMEDIES_SLOT)
    data.pop("asked", None)
    with st.container(horizontal=True, vertical_alignment="center"):
        st.button(
            "Compare remedies",
            type="primary",
            key="positioning.compare",
            disabled=not settings.remedies["methods"],
            on_click=lambda: data.update(asked=key),
        )
        hint = "Makes a plan by each remedy, and judges them all on the same fresh shifts."
        st.caption(display.text(positioning.slow_notice(plan.case) or hint))
    return None


def _job_arguments(settings: dict[str, Any]) -> dict[str, Any]:
    return {**settings, "workers": 1, "on_progress": report_progress}


def _summary(result: positioning.PositioningResult, source: Plan) -> None:
    if result.case.targets:
        display.block(positioning.coverage_table(result))
        st.markdown(display.text(result.verdict))
    display.block(positioning.objective_table(result))
    display.block(positioning.objective_figure(result))
    made = [key for key in result.plans if key != "given"]
    for column, key in display.tiles(made, max(len(made), 3)):
        plan, notes = result.plans[key], " ".join(result.notes_on(key))
        with column.container(border=True, height="stretch"):
            st.markdown(f"**{display.text(plan.name)}**")
            st.caption(display.text(notes))
            if plan.found:
                st.space("stretch")
                description = f"From {source.name}, for {result.uncertainty}."
                display.add_button(plan, f"positioning.add.{key}", description, "Add to Compare")


def _labels(result: positioning.PositioningResult, settings: Settings) -> None:
    case, rule = result.case, settings.remedies
    names = _structures(result, "occupancy", positioning.occupancy_structures(case)[:3])
    at = slices.picker(case, "positioning")
    display.block(positioning.occupancy_gallery(case, result.uncertainty, names, at))
    relabelling = result.relabelling or positioning.relabel(
        case, result.uncertainty, rule["threshold"], rule["margins_mm"]
    )
    before, after, counts = st.columns(3)
    with before:
        display.block(report.Figure(report.structure_map(case, at=at), "Original labels"))
    with after:
        display.block(report.Figure(report.structure_map(relabelling.case, at=at), "New labels"))
    with counts:
        display.block(positioning.labels_table(relabelling))
        for note in relabelling.notes:
            st.caption(display.text(note))


def _structures(result: positioning.PositioningResult, name: str, default: list[str]) -> list[str]:
    return view.several("Structures", f"positioning.{name}", list(result.case.structures), default)
