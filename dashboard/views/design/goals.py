"""The editor of weights, limits and hard goals."""

from dataclasses import replace

import streamlit as st

from imrt_model import Case, Goal, InputError, Plan, report
from imrt_model.workbench import LARGEST_WEIGHT, GoalResult, parse_limit, with_unit
from shell import display
from shell.visitor import Draft

_LIMIT_PX, _WEIGHT_PX, _HARD_PX, _RESULT_PX = 145, 125, 62, 150


def edit(draft: Draft, case: Case, plan: Plan | None, reference: Plan | None) -> bool:
    """Draw a row for each goal and keep what is typed in the draft. False while a limit is unreadable.

    Each row shows the value that `plan` reaches, and how far that is from `reference`.
    """
    readable = True
    for structure in dict.fromkeys(goal.structure for goal in draft.goals.values()):
        with st.container(gap="xsmall"):
            role = " :gray-badge[target]" if structure in case.targets else ""
            st.markdown(f"**{display.text(structure)}**{role}")
            for index, (key, goal) in enumerate(list(draft.goals.items())):
                if goal.structure == structure:
                    results = [each.goals.get(key) if each else None for each in (plan, reference)]
                    draft.goals[key], trouble = _row(goal, f"design.{draft.revision}.{index}", case, *results)
                    if trouble:
                        st.error(display.text(trouble))
                        readable = False
    return readable


def _row(
    goal: Goal, key: str, case: Case, result: GoalResult | None, before: GoalResult | None
) -> tuple[Goal, str | None]:
    trouble = None
    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall", key=f"goal-{key}"):
        typed = st.text_input(
            f"Limit of {display.text(goal.title)}",
            str(goal.limit),
            key=f"{key}.limit",
            label_visibility="collapsed",
            width=_LIMIT_PX,
        )
        if typed != str(goal.limit):
            try:
                changed = replace(goal, limit=parse_limit(typed))
                case.with_goals({changed.title: changed})  # a volume in cc may not suit the case
                goal = changed
            except InputError as error:
                trouble = str(error)
        weight = st.number_input(
            f"Weight of {display.text(goal.title)}",
            0.0,
            LARGEST_WEIGHT,
            goal.weight,
            step=1.0,
            format="%g",
            key=f"{key}.weight",
            disabled=st.session_state.get(f"{key}.hard", goal.hard),
            required=True,
            label_visibility="collapsed",
            width=_WEIGHT_PX,
        )
        meaning = st.container()
        hard = st.checkbox("Hard", goal.hard, key=f"{key}.hard", width=_HARD_PX)
        meaning.caption(display.text(_meaning(replace(goal, hard=hard))))
        st.markdown(_reached(goal, result, before), width=_RESULT_PX, text_alignment="right")
    return replace(goal, weight=weight, hard=hard), trouble


def _reached(goal: Goal, result: GoalResult | None, before: GoalResult | None) -> str:
    if result is None or result.goal.label != goal.label:
        return "–"
    change = ""
    if before and before.goal.title == goal.title and before.goal.limit.unit == goal.limit.unit:
        difference = round(result.value - before.value, 2)
        change = f":small[:gray[{difference:+,.2f}]]&emsp;".replace("-", "−") if difference else ""
    mark = f":{'green' if result.met else 'orange'}[**{report.MARKS[result.met]}**]"
    if goal.limit.only_minimises:  # it is neither met nor missed
        mark = ""
    return f"{change}{display.text(with_unit(report.format_number(result.value), goal.limit.unit))} {mark}"


def _meaning(goal: Goal) -> str:
    words = "must hold, at any price" if goal.hard else goal.limit.price_basis
    return f"{words}, outside {', '.join(goal.exclude)}" if goal.exclude else words
