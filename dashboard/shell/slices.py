"""The controls of a 3D view: which slice, and how it looks."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import wraps
from typing import ParamSpec

import streamlit as st

from imrt_model import Case, Plan, report
from shell import address, display, state, view

_Arguments = ParamSpec("_Arguments")


def redrawn_alone(draw: Callable[_Arguments, None]) -> Callable[_Arguments, None]:
    """For a picker and its maps: moving the slice then redraws nothing else."""

    @wraps(draw)
    def draw_and_link(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> None:
        before = st.session_state.get("linked_view")
        with display.input_errors():
            draw(*args, **kwargs)
        if state.visitor().view != before:
            st.session_state["linked_view"] = dict(state.visitor().view)
            address.update()

    return st.fragment(draw_and_link)


def picker(case: Case, page: str, plans: Sequence[Plan] = ()) -> report.Slice | None:
    """It opens on the target's centre. With `plans`, it also sets how their dose is shown. None in 2D."""
    if case.grid is None or case.grid.ndim == 2:
        return None
    with st.container(horizontal=True, vertical_alignment="center", gap="small"):
        plane = view.segments("Plane", f"{page}.plane", {name: name.capitalize() for name in report.PLANES})
        index = _slider(case, page, plane)
        with st.popover("View", icon=":material/tune:"):
            look = _look(case, page, with_dose=bool(plans))
            if plans:
                _jumps(page, plans)
    marked = state.visitor().view.get(f"{page}.marked")
    known = isinstance(marked, int) and 0 <= marked < case.voxel_count
    return report.Slice(plane, index, look, marked if known and plans else None)


def _slider(case: Case, page: str, plane: str) -> int:
    count, start = report.slice_count(case, plane), report.target_slice(case, plane).index
    if count == 1:
        return 0
    places_mm, axis = report.slice_places_mm(case, plane), "zyx"[report.PLANES.index(plane)]
    # Links number slices from 1.
    number = st.select_slider(
        f"{plane.capitalize()} slice",
        range(1, count + 1),
        format_func=lambda n: f"Slice {n}" if places_mm is None else f"{axis} = {places_mm[n - 1]:z.6g} mm",
        label_visibility="collapsed",
        **view.bind(f"{page}.{plane}", start + 1, "value", within=(1, count)),
    )
    return int(number) - 1


def _look(case: Case, page: str, with_dose: bool) -> report.Look:
    names = list(case.structures)
    hidden = view.several("Hide structures", f"{page}.hidden", names, [], placeholder="All are shown")
    zoom = bool(case.targets) and st.toggle("Zoom to the target", **view.bind(f"{page}.zoom", False, "value"))
    look = report.Look(hidden=tuple(hidden), zoom=zoom)
    if with_dose and case.patient.ct:
        window = view.segments("CT window", f"{page}.window", report.WINDOWS_HU.keys(), labelled=True)
        bound = view.bind(f"{page}.opacity", round(100 * look.opacity), "value", within=(0, 100))
        opacity = st.slider("Opacity of the dose", 0, 100, step=5, format="%d%%", **bound)
        look = replace(look, window_hu=report.WINDOWS_HU[window], opacity=opacity / 100)
    if with_dose:
        hint = "In Gy or % of the prescription, such as 20, 45 Gy, 95%"
        typed = st.text_input("Isodose levels", placeholder=hint, **view.bind(f"{page}.levels", "", "value"))
        with display.input_errors():
            look = replace(look, isodoses_gy=report.typed_isodoses_gy(case, typed))
    return look


def _jumps(page: str, plans: Sequence[Plan]) -> None:
    named = {plan.name: plan for plan in plans}
    plan = (
        named[view.select("Spots of", f"{page}.spots", list(named), plans[0].name)] if plans[1:] else plans[0]
    )

    def jump(hottest: bool) -> None:
        for each in report.PLANES:  # so that the spot stays in view when the plane changes
            at = report.extreme_slice(plan, each, hottest)
            state.visitor().view.update({f"{page}.{each}": at.index + 1, f"{page}.marked": at.marked_voxel})

    with st.container(horizontal=True):
        st.button("Hottest spot", key=f"{page}.hottest", on_click=jump, args=(True,))
        if plan.case.targets:
            st.button("Coldest spot in a target", key=f"{page}.coldest", on_click=jump, args=(False,))
