"""Which files are DICOM. This is asked of every patient, so it does without pydicom."""

from imrt_model.errors import InputError
from imrt_model.files.patient.folder import PatientFiles

SNIFFED_BYTES = 132
# Without its preamble a file begins with a tag, of the file's own group or of the first group of data.
_FIRST_TAGS = (
    b"\x02\0\0\0",
    b"\x02\0\x01\0",
    b"\x02\0\x02\0",
    b"\x02\0\x10\0",
    b"\x08\0",
    b"\0\x08\0",
    b"DICM",
)


def is_dicom(start: bytes) -> bool:
    return start[128:132] == b"DICM" or start.startswith(_FIRST_TAGS)


def own_files(files: PatientFiles) -> list[str]:
    """Among DICOM files, one that cannot be opened may be a slice, so its reader must say so."""

    def sniffed(name: str) -> bool | None:
        try:
            with files.open(name) as stream:
                return is_dicom(stream.read(SNIFFED_BYTES))
        except InputError:
            if len(files.names) == 1:
                raise
            return None

    found = {name: sniffed(name) for name in files.names}
    return [name for name, dicom in found.items() if dicom is not False] if any(found.values()) else []
