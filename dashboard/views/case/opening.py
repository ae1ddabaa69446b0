"""Uploads. One is read in a worker and shown for review, and changes nothing until it is put to use."""

from dataclasses import dataclass, field

import streamlit as st

from imrt_model import Case
from imrt_model.workbench.files import Corrections, with_gaps_filled, with_prescription_of
from imrt_model.workbench.opening import Opened, open_upload
from shell import display, guard, jobs, server, state
from views.case import switching
from views.case.bench import Bench, forget_edits, key
from views.case.corrections import corrections_form

_SLOT = "case.reading"


@dataclass
class Draft:
    files: dict[str, bytes]
    failed: tuple[str, ...] = ()  # files that were here when the reading last failed
    corrections: Corrections = field(default_factory=Corrections)
    opened: Opened | None = None
    case: Case | None = None
    edited: Case | None = None  # the last version changed by hand

    def read(self) -> None:
        self.opened = self.case = None
        jobs.start(_SLOT, open_upload, self.files, self.corrections, self.failed)

    def accept(self, opened: Opened) -> None:
        self.opened = opened
        self.case = with_gaps_filled(opened.case, self.edited) if opened.case and self.edited else opened.case

    def keep(self, case: Case) -> None:
        self.case = self.edited = case


def uploader() -> None:
    st.file_uploader(
        "Your own case, as loose files or a zip. A dose matrix is enough to start.",
        accept_multiple_files=True,
        key=key("files", "upload"),
        on_change=_receive,
        max_upload_size=server.largest_upload_mb(st.get_option("server.maxUploadSize")),
        help="A dose matrix (.xlsx, .xls, .csv, .tsv, .txt, .npy, .npz, .mtx, .mat), and tables of "
        "structures and goals if you have them. A matRad file, CORT files and a saved case work too. "
        "No other visitor sees what you upload.",
    )


def review() -> Bench | None:
    """What was understood of the upload, if there is one. Gives its bench once it has been read."""
    draft: Draft | None = state.page_data("case").get("draft")
    if draft is None:
        return None
    with st.container(border=True):
        if draft.opened is None and (read := jobs.show(state.visitor().slots[_SLOT], "Reading your files")):
            draft.accept(read)
        if draft.opened:
            _findings(draft, draft.opened)
        _actions(draft)
    return Bench(draft.case, draft.keep) if draft.case else None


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
            with display.input_errors():
                server.require_room(case.dose_matrix.nnz)
                switching.switch(lambda: case, "compare" if case.goals else "design")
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
    state.page_data("case").clear()
