"""DICOM files as they come, read so that nothing in them reaches a message or a log."""

import logging
import re
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np
import pydicom
from numpy.typing import NDArray
from pydicom import Dataset, uid
from pydicom.filereader import _read_file_meta_info, read_preamble

from imrt_model.arrays import Floats
from imrt_model.errors import InputError
from imrt_model.files import limits

_ASKEW = 1e-3  # of a direction cosine: 0.25 mm at the edge of a 500 mm field of view
_BLOCK_BYTES = 16 * limits.MIB


@contextmanager
def quietly(subject: str) -> Iterator[None]:
    """pydicom quotes values in its warnings, logs and errors, and any of them may be a name or a date."""
    logger = logging.getLogger("pydicom")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception:
        raise InputError(f"{subject} is damaged, or is not as DICOM lays down. Export it again.") from None
    finally:
        logger.setLevel(level)


def read_dataset(stream: BinaryIO, *, pixels: bool = False) -> Dataset:
    read_preamble(stream, force=True)
    if _read_file_meta_info(stream).get("TransferSyntaxUID") == uid.DeflatedExplicitVRLittleEndian:
        _check_deflated(stream.read())
    stream.seek(0)
    dataset = pydicom.dcmread(stream, force=True, stop_before_pixels=not pixels)
    if "TransferSyntaxUID" not in dataset.file_meta:
        implicit, little = dataset.original_encoding
        explicit = uid.ExplicitVRLittleEndian if little else uid.ExplicitVRBigEndian
        dataset.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian if implicit else explicit
    return dataset


def _check_deflated(packed: bytes) -> None:
    """pydicom would unpack it all at once."""
    unpacker, size = zlib.decompressobj(-zlib.MAX_WBITS), 0
    while packed and not unpacker.eof:
        size += len(unpacker.decompress(packed, _BLOCK_BYTES))
        limits.check_unpacked("A deflated DICOM file", size, limits.MOST_FILE_BYTES)
        packed = unpacker.unconsumed_tail


def text(dataset: Dataset, keyword: str) -> str:
    value = dataset.get(keyword)
    return "" if value is None else str(value).strip()


def decimals(dataset: Dataset, keyword: str) -> Floats:
    """Straight from the bytes: pydicom would make an object of each of a contour's thousands of numbers."""
    value = dataset.get_item(keyword).value if keyword in dataset else None
    if isinstance(value, bytes):
        value = value.strip(b" \0\\").replace(b",", b".").split(b"\\") if value.strip(b" \0") else None
    numbers = np.array([] if value is None else value, dtype=np.float64, ndmin=1)
    if not np.isfinite(numbers).all():
        raise ValueError(keyword)
    return numbers


def decimal(dataset: Dataset, keyword: str, default: float) -> float:
    return float(next(iter(decimals(dataset, keyword)), default))


def pixels_of(dataset: Dataset, subject: str) -> NDArray[Any]:
    syntax = dataset.file_meta.TransferSyntaxUID
    if "PixelData" not in dataset:
        raise InputError(f"{subject} has no pixels. Export it again.")
    try:
        return dataset.pixel_array
    except Exception:
        if syntax in uid.UncompressedTransferSyntaxes:
            raise InputError(f"{subject} is damaged: its pixels are cut short. Export it again.") from None
        method = (
            syntax.name if re.search("[A-Za-z]", syntax.name) and syntax.is_transfer_syntax else "unknown"
        )
        raise InputError(
            f"{subject} has compressed pixels that cannot be decoded ({method}). Export it uncompressed, "
            "or install pydicom's decoders: pip install pylibjpeg[all]"
        ) from None


def image_axes(dataset: Dataset, subject: str) -> Floats:
    """In patient z, y, x: the unit steps from frame to frame, from row to row, and from column to column."""
    cosines = decimals(dataset, "ImageOrientationPatient")
    if cosines.size != 6:
        raise InputError(f"{subject} does not say how it lies in the patient (ImageOrientationPatient).")
    along_row, down_column = cosines.reshape(2, 3)
    axes = np.array([np.cross(along_row, down_column), down_column, along_row])[:, ::-1]
    nearest = np.rint(axes)
    if np.abs(axes - nearest).max() > _ASKEW or (np.abs(nearest).sum(axis=1) != 1).any():
        angle_deg = np.degrees(np.arccos(np.abs(axes).max(axis=1).min().clip(0, 1)))
        raise InputError(
            f"{subject} is tilted or oblique, by {angle_deg:.1f} degrees. Resample it to axial slices."
        )
    return nearest


def plane_mm(dataset: Dataset, subject: str) -> tuple[Floats, Floats]:
    """The first pixel's z, y and x; and the distances from row to row, and from column to column."""
    corner_mm, spacing_mm = decimals(dataset, "ImagePositionPatient"), decimals(dataset, "PixelSpacing")
    if corner_mm.size != 3 or spacing_mm.size != 2 or spacing_mm.min() <= 0:
        raise InputError(f"{subject} lacks its place (ImagePositionPatient) or its PixelSpacing.")
    return corner_mm[::-1], spacing_mm


def upright(
    values: NDArray[Any], axes: Floats, corner_mm: Floats, offsets_mm: list[Floats]
) -> tuple[NDArray[Any], list[Floats]]:
    """An array by frame, row and column as one whose z, y and x rise; and its coordinates along each."""
    order = np.abs(axes).argmax(axis=0)
    values, axes_mm = values.transpose(order), []
    for axis, own in enumerate(order):
        along_mm = corner_mm[axis] + axes[own, axis] * offsets_mm[own]
        if along_mm[0] > along_mm[-1]:
            values, along_mm = np.flip(values, axis), along_mm[::-1]
        axes_mm.append(along_mm)
    return values, axes_mm
