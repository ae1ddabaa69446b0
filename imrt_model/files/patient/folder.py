"""A patient's files. Their names may be the patient's own, so no message repeats one."""

import io
import posixpath
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from imrt_model.errors import InputError
from imrt_model.files.sources import Source, Uploads


@dataclass(frozen=True)
class Choices:
    """What the files leave open: the dose grid, and which of several CT series and structure sets to take."""

    voxel_mm: float | tuple[float, ...] | None = None
    series: int | str | None = None
    structure_set: int | str | None = None


class ChoiceError(InputError):
    """The files hold several of something. `key` takes the number of one of `options`, counted from 1."""

    key = ""
    options: tuple[str, ...] = ()


class PatientFiles:
    def __init__(self, source: Source, names: list[str]) -> None:
        self.source = source
        self.names = names

    @classmethod
    def at(cls, source: Source, path: str) -> "PatientFiles":
        """A file, a zip's members, or all that lies in and below a folder."""
        names = source.walk(path)
        if not names and isinstance(source, Uploads):
            # A browser sends files without their folders, and an uploaded zip is unpacked already.
            alike = [name for name in source.all_names if name == posixpath.basename(path)]
            names = alike or source.all_names
        if not names:
            raise InputError("There is no file where the patient should be. Check the path.")
        if len(names) == 1 and names[0].lower().endswith(".zip"):
            unpacked = uploaded({"patient.zip": cls(source, names).read(names[0])})
            return cls(unpacked, unpacked.all_names)
        return cls(source, names)

    def data(self, name: str) -> Path | bytes:
        with _unnamed_file():
            return self.source.data(name)

    def read(self, name: str) -> bytes:
        with _unnamed_file():
            return self.source.read(name)

    def open(self, name: str) -> BinaryIO:
        data = self.data(name)
        with _unnamed_file():
            return data.open("rb") if isinstance(data, Path) else io.BytesIO(data)


def uploaded(files: Mapping[str, bytes]) -> Uploads:
    with _unnamed_file():
        return Uploads(files)


@contextmanager
def _unnamed_file() -> Iterator[None]:
    try:
        yield
    except (InputError, OSError) as cause:
        # After the last colon comes the cause, unless a library has quoted a name in it.
        reason = str(cause).rpartition(": ")[2] if isinstance(cause, InputError) else ""
        if "cannot read it as" in str(cause) or reason in ("", str(cause)):
            reason = "it is damaged or locked, or another has the same name."
        raise InputError(f"Cannot read one of the patient's files: {reason}") from None
