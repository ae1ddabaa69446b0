"""Uploads. One is read in a worker and shown for review, and changes nothing until it is put to use."""

from dataclasses import dataclass, field
from typing import Any

import streamlit as st

from imrt_model import Case
from imrt_model.workbench import counting_beams
from imrt_model.workbench.files import Corrections, with_gaps_filled, with_prescription_of
from imrt_model.workbench.opening import Opened, open_upload
from shell import display, guard, jobs, server, state
from views.case import starting, switching
from views.case.bench import Bench, forget_edits, key
from views.case.corrections import corrections_form

_SLOT = "case.reading"


@dataclass
class Draft:
    files: dict[str, bytes]
    failed: tuple[str, ...] = ()  # files that were here when the reading last failed
    corrections: Corrections = field(default_factory=Corrections)
    choices: dict[str, Any] = field(default_factory=dict)  # arguments of `read_patient`
    opened: Opened | None = None
    case: Case | None = None
    edited: Case | None = None  # the last version changed by hand

    def read(self) -> None:
        self.opened = self.case = None
        jobs.forget(starting.SLOT)
        arguments = self.files, self.corrections, dict(self.choices), self.failed
        jobs.start(_SLOT, counting_beams, open_upload, *arguments)

    def accept(self, opened: Opened) -> None:
        self.opened = opened
        self.case = with_gaps_filled(opened.case, self.edited) if opened.case and self.edited else opened.case

    def keep(self, case: Case) -> None:
        self.case = self.edited = case


def uploader() -> None:
    st.file_uploader(
        "Your own patient or case, as loose files or a zip: a CT with its structures, or a dose matrix.",
        accept_multiple_files=True,
        key=key("files", "upload"),
        on_change=_receive,
        max_upload_size=server.largest_upload_mb(st.get_option("server.maxUploadSize")),
        help="A patient: DICOM CT with RTSTRUCT, an OpenKBP folder, or a matRad file. A case: one that was "
        "saved here, or a dose matrix (.xlsx, .csv, .npy, .npz, .mtx, .mat) with any tables of structures "
        "and goals. It stays in the server's memory, and no other visitor sees it.",
    )


def review() -> Bench | None:
    """What was understood of the upload, if there is one, and the case that is to be shown below."""
    draft: Draft | None = state.page_data("case").get("draft")
    if draft is None:
        return Bench(state.case())
    with st.container(border=True):
        if draft.opened is None and (read := jobs.show(state.visitor().slots[_SLOT], "Reading your files")):
            draft.accept(read)
        if draft.opened and draft.opened.of_patient:
            _patient(draft, draft.opened)
        elif draft.opened:
            _findings(draft, draft.opened)
        _actions(draft)
    return Bench(draft.case, draft.keep) if draft.case else None


def _patient(draft: Draft, opened: Opened) -> None:
    def choose(name: str, widget: str) -> None:
        draft.choices[name] = st.session_state[widget]
        draft.read()

    if opened.error:
        display.error(opened.error)
    for name, options in opened.options.items():
        numbered, widget = dict(enumerate(options, 1)), key(name)
        label = f"The files hold more than one {name.replace('_', ' ')}. Which is to be planned on?"
        words = {number: display.text(option) for number, option in numbered.items()}
        st.radio(label, words, None, words.__getitem__, key=widget, on_change=choose, args=(name, widget))
    if opened.patient and not draft.case and (started := starting.render(opened.patient)):
        draft.case = started
        _use(started)
    if not draft.case and not opened.options:
        grid = opened.patient and opened.patient.grid
        st.number_input(
            "Dose grid, mm",
            0.5,
            50.0,
            draft.choices.get("voxel_mm"),
            0.5,
            format="%g",
            placeholder=" x ".join(f"{mm:.3g}" for mm in grid.voxel_mm or ()) if grid else "As found",
            help="A coarser grid needs less time and memory.",
            width=220,
            key=(widget := key("voxel_mm")),
            on_change=choose,
            args=("voxel_mm", widget),
        )


def _use(case: Case) -> None:
    with display.input_errors():
        server.require_room(case.dose_matrix.nnz)
        switching.switch(lambda: case, "compare" if case.goals else "design")


def _findings(draft: Draft, opened: Opened) -> None:
    if opened.error:
        display.error(opened.error)
        st.caption("Your current case and its plans are unchanged. Upload a mended file, or correct below.")
    else:
        st.markdown(f"**Check what was understood below.** Dose matrix: {display.text(opened.matrix)}.")
    if opened.left_out:
        st.caption(display.text(f"Left out, after the earlier error: {', '.join(opened.left_out)}."))
    if opened.data_files and (
        corrected := corrections_form(opened.data_files, draft.corrections, bool(opened.error))
    ):
        draft.corrections = corrected
        draft.read()
        forget_edits()
        st.rerun()


def _actions(draft: Draft) -> None:
    case, current = draft.case, state.case()
    with st.container(horizontal=True, vertical_alignment="center"):
        label = "Plan this case" if case and case.goals else "Use it, and set its goals"
        if case and st.button(label, key="case.use", type="primary", disabled=not case.structures):
            _use(case)
        if case and not case.goals and current.goals and case.voxel_count == current.voxel_count:
            label = f"Take the structures and goals of {display.text(current.name)}"
            if st.button(label, key="case.borrow"):
                with display.input_errors():
                    borrow = Bench(case, draft.keep).apply
                    borrow(lambda case: with_prescription_of(case, current), "Structures and goals copied.")
        loss = "The changes that you made to this upload go with it." if draft.edited else None
        st.button(
            "Discard the upload",
            key="case.discard",
            on_click=guard.unless_refused,
            args=(loss, "Discard it", _discard),
        )
        if case and not case.structures:
            st.caption("To plan it, add structures below.")


def _receive() -> None:
    data, uploaded = state.page_data("case"), st.session_state.get(key("files", "upload")) or []
    earlier: Draft | None = data.pop("draft", None)
    jobs.forget(_SLOT)
    if uploaded:
        # A file sent again under its name is a corrected one, and replaces the first.
        draft = data["draft"] = Draft({file.name: file.getvalue() for file in uploaded})
        if earlier and (kept := [name for name in earlier.files if name in draft.files]):
            draft.edited = earlier.edited
            if opened := earlier.opened:
                failed = kept if opened.error else opened.left_out
                draft.failed = tuple(name for name in failed if draft.files.get(name) == earlier.files[name])
        draft.read()
    forget_edits()
    forget_edits("corrections")


def _discard() -> None:
    jobs.forget(_SLOT)
    jobs.forget(starting.SLOT)
    state.page_data("case").clear()
