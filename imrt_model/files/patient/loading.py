"""Open a patient: a CT and its structures, in whichever format they come."""

import dataclasses
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from imrt_model.errors import InputError
from imrt_model.files import formats, limits
from imrt_model.files.patient.folder import Choices, PatientFiles, uploaded
from imrt_model.files.sources import Folder, Source
from imrt_model.patient import Patient


class BarePatientError(InputError):
    """What was given as a case is a patient, for `load_patient` or `read_patient`."""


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
    target = Path(path).expanduser()
    folder, name = (target, ".") if target.is_dir() else (target.parent, target.name)
    return patient_from(PatientFiles.at(Folder(folder), name), Choices(voxel_mm, series, structure_set))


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


@contextmanager
def refusing_patients(source: Source, path: str) -> Iterator[None]:
    """Around reading loose files as a case: say so if they are a patient, and have no dose matrix."""

    def refuse_if_patient(names: list[str]) -> None:
        try:
            found, own = formats.patient_format(PatientFiles(source, names))
            bare = found is not None and found.is_bare(PatientFiles(source, own))
        except InputError:
            return
        if found and bare:
            raise BarePatientError(
                f"This is a patient ({found.name}) with no beams or dose matrix yet. "
                "Make a case of it with: imrt init FOLDER --from PATIENT"
            )

    # Tables that are a patient's own could pass for a matrix. Anything else is a case if it can be one.
    refuse_if_patient([name for name in source.names(path) if name.lower().endswith(".csv")])
    try:
        yield
    except InputError:
        refuse_if_patient(source.walk(path))
        raise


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
