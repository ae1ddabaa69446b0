"""Which files are DICOM. This is asked of every patient, so it does without pydicom."""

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
    def start(name: str) -> bytes:
        with files.open(name) as stream:
            return stream.read(SNIFFED_BYTES)

    return [name for name in files.names if is_dicom(start(name))]
