"""The registry of file formats. A new format is a module of readers, and one line at the end of this one."""

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from imrt_model.arrays import Floats
    from imrt_model.case import Case
    from imrt_model.files.case.spec import MatrixSource
    from imrt_model.files.patient.folder import Choices, PatientFiles
    from imrt_model.files.sources import Source
    from imrt_model.files.tables.sheet import Sheet
    from imrt_model.patient import Patient
    from imrt_model.plan import Plan


@dataclass(frozen=True)
class Format:
    """A kind of file, with a reader for each thing that it can hold.

    `sheets` and `arrays` may be a dose matrix or structures, and `intensities` are plans by name. A `case`
    brings its own structures, grid and beams; `recognises` tells its files from others with their suffixes.
    A `plan` is a whole plan, with its segments, and a `dose` is another system's, in Gy for each voxel.
    A `patient` is a CT with structures, read from the files that `patient_files` picks, under any names.
    """

    name: str
    suffixes: tuple[str, ...]  # in lower case
    sheets: "Callable[[str, bytes, list[str], str | None, str | None], list[Sheet]] | None" = None
    arrays: "Callable[[Source, str, str | None], dict[str, Any]] | None" = None
    intensities: "Callable[[str, bytes, Case], dict[str, Floats]] | None" = None
    case: "Callable[[Source, MatrixSource], Case | None] | None" = None
    recognises: "Callable[[Source, str], bool]" = lambda *_: True
    in_folder: bool = False  # its files are read together, and named by their folder
    plan: "Callable[[str, bytes, Case], Plan] | None" = None
    dose: "Callable[[bytes, Case, list[str]], Floats] | None" = None
    patient: "Callable[[PatientFiles, Choices, list[str]], Patient] | None" = None
    patient_files: "Callable[[PatientFiles], list[str]]" = lambda _: []
    is_bare: "Callable[[PatientFiles], bool]" = lambda _: True  # those files hold no dose matrix too


FORMATS: list[Format] = []


def register_format(new: Format) -> Format:
    """A format is tried before those that were registered earlier."""
    FORMATS.insert(0, new)
    return new


def formats_of(file_name: str) -> list[Format]:
    return [known for known in FORMATS if file_name.lower().endswith(known.suffixes)]


def reader(holding: Literal["sheets", "arrays", "intensities", "plan", "dose"], file_name: str) -> Any:
    """A file whose name says nothing is taken for a table, which has no reader of arrays."""
    return next(filter(None, (getattr(known, holding) for known in (*formats_of(file_name), TABLE))), None)


def case_format(source: "Source", names: list[str], in_folder: bool) -> tuple[Format | None, list[str]]:
    """The format in which some of these files are a whole case, and which they are."""
    for known in FORMATS:
        if known.case and known.in_folder == in_folder:
            named = (name for name in names if name.lower().endswith(known.suffixes))
            if own := [name for name in named if known.recognises(source, name)]:
                return known, own
    return None, []


def patient_format(files: "PatientFiles") -> tuple[Format | None, list[str]]:
    """The format in which some of these files are a patient, and which they are."""
    return next(((known, own) for known in FORMATS if (own := known.patient_files(files))), (None, []))


def _lazily(module: str, function: str) -> Any:
    """A module is imported only when a file needs it, since some are slow to load."""
    return lambda *given: pkgutil.resolve_name(f"imrt_model.files.{module}:{function}")(*given)


def _built_in(name: str, suffixes: str, module: str, in_folder: bool = False, **functions: str) -> Format:
    readers = {role: _lazily(module, function) for role, function in functions.items()}
    return register_format(Format(name, tuple(suffixes.split()), in_folder=in_folder, **readers))


_PATIENT = {"patient": "read_patient", "patient_files": "own_files"}
_TABLES = ".csv .tsv .txt .dat .xlsx .xlsm .xls"
TABLE = _built_in("table", _TABLES, "tables.reading", sheets="read_sheets")
_built_in("NumPy or Matrix Market", ".npy .npz .mtx .mm", "arrays", arrays="read_arrays")
_built_in("MATLAB", ".mat", "matlab.matfile", arrays="read_arrays")
_built_in("matRad", ".mat", "matlab.matrad", case="read_workspace", recognises="is_workspace")
_built_in("matRad weights", ".mat", "matlab.matrad_weights", intensities="read_matrad_weights")
CORT = _built_in("CORT", ".mat .txt", "matlab.cort", in_folder=True, case="read_folder", recognises="is_part")
_built_in("NumPy dose", ".npy", "patient.reference", dose="read_npy")
DICOM = register_format(
    Format(
        "DICOM",
        (".dcm",),
        plan=_lazily("dicom.rt_plan", "read_rt_plan"),
        dose=_lazily("dicom.reference_dose", "read_dose"),
        patient=_lazily("dicom.patient", "read_patient"),
        patient_files=_lazily("dicom.sniffing", "own_files"),
    )
)
_built_in("matRad", "", "matlab.matrad_patient", False, is_bare="is_bare", **_PATIENT)
_built_in("OpenKBP", ".csv", "openkbp", False, dose="read_dose", **_PATIENT)
_built_in("saved patient", "", "patient.saved", False, **_PATIENT)
