"""What a goal has beyond its row: its region, its pricing, its own prescription and its rank."""

from dataclasses import replace

import streamlit as st

from imrt_model import Goal
from imrt_model.workbench.files import fitted_goal
from shell import display, state

_OPEN = "options_of"


def open_for(goal_id: str) -> None:
    state.page_data("design")[_OPEN] = goal_id


def show_if_open() -> None:
    """On every run, or the end of a solve would close it."""
    if (goal_id := state.page_data("design").get(_OPEN)) in state.visitor().draft.goals:
        _dialog(goal_id)


def _close() -> None:
    state.page_data("design").pop(_OPEN, None)


@st.dialog("Options of a goal", on_dismiss=_close)
def _dialog(goal_id: str) -> None:
    visitor = state.visitor()
    goal, names = visitor.draft.goals[goal_id], list(visitor.case.structures)
    key = f"options.{visitor.draft.revision}.{goal_id}"
    st.markdown(f"**{display.text(goal.label)}**")
    with st.form("design.options", border=False):
        structure, exclude, prescription_gy = goal.structure, list(goal.exclude), goal.prescription_gy
        if goal.structure:
            structure = st.selectbox("Structure", names, names.index(structure), key=f"{key}.structure")
            exclude = st.multiselect("Without the voxels of", names, exclude, key=f"{key}.exclude")
            prescription_gy = st.number_input(
                "Its own prescription, Gy",
                0.0,
                value=prescription_gy,
                step=1.0,
                format="%g",
                placeholder="The case's",
                help="What 100% means in this limit, where targets have different doses.",
                key=f"{key}.prescription",
            )
        prices = _prices(goal)
        basis = st.radio(
            "The weight is a price",
            list(prices),
            list(prices).index(goal.limit.price_basis),
            key=f"{key}.pricing",
        )
        priority = st.number_input(
            "Priority",
            1,
            value=goal.priority,
            placeholder="None",
            help="Goals with a priority are solved in its order, from 1, before those with only a weight.",
            key=f"{key}.priority",
        )
        submitted = st.form_submit_button("Apply", key="design.options.apply", type="primary")
    if submitted:
        with display.input_errors():
            changed = replace(
                prices[basis],
                structure=structure,
                exclude=tuple(exclude),
                prescription_gy=prescription_gy,
                priority=priority,
            )
            visitor.edit(visitor.draft.goals | {goal_id: fitted_goal(visitor.case, changed)})
            _close()
            st.rerun()


def _prices(goal: Goal) -> dict[str, Goal]:
    """The goal under each pricing that it can have, by what its weight is then the price of."""
    priced = [replace(goal, pricing=pricing) for pricing in (*goal.limit.pricings, None)]
    return {each.limit.price_basis: each for each in [*priced, goal]}
