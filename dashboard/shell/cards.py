"""A plan's standing and its dose map, as the Compare and Design pages both show them."""

from collections.abc import Sequence
from typing import Any

import streamlit as st

from imrt_model import Case, Plan, report
from shell import display, jobs, solves, state, view
from shell.visitor import Entry

_LAYERS = {"isodoses": "Isodose lines", "violations": "Broken limits", "beams": "Beams"}
_STATUS_ICONS = {"optimal": "verified", "feasible": "pending", "evaluated": "calculate"}


def layer_picker(case: Case) -> dict[str, bool]:
    """What to draw over the maps, as arguments for `report.dose_map`."""
    if case.grid is None:
        return {}
    offered = [layer for layer in _LAYERS if case.beams or layer != "beams"]
    chosen = st.pills(
        "Draw on the maps",
        offered,
        selection_mode="multi",
        format_func=_LAYERS.__getitem__,
        label_visibility="collapsed",
        **view.bind("maps.layers", ["violations"], "default", options=offered),
    )
    return dict.fromkeys(chosen, True)


def dose_map(plan: Plan, beside: Sequence[Plan], options: dict[str, Any]) -> None:
    """The plan's map, on the scales of the plans `beside` it."""
    if plan.case.grid is None:
        return
    plans = list(beside) or [plan]
    scales = {"top_gy": report.highest_dose_gy(plans), "top_intensity": report.highest_intensity(plans)}
    # Without its record, so that a better bound does not redraw the same dose.
    display.cached_chart(report.dose_map, Plan(plan.case, plan.intensities, plan.name), **scales, **options)


def status_line(plan: Plan, provisional: bool = False) -> None:
    objective = f"objective {report.format_number(plan.objective)}"
    if provisional:
        gap = "" if plan.gap is None else f", gap {plan.gap:.2%}"
        st.caption(f":orange-badge[Provisional] {display.text(f'Not yet proven{gap} · {objective}')}")
    else:
        status = "Evaluated, not optimised" if plan.status == "evaluated" else plan.status_text  # on one line
        words = display.text(f"{status} · {objective}")
        st.caption(f":material/{_STATUS_ICONS[plan.status]}: {words}")


def title(entry: Entry, warning: str | None = None) -> None:
    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
        st.subheader(display.text(entry.name), anchor=False, width="content")
        if warning:
            st.badge(warning, color="orange", icon=":material/history:")
        elif entry.plan and entry.plan.found:
            met, total = report.goals_met(entry.plan)
            st.badge(f"Meets {met} of {total} goals", color="green" if met == total else "blue")


def panel(entry: Entry, key: str, beside: Sequence[Plan], warning: str | None = None, **layers: bool) -> None:
    """One plan in a frame of its own."""
    with st.container(border=True, gap="xsmall", key="outcome"):
        title(entry, warning)
        options: dict[str, Any] = {**layers, "at": display.slice_picker(entry.case, "maps")}
        body(entry, key, beside, options)
        if entry.case.grid and entry.plan in beside:
            st.caption(display.text(report.map_caption(beside, **options)))


def body(entry: Entry, key: str, beside: Sequence[Plan], options: dict[str, Any]) -> None:
    """Status and map, whether the entry is waiting, provisional, solved or without a plan."""
    plan = entry.plan
    if plan and plan.found:
        status_line(plan)
        dose_map(plan, beside, options)
        _remarks(plan)
    elif plan:
        st.error(display.text(f"{plan.status_text}."), icon=":material/block:")
        if plan.status == "infeasible" and st.button("See which goals conflict", key=f"{key}.conflicts"):
            _ask_advice(entry.case)

    def provisional(so_far: Plan) -> None:
        status_line(so_far, provisional=True)
        dose_map(so_far.renamed(entry.name), beside, options)

    if entry.ticket:
        label, preview = ("Checking its status", None) if plan else ("Solving", provisional)
        jobs.progress(entry.ticket, label, key, preview, entry.time_limit_s)
    elif entry.trouble or (plan and plan.status in ("feasible", "unknown") and plan.bound is not None):
        if entry.trouble:
            kept = " This is the best plan found until then." if plan and plan.status == "feasible" else ""
            st.warning(display.text(entry.trouble + kept))
        if not entry.wants_solve:
            label = "Keep solving" if plan and plan.found else "Solve again"
            st.button(label, key=f"{key}.again", on_click=solves.solve_again, args=(entry,))


def _ask_advice(case: Case) -> None:
    names = [name for name, other in state.prescriptions().items() if other.goals == case.goals]
    state.visitor().view.pop("advice.tool", None)
    state.visitor().view["advice.plan"] = next(iter(names), None)
    state.go_to("advice")


def _remarks(plan: Plan) -> None:
    if broken := [goal.label for goal in plan.broken_hard_goals]:
        st.warning(display.text(f"Breaks a hard goal: {'; '.join(broken)}."))
    for note in plan.record.notes:
        st.caption(display.text(note))
