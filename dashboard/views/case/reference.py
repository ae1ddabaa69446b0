"""Another planning system's dose, which joins the comparison."""

from dataclasses import replace

import streamlit as st

from imrt_model import Case
from imrt_model.workbench import Floats
from imrt_model.workbench.files import read_reference_dose, without_matrix
from shell import jobs
from views.case.bench import Bench, key

_SLOT = "case.reference"


def render(bench: Bench) -> None:
    file = st.file_uploader(
        "DICOM RT Dose, OpenKBP's dose.csv, or a .npy with Gy for each voxel. It is scored by your goals.",
        key=key("reference"),
    )
    if file is None:
        jobs.forget(_SLOT)
        if bench.case.patient.reference_dose_gy is not None and st.button("Remove the present one"):
            bench.apply(lambda case: _with_dose(case, None), "The reference dose is removed.")
        return
    arguments = file.name, file.getvalue(), without_matrix(bench.case)
    if (dose_gy := jobs.run(_SLOT, "Reading the dose", read_reference_dose, *arguments)) is not None:
        bench.apply(lambda case: _with_dose(case, dose_gy), "The reference dose is now on the Compare page.")


def _with_dose(case: Case, dose_gy: Floats | None) -> Case:
    return case.replace(patient=replace(case.patient, reference_dose_gy=dose_gy))
