"""Design by weights: the prescription on the left, and the plan that it gives on the right."""

from dataclasses import replace

import streamlit as st

from imrt_model import Case, Goal, Plan, report
from shell import cards, display, jobs, state, view
from shell.visitor import DEFAULT_TIME_LIMIT_S, Draft, Entry, preset_entries
from views.design import goals
from views.design.naming import name_and_add

_SOLVERS = {"auto": "Chosen by size", "glpk": "GLPK", "highs": "HiGHS"}
_MOST_CHANGES_LISTED = 2


def render() -> None:
    visitor = state.visitor()
    draft, case = visitor.draft, visitor.case
    starts = {entry.name: entry for entry in visitor.entries}
    compared = {entry.preset for entry in visitor.entries}
    if not compared.issuperset(case.presets):
        starts = {e.name: e for e in preset_entries(case) if e.preset not in compared} | starts
    if draft.origin not in starts:
        draft.origin = next((name for name, start in starts.items() if start.case.goals == draft.goals), None)
    origin = starts.get(draft.origin or "")
    entry = draft.solved or origin
    plan, reference = _plan_of(entry), _plan_of(origin) if draft.solved else None
    shown = [each for each in (plan, reference) if each]

    left, right = st.columns([4, 3], gap="large")
    with left:
        picker = st.container()
        change = f" and its change from {reference.name}" if reference else ""
        st.caption(
            display.text(f"Each row has a limit, the price of missing it, and the value reached{change}.")
        )
        readable = goals.edit(draft, case, plan, reference)
        with picker:
            _start_picker(draft, starts)
    with right, st.container(key="result"):
        _controls(draft, case, origin, readable)
        if entry and (entry.plan or entry.ticket or entry.trouble):
            _result(draft, entry, shown)
        else:
            st.info("Press Solve to see the plan for these goals.")
    if plan:
        left, right = st.columns([4, 3], gap="large")
        with left:
            display.table(report.comparison_table(shown))
        with right:
            st.markdown("**Dose–volume histogram**")
            display.cached_chart(report.dvh_chart, shown)


def _plan_of(entry: Entry | None) -> Plan | None:
    return entry.plan if entry and entry.plan and entry.plan.found else None


def _start_picker(draft: Draft, starts: dict[str, Entry]) -> None:
    def restart() -> None:
        if (name := st.session_state["design.start"]) in starts:
            draft.replace_solved(None)
            state.visitor().edit(starts[name].case.goals)
            draft.origin = name

    # A start is lit only while the goals are still its own, so that choosing it again resets them.
    untouched = draft.origin in starts and starts[draft.origin].case.goals == draft.goals
    lit = draft.origin if untouched else None
    if st.session_state.get("design.start") != lit:
        st.session_state["design.start"] = lit
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown("Start from", width="content")
        st.pills(
            "Start from",
            list(starts),
            default=lit,
            format_func=display.text,
            key="design.start",
            on_change=restart,
            label_visibility="collapsed",
        )


def _controls(draft: Draft, case: Case, origin: Entry | None, readable: bool) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        asked = st.button(
            "Solve",
            key="design.solve",
            type="primary",
            icon=":material/play_arrow:",
            disabled=not readable,
            width=130,
        )
        live = st.toggle("After every edit", **view.bind("design.live", False, "value"))
        st.space("stretch")
        longest_s = float(jobs.LONGEST_JOB_S)
        with st.popover("Solver", icon=":material/timer:"):
            label, usual_s = "Time limit, seconds", min(DEFAULT_TIME_LIMIT_S, longest_s)
            time_limit_s = view.number(
                label, "design.time_limit_s", usual_s, 1.0, longest_s, step=10.0, format="%g", required=True
            )
            st.caption("At the limit you get the best plan so far, marked as not proven.")
            bound = view.bind("design.solver", "auto", "index", options=_SOLVERS)
            solver = st.radio("Solver", list(_SOLVERS), format_func=_SOLVERS.__getitem__, **bound)
    last = draft.solved or origin
    if asked or (live and readable and (last is None or last.case.goals != draft.goals)):
        entry = Entry(
            "Your plan",
            case.with_goals(draft.goals),
            description=_changes(draft.goals, origin),
            wants_solve=True,
            solver=None if solver == "auto" else solver,
            time_limit_s=time_limit_s,
            start=(last.shown or last.start) if last else None,
        )
        draft.replace_solved(entry)
        st.rerun()


def _result(draft: Draft, entry: Entry, shown: list[Plan]) -> None:
    stale = entry.case.goals != draft.goals
    cards.panel(entry, "design", shown, "From before your edits" if stale else None, violations=True)
    if entry is draft.solved and _plan_of(entry):
        name_and_add("design.name", lambda name: replace(entry, name=name, ticket=None))


def _changes(edited: dict[str, Goal], origin: Entry | None) -> str:
    """A line for the plan's card on the Compare page."""
    if origin is None or list(origin.case.goals) != list(edited):
        return "Optimised for your own goals."
    changes = []
    for goal, before in zip(edited.values(), origin.case.goals.values(), strict=True):
        if goal != before:
            price = "hard" if goal.hard else f"at weight {goal.weight:g}"
            changes.append(f"{goal.title if goal.limit == before.limit else goal.label} {price}")
    if len(changes) > _MOST_CHANGES_LISTED:
        changes = [changes[0], f"{len(changes) - 1} more changes"]
    return f"{origin.name}, with {' and '.join(changes)}." if changes else f"The goals of {origin.name}."
