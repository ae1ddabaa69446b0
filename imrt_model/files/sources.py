"""Where a case's files come from: a folder on disk, or a closed set of uploaded files."""

import os
import posixpath
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path, PurePosixPath

from imrt_model.errors import InputError
from imrt_model.files import formats, limits
from imrt_model.files.archive import open_zip, read_member
from imrt_model.files.errors import unreadable_as
from imrt_model.files.tables.sheet import Sheet

_MOST_LISTED = 12


class Source(ABC):
    """Files by their path from the case's folder. `title` names the case if nothing else does."""

    def __init__(self, title: str) -> None:
        self.title = title
        self.holds_patient = False  # then no message lists the files, whose names may be the patient's
        self._sheets: dict[tuple[str, str | None, str | None], tuple[list[Sheet], list[str]]] = {}

    @abstractmethod
    def names(self, folder: str = ".") -> list[str]:
        """The files directly in a folder; none if there is no such folder."""

    @abstractmethod
    def walk(self, path: str) -> list[str]:
        """The file of that name, or those in and below that folder. It may stop past a patient's limit."""

    @abstractmethod
    def data(self, name: str) -> Path | bytes:
        """A file within the size limit, left on disk if it is there."""

    def read(self, name: str) -> bytes:
        data = self.data(name)
        try:
            return data.read_bytes() if isinstance(data, Path) else data
        except OSError as cause:
            raise InputError(f"Cannot read {name}: {cause.strerror}.") from None

    def sheets(self, name: str, notes: list[str], sheet: str | None, encoding: str | None) -> list[Sheet]:
        """A table file's sheets, parsed once however many parts of the case they hold."""
        whole, _ = self._sheets.get((name, None, encoding), ([], []))
        if sheet is not None and (named := [found for found in whole if found.name == sheet]):
            return named
        if (key := (name, sheet, encoding)) not in self._sheets:
            said: list[str] = []
            self._sheets[key] = (
                formats.reader("sheets", name)(name, self.read(name), said, sheet, encoding),
                said,
            )
        notes.extend(self._sheets[key][1])
        return self._sheets[key][0]

    def _spelled(self, name: str, where: str) -> str:
        """The file that `name` means on a system that ignores letter case."""
        present = self.names(posixpath.dirname(_plain(name)) or ".")
        alike = [found for found in present if _folded(found) == _folded(_plain(name))]
        if len(alike) == 1:
            return alike[0]
        if self.holds_patient:
            raise InputError(f"{name}: there is no such file {where}.")
        present = present or self.names()
        listed = ", ".join(present[:_MOST_LISTED]) + (", …" if len(present) > _MOST_LISTED else "")
        raise InputError(f"{name}: there is no such file {where}. The files there are: {listed or 'none'}.")


class Folder(Source):
    def __init__(self, root: Path) -> None:
        super().__init__(root.resolve().name)
        self._root = root

    def names(self, folder: str = ".") -> list[str]:
        try:
            found = [path.name for path in (self._root / _plain(folder)).iterdir() if path.is_file()]
        except (OSError, ValueError):
            return []
        return sorted(_plain(posixpath.join(folder, name)) for name in found if not _is_clutter(name))

    def walk(self, path: str) -> list[str]:
        start = self._root / _plain(path)
        if os.path.isfile(start):  # noqa: PTH113 (unlike Path's, it never raises)
            return [_plain(path)]
        found: list[str] = []
        for parent, folders, _ in os.walk(start) if "\0" not in path else ():
            folders[:] = sorted(name for name in folders if not _is_clutter(name))
            found += self.names(posixpath.join(_plain(path), Path(parent).relative_to(start).as_posix()))
            if len(found) > limits.MOST_PATIENT_FILES:
                break
        return found

    def data(self, name: str) -> Path:
        path = self._root / _plain(name)
        try:
            if not path.is_file():
                path = self._root / self._spelled(name, "beside the case")
            limits.check_file_size(name, path.stat().st_size)
        except OSError as cause:
            raise InputError(f"Cannot read {name}: {cause.strerror}.") from None
        return path


class Uploads(Source):
    """Loose files and the members of zips. Nothing touches the disk, so no path can lead out of them."""

    def __init__(self, files: Mapping[str, bytes]) -> None:
        zips = [name for name in files if name.lower().endswith(".zip")]
        super().__init__(PurePosixPath(zips[0]).stem if zips else "")
        self._readers: dict[str, Callable[[], bytes]] = {}
        unpacked = 0
        for name, content in files.items():
            limits.check_file_size(name, len(content))
            members = (
                _members(name, content) if name in zips else {_plain(name): (0, partial(bytes, content))}
            )
            unpacked += sum(size for size, _ in members.values())
            limits.check_unpacked(name, unpacked)
            for member, (_, reader) in members.items():
                if member in self._readers:
                    raise InputError(f"Two of the uploaded files are named {member}.")
                self._readers[member] = reader

    @property
    def all_names(self) -> list[str]:
        return sorted(self._readers)

    def names(self, folder: str = ".") -> list[str]:
        return [name for name in self.all_names if (posixpath.dirname(name) or ".") == _plain(folder)]

    def walk(self, path: str) -> list[str]:
        start = _plain(path)
        return [name for name in self.all_names if start == "." or f"{name}/".startswith(f"{start}/")]

    def data(self, name: str) -> bytes:
        found = _plain(name)
        if found not in self._readers:
            # A browser sends loose files without their folders.
            loose = posixpath.basename(found) in self._readers and not found.startswith(("/", ".."))
            found = posixpath.basename(found) if loose else self._spelled(name, "among those uploaded")
        return self._readers[found]()


def _members(file_name: str, content: bytes) -> dict[str, tuple[int, Callable[[], bytes]]]:
    """Each member's size and reader, by its path from the case's folder within the zip."""
    archive = open_zip(file_name, content)

    def read(path: str) -> bytes:
        limits.check_file_size(path, members[path].file_size)
        with unreadable_as(f"{file_name}, {path}", "a zipped file"):
            return read_member(archive, members[path])

    members = {_plain(info.filename).lstrip("/"): info for info in archive.infolist() if not info.is_dir()}
    paths = [path for path in members if not any(map(_is_clutter, path.split("/")))]
    if not paths:
        raise InputError(f"{file_name}: the zip holds no files.")
    settings = [path for path in paths if posixpath.basename(path).lower() == "case.toml"]
    root = posixpath.commonpath([posixpath.dirname(path) for path in settings or paths])
    return {
        posixpath.relpath(f"/{path}", f"/{root}"): (members[path].file_size, partial(read, path))
        for path in paths
    }


def _plain(path: str) -> str:
    return posixpath.normpath(path.strip().replace("\\", "/"))


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _is_clutter(name: str) -> bool:
    """What file managers and spreadsheets leave behind."""
    return name.startswith((".", "~$")) or name.lower() in ("__macosx", "thumbs.db", "desktop.ini")
