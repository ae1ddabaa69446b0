"""The editor: a row for each goal, and a line on which to add one."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from imrt_model import Case, Goal, InputError, Plan, report
from imrt_model.workbench import LARGEST_WEIGHT, GoalResult, example_limits, with_unit
from imrt_model.workbench.files import fitted_goal, with_goal, with_limit
from shell import display, state
from shell.entries import Draft
from views.design import goal_options

_LIMIT_PX, _WEIGHT_PX, _HARD_PX, _RESULT_PX = 165, 115, 62, 135
_WHOLE_PLAN = "The whole plan"


class Rows:
    """Draws the rows and keeps what is typed in the draft. Their values are filled in afterwards."""

    def __init__(self, draft: Draft, case: Case) -> None:
        self.readable = True
        self._draft, self._case = draft, case
        self._values: dict[str, DeltaGenerator] = {}
        targets = state.working_case().targets
        for structure in dict.fromkeys(goal.structure for goal in draft.goals.values()):
            with st.container(gap="xsmall"):
                role = " :gray-badge[target]" if structure in targets else ""
                st.markdown(f"**{display.text(structure or _WHOLE_PLAN)}**{role}")
                for index, (key, goal) in enumerate(list(draft.goals.items())):
                    if goal.structure == structure:
                        self._row(key, f"design.{draft.revision}.{index}")

    def fill(self, plan: Plan | None, reference: Plan | None) -> None:
        """The value that `plan` reaches, and how far that is from `reference`. Both have these goals."""
        for key, place in self._values.items():
            words = _reached(plan.goals[key], reference.goals[key] if reference else None) if plan else "–"
            place.markdown(words, text_alignment="right")

    def _row(self, goal_id: str, key: str) -> None:
        goal = self._draft.goals[goal_id]
        title = display.label(goal.title)
        # As a callback, an edit is kept even if the same click removes a row or leaves the page.
        keep = partial(self._keep, goal_id, key)
        with st.container(horizontal=True, vertical_alignment="center", gap="xsmall", key=f"goal-{key}"):
            typed = st.text_input(
                f"Limit of {title}",
                str(goal.limit),
                key=f"{key}.limit",
                on_change=keep,
                label_visibility="collapsed",
                width=_LIMIT_PX,
            )
            st.number_input(
                f"Weight of {title}",
                0.0,
                LARGEST_WEIGHT,
                goal.weight,
                step=1.0,
                format="%g",
                key=f"{key}.weight",
                on_change=keep,
                disabled=goal.hard,
                required=True,
                label_visibility="collapsed",
                width=_WEIGHT_PX,
            )
            st.container().caption(display.text(_meaning(goal)))
            st.checkbox("Hard", goal.hard, key=f"{key}.hard", on_change=keep, width=_HARD_PX)
            self._values[goal_id] = st.container(width=_RESULT_PX)
            for verb, icon, act in (
                ("Options of", "tune", goal_options.open_for),
                ("Remove", "delete", _remove),
            ):
                st.button(
                    f"{verb} {title}",
                    key=f"{key}.{icon}",
                    icon=f":material/{icon}:",
                    type="tertiary",
                    on_click=act,
                    args=(goal_id,),
                )
        try:
            self._with_typed(goal, typed)
        except InputError as error:
            display.error(str(error))
            self.readable = False

    def _keep(self, goal_id: str, key: str) -> None:
        if goal := self._draft.goals.get(goal_id):
            typed, weight, hard = (
                st.session_state[f"{key}.{field}"] for field in ("limit", "weight", "hard")
            )
            with suppress(InputError):  # its row says why
                goal = self._with_typed(goal, typed)
            self._draft.goals[goal_id] = replace(goal, weight=weight, hard=hard)

    def _with_typed(self, goal: Goal, typed: str) -> Goal:
        return goal if typed == str(goal.limit) else fitted_goal(self._case, with_limit(goal, typed))


def adder(draft: Draft, case: Case) -> None:
    with (
        st.form(f"design.add.{draft.revision}", border=False),
        st.container(horizontal=True, vertical_alignment="bottom", gap="xsmall"),
    ):
        structure = st.selectbox(
            "Structure of a new goal",
            list(case.structures),
            index=None,
            placeholder="Structure",
            key="design.new.structure",
            label_visibility="collapsed",
        )
        typed = st.text_input(
            "Limit of a new goal",
            placeholder="Limit, such as mean <= 26 Gy",
            key=f"design.new.limit.{draft.revision}",
            label_visibility="collapsed",
        )
        added = st.form_submit_button("Add the goal", key="design.add", icon=":material/add:")
    if added:
        with display.input_errors():
            state.visitor().edit(with_goal(state.working_case(), structure or "", typed).goals)
            st.rerun()
    if draft.removed:
        label = f"Put back {display.text(draft.removed[-1][1].label)}"
        if st.button(label, key="design.put_back", icon=":material/undo:", type="tertiary"):
            with display.input_errors():
                _put_back(draft, case)


def syntax_help() -> None:
    with st.expander("How to write a limit"):
        st.markdown(", ".join(map(display.code, example_limits().split(", "))))
        st.caption(
            "A per cent of dose is of the prescription, and Gy/fx is for each fraction. An upper limit of 0 "
            "asks for as little as possible. MU, the monitor units for each fraction, takes no structure."
        )


def _remove(goal_id: str) -> None:
    visitor = state.visitor()
    goals = dict(visitor.draft.goals)
    if goal_id in goals:  # not after a second click
        visitor.draft.removed.append((goal_id, goals.pop(goal_id)))
        visitor.edit(goals)


def _put_back(draft: Draft, case: Case) -> None:
    goal_id, goal = draft.removed.pop()
    while goal_id in draft.goals:
        goal_id += "_"
    goals = {**draft.goals, goal_id: fitted_goal(case, goal)}
    state.visitor().edit({key: goals[key] for key in [*case.goals, *goals] if key in goals})
    st.rerun()


def _reached(result: GoalResult, before: GoalResult | None) -> str:
    limit = result.goal.limit
    difference = round(result.value - before.value, 2) if before else 0
    change = f":small[:gray[{difference:+,.2f}]]&ensp;".replace("-", "−") if difference else ""
    mark = (
        ""
        if limit.only_minimises
        else f":{'green' if result.met else 'orange'}[**{report.MARKS[result.met]}**]"
    )
    return f"{change}{display.text(with_unit(report.format_number(result.value), limit.unit))} {mark}"


def _meaning(goal: Goal) -> str:
    parts = [
        f"priority {goal.priority}" if goal.priority and not goal.hard else "",
        "must hold, at any price" if goal.hard else goal.limit.price_basis,
        f"outside {', '.join(goal.exclude)}" if goal.exclude else "",
    ]
    return ", ".join(filter(None, parts)) + goal.limit.absolute.replace("(", "(at ")
