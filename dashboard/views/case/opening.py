"""Uploads and examples. An upload is shown for review, and changes nothing until it is put to use."""

from dataclasses import dataclass, field

import streamlit as st

from imrt_model import Case, InputError
from imrt_model.workbench import bundled_cases
from imrt_model.workbench.files import Corrections, Upload, with_gaps_filled, with_prescription_of
from shell import display, state
from shell.link_cases import example
from views.case.bench import Bench, forget_edits, key, replace_case
from views.case.corrections import corrections_form


@dataclass
class Draft:
    files: dict[str, bytes]
    upload: Upload | None = None
    corrections: Corrections = field(default_factory=Corrections)
    case: Case | None = None
    matrix: str = ""
    error: str = ""
    edited: Case | None = None  # the last version changed by hand

    def read(self) -> None:
        self.case, self.error = None, ""
        try:
            self.upload = self.upload or Upload(self.files)
            reading = self.upload.read(self.corrections)
        except InputError as cause:
            self.error = str(cause)
            return
        self.case, self.matrix = reading.case, reading.matrix
        if self.edited:
            self.case = with_gaps_filled(self.case, self.edited)

    def keep(self, case: Case) -> None:
        self.case = self.edited = case


def uploader() -> None:
    st.file_uploader(
        "Your own case, as loose files or a zip. A dose matrix is enough to start.",
        accept_multiple_files=True,
        key=key("files", "upload"),
        on_change=_receive,
        help="A dose matrix (.xlsx, .xls, .csv, .tsv, .txt, .npy, .npz, .mtx, .mat), and tables of "
        "structures and goals if you have them. A matRad file, CORT files and a case.toml work too. "
        "No other visitor sees what you upload.",
    )


def examples() -> None:
    choices = {name: example(name) for name in bundled_cases()}
    if all(state.home_case() is not case for case in choices.values()):
        choices = {"home": state.home_case(), **choices}
    st.markdown(":small[Or start afresh from an example]")
    with st.container(horizontal=True):
        for name, case in choices.items():
            volume = case.grid is not None and case.grid.ndim == 3
            icon = ":material/deployed_code:" if volume else ":material/grid_on:"
            label = display.text(case.name + (", 3D" if volume else ""))
            if st.button(label, key=f"case.example.{name}", icon=icon):
                _use(case)


def after_a_change() -> None:
    if (earlier := st.session_state.get("case.earlier")) is None:
        return
    if state.case().goals and st.button("See the plans", key="case.plans", icon=":material/compare:"):
        state.go_to("compare")
    hint = f"Back to {display.text(earlier.name)} as it was before the last change."
    if st.button("Undo", key="case.undo", icon=":material/undo:", help=hint):
        _use(earlier)


def review() -> Bench | None:
    """What was understood of the upload, if there is one. Gives its bench once it has been read."""
    draft: Draft | None = state.page_data("case").get("draft")
    if draft is None:
        return None
    if draft.case is None and not draft.error:
        with st.spinner("Reading your files…"):
            draft.read()
    with st.container(border=True):
        if draft.case is None:
            st.error(display.text(draft.error), icon=":material/error:")
            st.caption(
                "Your current case and its plans are unchanged. Upload a mended file, or correct below."
            )
        else:
            st.markdown(f"**Check what was understood below.** Dose matrix: {display.text(draft.matrix)}.")
        if draft.upload and (
            corrected := corrections_form(draft.upload, draft.corrections, bool(draft.error))
        ):
            draft.corrections, draft.case, draft.error = corrected, None, ""
            forget_edits()
            st.rerun()
        _actions(draft)
    return Bench(draft.case, draft.keep, in_use=False) if draft.case else None


def _actions(draft: Draft) -> None:
    case, current = draft.case, state.case()
    with st.container(horizontal=True, vertical_alignment="center"):
        ready = case is not None and bool(case.goals)
        if case and st.button("Plan this case", key="case.use", type="primary", disabled=not ready):
            replace_case(case)
            state.go_to("compare")
        if case and not ready and current.goals and case.voxel_count == current.voxel_count:
            label = f"Take the structures and goals of {display.text(current.name)}"
            if st.button(label, key="case.borrow"):
                with display.input_errors():
                    borrowed = with_prescription_of(case, current)
                    Bench(case, draft.keep, in_use=False).apply(borrowed, "Structures and goals copied.")
        st.button("Discard the upload", key="case.discard", on_click=_discard)
        if case and not ready:
            st.caption(
                f"To plan it, add {'goals' if case.structures else 'structures and then goals'} below."
            )


def _use(case: Case) -> None:
    replace_case(case)
    display.toast(f"{case.name} is now your case.")
    st.rerun()


def _receive() -> None:
    data, uploaded = state.page_data("case"), st.session_state.get(key("files", "upload")) or []
    earlier = data.pop("draft", None)
    if uploaded:
        # A file sent again under its name is a corrected one, and replaces the first.
        data["draft"] = Draft({file.name: file.getvalue() for file in uploaded})
        if earlier and earlier.files.keys() & data["draft"].files.keys():
            data["draft"].edited = earlier.edited
    forget_edits()
    forget_edits("corrections")


def _discard() -> None:
    state.page_data("case").clear()
