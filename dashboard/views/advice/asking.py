"""What the three tools of the advice page share."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import streamlit as st

from imrt_model import Case, Plan, report
from imrt_model.workbench.advice import Drawing, held_goals
from shell import cards, display, jobs, slices, state, view


@dataclass(frozen=True)
class Asking:
    """The prescription that the page is about."""

    name: str
    case: Case
    slow: bool
    time_limit_s: float

    @property
    def labels(self) -> dict[str, str]:
        """Each goal's label. Repeats are numbered, because a list cannot tell equal options apart."""
        seen: Counter[str] = Counter()
        labels = {}
        for key, goal in self.case.goals.items():
            seen[goal.label] += 1
            labels[key] = goal.label + (f" ({seen[goal.label]})" if seen[goal.label] > 1 else "")
        return labels

    def choose_held(self, purpose: str) -> list[str]:
        hint = f"These must be met, and so must hard goals, {purpose}."
        held, nothing = held_goals(self.case), "None but the hard goals"
        return view.several("Goals to hold", "advice.hold", self.labels, held, placeholder=nothing, help=hint)

    def start(self, slot: str, button: str, function: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        """The job's ticket. On a slow case there is none until the visitor asks this very question."""
        slot = f"advice.{slot}"
        if self.slow:
            question = (dict(self.case.goals), self.time_limit_s, args, kwargs)
            asked = state.page_data("advice")
            if asked.get(slot) != question:
                jobs.forget(slot)
                if not st.button(button, key=f"{slot}.start"):
                    return None
                asked[slot] = question
                st.rerun()
        return jobs.start(slot, function, self.case, *args, time_limit_s=self.time_limit_s, **kwargs)


def show_sentences(text: report.Section) -> None:
    for block in text.blocks:
        if isinstance(block, str):
            display.block(block)


def show_drawing(drawing: Drawing) -> None:
    st.markdown(f"**{drawing.title}**")
    display.cached_chart(drawing.draw, *drawing.arguments)
    if drawing.caption:
        st.caption(drawing.caption)


@slices.redrawn_alone
def show_plan(plan: Plan, key: str) -> None:
    cards.warnings(plan)
    if plan.case.grid is None:
        display.cached_chart(report.dvh_chart, [plan])
        return
    at = slices.picker(plan.case, key, [plan])
    left, right = st.columns([2, 3], gap="large")
    with left:
        display.cached_chart(report.dose_map, plan, at=at)
    with right:
        display.cached_chart(report.dvh_chart, [plan])
