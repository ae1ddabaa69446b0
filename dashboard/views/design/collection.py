"""The compared plans: renaming, removing, and reopening saved ones."""

import streamlit as st

from imrt_model import InputError, Plan
from imrt_model.workbench import SequencedPlan
from imrt_model.workbench.files import read_plan
from shell import display, guard, state
from shell.entries import Entry, preset_entries
from shell.visitor import LONGEST_NAME, MOST_PLANS


def render() -> None:
    visitor = state.visitor()
    left, right = st.columns([3, 2], gap="large")
    with left:
        display.subheading(f"In the comparison: {len(visitor.entries)} of at most {MOST_PLANS}")
        for index, entry in enumerate(visitor.entries):
            _row(entry, index)
        compared = {entry.preset for entry in visitor.entries}
        for entry in preset_entries(visitor.case):
            label = display.text(f"Add {entry.name}")
            if entry.preset not in compared and st.button(label, key=f"plans.add.{entry.preset}"):
                with display.input_errors():
                    visitor.add(entry)
                    st.rerun()
    with right:
        display.subheading("Reopen a saved plan")
        _reopen()


def _row(entry: Entry, index: int) -> None:
    visitor = state.visitor()
    key = f"plans.name.{index}"

    def rename() -> None:
        entry.rename(visitor.free_name(st.session_state[key].strip() or entry.name, keeping=entry))

    def edit() -> None:
        guard.unless_refused(visitor.edits_at_stake, "Replace them", lambda: visitor.start_from(entry))

    def remove() -> None:
        loss = f"{entry.name} is your own plan, and cannot be brought back." if entry.preset is None else None
        guard.unless_refused(loss, "Remove it", lambda: visitor.remove(entry))

    if st.session_state.get(key) != entry.name:
        st.session_state[key] = entry.name
    with st.container(border=True, gap="xsmall", key=f"plan-{index}"):
        with st.container(horizontal=True, vertical_alignment="center"):
            st.text_input(
                f"Name of plan {index + 1}",
                entry.name,
                max_chars=LONGEST_NAME,
                key=key,
                on_change=rename,
                label_visibility="collapsed",
                icon=":material/edit:",
            )
            st.button("Open its goals", key=f"plans.edit.{index}", icon=":material/tune:", on_click=edit)
            st.button("Remove", key=f"plans.remove.{index}", icon=":material/delete:", on_click=remove)
        status = entry.plan.status_text if entry.plan else "Solving" if entry.wants_solve else "Not solved"
        st.caption(display.text(f"{status}. {entry.description}"))


def _reopen() -> None:
    scratch = state.page_data("design")
    files = st.file_uploader(
        "A plan file, from the Share page or from `imrt solve --out`",
        type="json",
        accept_multiple_files=True,
        key="plans.files",
        max_upload_size=20,
    )
    opened = scratch.setdefault("opened", set())
    if new := [file for file in files if file.file_id not in opened]:
        scratch["errors"] = {}  # those of earlier files have been seen
        for file in new:
            opened.add(file.file_id)
            try:
                entry = _entry(read_plan(file.name, file.getvalue(), state.case()))
                display.toast(f"{state.visitor().add(entry)} is now on the Compare page.")
            except InputError as error:
                scratch["errors"][file.file_id] = str(error)
        st.rerun()
    for file in files:
        if message := scratch.get("errors", {}).get(file.file_id):
            display.error(message)


def _entry(saved: Plan) -> Entry:
    """Anybody can edit a file, so a plan that says it is optimal is proven again."""
    entry = Entry(saved.name, saved.case, saved, "Reopened from a plan file.")
    if isinstance(saved, SequencedPlan):  # no solve gives segments, so none could vouch for them
        entry.plan = SequencedPlan(saved.case, saved.delivery.segments, saved.name)
    elif saved.status != "evaluated" and (saved.bound is not None or saved.status != "feasible"):
        entry.plan = Plan(saved.case, saved.intensities, saved.name) if saved.found else None
        entry.wants_solve = True
    return entry
