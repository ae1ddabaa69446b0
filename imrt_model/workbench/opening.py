"""What the Patient page runs in a worker: uploaded bytes in, and what was understood of them out."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from imrt_model.case import Case
from imrt_model.errors import InputError
from imrt_model.files.case.upload import Corrections, Upload


@dataclass(frozen=True)
class Opened:
    """A case with a line on where its matrix was found, or else an error."""

    case: Case | None = None
    matrix: str = ""
    error: str = ""
    data_files: tuple[str, ...] = ()  # none if the files could not even be listed
    left_out: tuple[str, ...] = ()


def open_upload(files: Mapping[str, bytes], corrections: Corrections, failed: Collection[str] = ()) -> Opened:
    """`failed` names files that gave an error before. They are left out if the others will do."""
    opened = _open(files, corrections)
    blamed = [name for name in failed if name in opened.error]
    for left_out in dict.fromkeys([tuple(blamed), tuple(failed)]) if opened.error else ():
        rest = {name: content for name, content in files.items() if name not in left_out}
        if left_out and rest and not (without := _open(rest, corrections)).error:
            return replace(without, left_out=left_out)
    return opened


def _open(files: Mapping[str, bytes], corrections: Corrections) -> Opened:
    data_files: tuple[str, ...] = ()
    try:
        upload = Upload(files)
        data_files = tuple(upload.data_files)
        reading = upload.read(corrections)
    except InputError as cause:
        return Opened(error=str(cause), data_files=data_files)
    return Opened(reading.case, reading.matrix, data_files=data_files)
