"""What the pages run in a worker to open users' files: bytes in, and what was understood of them out."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from imrt_model.case import Case
from imrt_model.errors import InputError
from imrt_model.files import read_patient
from imrt_model.files.case.upload import Corrections, Upload
from imrt_model.files.patient.folder import ChoiceError
from imrt_model.files.patient.loading import BarePatientError
from imrt_model.patient import Patient


@dataclass(frozen=True)
class Opened:
    """A case with a line on where its matrix was found; a patient without beams; or else an error."""

    case: Case | None = None
    matrix: str = ""
    patient: Patient | None = None
    error: str = ""
    data_files: tuple[str, ...] = ()  # where the reading of a case can be corrected
    of_patient: bool = False
    options: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # for an argument of `read_patient`
    left_out: tuple[str, ...] = ()


def open_upload(
    files: Mapping[str, bytes], corrections: Corrections, choices: Mapping[str, Any], failed: Collection[str]
) -> Opened:
    """`failed` names files that gave an error before. They are left out if the others will do."""
    opened = _open(files, corrections, choices)
    blamed = [name for name in failed if name in opened.error]
    for left_out in dict.fromkeys([tuple(blamed), tuple(failed)]) if opened.error else ():
        rest = {name: content for name, content in files.items() if name not in left_out}
        if left_out and rest and not (without := _open(rest, corrections, choices)).error:
            return replace(without, left_out=left_out)
    return opened


def _open(files: Mapping[str, bytes], corrections: Corrections, choices: Mapping[str, Any]) -> Opened:
    data_files: tuple[str, ...] = ()
    try:
        upload = Upload(files)
        data_files = tuple(upload.data_files)
        reading = upload.read(corrections)
    except BarePatientError:
        pass
    except InputError as cause:
        return Opened(error=str(cause), data_files=data_files)
    else:
        return Opened(reading.case, reading.matrix, data_files=data_files)
    try:
        return Opened(patient=read_patient(files, **choices), of_patient=True)
    except ChoiceError as cause:
        return Opened(of_patient=True, options={cause.key: cause.options})
    except InputError as cause:
        return Opened(error=str(cause), of_patient=True)
