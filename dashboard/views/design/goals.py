"""The editor of weights, limits and hard goals."""

from dataclasses import replace

import streamlit as st
from shell import display
from shell.visitor import Draft

from imrt_model.case import Case, Goal, parse_limit
from imrt_model.case.goal import LARGEST_WEIGHT
from imrt_model.errors import InputError

_LIMIT_PX, _WEIGHT_PX, _HARD_PX = 150, 130, 62


def edit(draft: Draft, case: Case) -> bool:
    """Draw a row for each goal and keep what is typed in the draft. False while a limit is unreadable."""
    readable = True
    for structure in dict.fromkeys(goal.structure for goal in draft.goals.values()):
        with st.container(gap="xsmall"):
            role = " :gray-badge[target]" if structure in case.targets else ""
            st.markdown(f"**{display.text(structure)}**{role}")
            for index, (key, goal) in enumerate(list(draft.goals.items())):
                if goal.structure == structure:
                    draft.goals[key], trouble = _row(goal, f"design.{draft.revision}.{index}", case)
                    if trouble:
                        st.error(display.text(trouble))
                        readable = False
    return readable


def _row(goal: Goal, key: str, case: Case) -> tuple[Goal, str | None]:
    title, trouble = display.text(goal.title), None
    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall", key=f"goal-{key}"):
        typed = st.text_input(
            f"Limit of {title}",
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
            f"Weight of {title}",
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
    return replace(goal, weight=weight, hard=hard), trouble


def _meaning(goal: Goal) -> str:
    """What the weight is the price of."""
    limit, side = goal.limit, "over" if goal.limit.upper else "under"
    if goal.hard:
        words = "must hold, at any price"
    elif limit.counts_voxels:
        words = f"per 1% of volume too much {side} {limit.dose:g} {limit.dose_unit}"
    elif limit.metric == "mean":
        words = f"per Gy that the mean is {side}"
    else:
        words = f"per Gy {side}, in each voxel"
    return f"{words}, outside {', '.join(goal.exclude)}" if goal.exclude else words
