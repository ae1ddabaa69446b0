"""Zip archives, which also underlie .xlsx and .npz."""

import copy
import io
import zipfile
from functools import partial

from imrt_model.errors import InputError
from imrt_model.files import limits
from imrt_model.files.errors import unreadable_as


def open_zip(file_name: str, content: bytes, most_unpacked_bytes: int | None = None) -> zipfile.ZipFile:
    """An archive within the limits. `zipfile` returns no more of a member than its declared size."""
    with unreadable_as(file_name, "a zip archive"):
        archive = zipfile.ZipFile(io.BytesIO(content))
    members = archive.infolist()
    limits.check_count(f"{file_name}: it holds", len(members), "files", limits.MOST_ZIP_MEMBERS)
    limits.check_unpacked(file_name, sum(member.file_size for member in members), most_unpacked_bytes)
    if any(member.flag_bits & 1 for member in members):
        raise InputError(f"{file_name}: it needs a password. Save it again without one.")
    # The other methods unpack a whole block at once, whatever size was declared.
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise InputError(f"{file_name}: it uses an unusual compression. Zip it again with the default.")
    return archive


def read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo | str) -> bytes:
    """Unlike `ZipFile.read`, never unpacks more than the member declares."""
    info = archive.getinfo(member) if isinstance(member, str) else member
    with archive.open(info) as stream:
        return stream.read(info.file_size + 1)


def require_declared_sizes(file_name: str, archive: zipfile.ZipFile) -> None:
    """For an archive that a library will read: `ZipFile.read` unpacks all there is before it counts."""
    for member in archive.infolist():
        longer = copy.copy(member)
        longer.file_size += 1
        try:
            with archive.open(longer) as stream:
                honest = sum(map(len, iter(partial(stream.read, limits.MIB), b""))) <= member.file_size
        except zipfile.BadZipFile:
            honest = False
        if not honest:
            raise InputError(
                f"{file_name}: its part {member.filename!r} is damaged, or larger than it declares. "
                "Save the file again."
            )
