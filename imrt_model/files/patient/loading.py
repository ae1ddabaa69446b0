"""Open a patient: a CT and its structures, in whichever format they come."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path

from imrt_model.errors import InputError
from imrt_model.files import formats, limits
from imrt_model.files.patient.folder import Choices, PatientFiles, uploaded
from imrt_model.files.sources import Folder
from imrt_model.patient import Patient


def load_patient(
    path: str | Path,
    voxel_mm: float | None = None,
    *,
    series: int | str | None = None,
    structure_set: int | str | None = None,
) -> Patient:
    """Load a CT and its structures, and put them on a dose grid.

    Parameters
    ----------
    path
        A folder or zip of DICOM CT and RTSTRUCT, an OpenKBP folder, or a matRad file with ct and cst.
    voxel_mm
        The dose grid's voxel size. By default 2.5 to 5 mm, by the body's size. OpenKBP keeps its own.
    series, structure_set
        Which to take if there are several: a number from the list that the error gives, a UID or a file.

    Returns
    -------
    Patient
        `patient.notes` says what was assumed. It holds no name, ID or date.
    """
    return patient_from(files_at(path), Choices(voxel_mm, series, structure_set))


def read_patient(
    files: Mapping[str, bytes],
    voxel_mm: float | None = None,
    *,
    series: int | str | None = None,
    structure_set: int | str | None = None,
) -> Patient:
    """As `load_patient`, from uploaded files, loose or zipped. Nothing touches the disk."""
    source = uploaded(files)
    return patient_from(PatientFiles(source, source.all_names), Choices(voxel_mm, series, structure_set))


def files_at(path: str | Path) -> PatientFiles:
    target = Path(path).expanduser()
    folder, name = (target, ".") if target.is_dir() else (target.parent, target.name)
    return PatientFiles.at(Folder(folder), name)


def patient_from(files: PatientFiles, choices: Choices) -> Patient:
    limits.check_count("The patient has", len(files.names), "files", limits.MOST_PATIENT_FILES)
    found, own = formats.patient_format(files)
    if not (found and found.patient):
        raise InputError(
            "Found no patient. Give a folder or zip of DICOM CT and RTSTRUCT, an OpenKBP folder, "
            "or a matRad file with ct and cst."
        )
    notes: list[str] = []
    patient = found.patient(PatientFiles(files.source, own), choices, notes)
    if others := [name for name in set(files.names) - set(own) if not name.endswith(".toml")]:
        notes.append(f"Not read as part of the patient: {len(others):,} of the files given.")
    return dataclasses.replace(
        patient, source_format=patient.source_format or found.name, notes=(*patient.notes, *notes)
    )
