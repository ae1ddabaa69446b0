"""A series of CT images as one evenly spaced volume."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from pydicom import Dataset

from imrt_model.arrays import Floats
from imrt_model.errors import InputError
from imrt_model.files import limits
from imrt_model.files.dicom.datasets import (
    decimal,
    image_axes,
    pixels_of,
    plane_mm,
    read_dataset,
    text,
    upright,
)
from imrt_model.files.patient.folder import PatientFiles
from imrt_model.patient import Grid
from imrt_model.patient.ct import POSITIONS, as_hu

_SAME_MM = 0.02
_DRIFT_MM = 0.25
_LOWEST_HU = -1024  # scanners fill the corners beyond their field of view with less
_FINEST_RESAMPLED_MM = 0.5
_POSITION_BY_SIGNS = {(1, 1): "HFS", (-1, -1): "HFP", (1, -1): "FFS", (-1, 1): "FFP"}


@dataclass(frozen=True, eq=False)
class Header:
    """A DICOM file, without its pixels."""

    file: str
    dataset: Dataset


class Stack:
    """A series' images by rising z, checked to be parallel, axial and complete."""

    def __init__(self, images: Sequence[Header]) -> None:
        first = images[0].dataset
        if any(decimal(image.dataset, "NumberOfFrames", 1) > 1 for image in images):
            raise InputError("The CT is one file of many frames. Export it with a file for each slice.")
        planes = [plane_mm(image.dataset, "A CT slice") for image in images]
        axes = np.array([image_axes(image.dataset, "The CT series") for image in images])
        if not axes[:, 0, 0].all():
            raise InputError("The CT series is sagittal or coronal, not axial. Export the axial series.")
        sizes = {(int(image.dataset.Rows), int(image.dataset.Columns)) for image in images}
        corners_mm, spacings_mm = (np.array(part) for part in zip(*planes, strict=True))
        if len(sizes) > 1 or np.ptp(spacings_mm, axis=0).max() > 1e-3 or np.ptp(axes, axis=0).any():
            raise InputError("The CT's slices differ in their size, their pixels or their orientation.")
        drift_mm = np.ptp(corners_mm[:, 1:], axis=0).max()
        if drift_mm > _DRIFT_MM or abs(decimal(first, "GantryDetectorTilt", 0)) > 0.1:
            raise InputError(
                "The CT series is tilted: its gantry leant, or its slices do not lie straight above one "
                "another. Resample it to axial slices."
            )
        order = np.argsort(corners_mm[:, 0], kind="stable")
        self.images = [images[index] for index in order]
        self.z_mm: Floats = corners_mm[order, 0]
        self._axes, self._corner_mm, self._spacing_mm = axes[0], corners_mm[order[0]], spacings_mm[0]
        self._size = sizes.pop()
        self._check_size(len(images))
        self._check_complete()

    def position(self, notes: list[str]) -> str:
        stated = text(self.images[0].dataset, "PatientPosition").upper()
        if stated in POSITIONS:
            return stated
        implied = _POSITION_BY_SIGNS.get((int(self._axes[1, 1]), int(self._axes[2, 2])))
        if stated or not implied:
            raise InputError(
                "The patient lay on one side (decubitus) or across the couch. Beams can be aimed only at one "
                "who lies supine or prone, head or feet first."
            )
        notes.append(f"The CT does not say how the patient lay. Its orientation suggests {implied}.")
        return implied

    def volume(self, files: PatientFiles, lone_mm: float, notes: list[str]) -> tuple[NDArray[np.int16], Grid]:
        """`lone_mm` is the thickness to take for a single slice."""
        even_mm, step_mm = self._even_slices(lone_mm, notes)
        self._check_size(len(even_mm))
        offsets_mm = [np.zeros(1), *map(np.multiply, map(np.arange, self._size), self._spacing_mm)]
        turned = not self._axes[1, 1]
        hu = np.empty((len(self.z_mm), *self._size[:: -1 if turned else 1]), dtype=np.int16)
        for index, image in enumerate(self.images):
            section = self._section(files, index, image)
            hu[index : index + 1], axes_mm = upright(section[None], self._axes, self._corner_mm, offsets_mm)
        if even_mm is not self.z_mm:
            hu = _between_slices(hu, np.interp(even_mm, self.z_mm, np.arange(len(hu))))
        voxel_mm = np.array([step_mm, *self._spacing_mm[:: -1 if turned else 1]]).round(8)
        origin_mm = np.array([even_mm[0], axes_mm[1][0], axes_mm[2][0]]).round(6)
        return hu, Grid(hu.shape, voxel_mm.tolist(), origin_mm.tolist())

    def _section(self, files: PatientFiles, index: int, image: Header) -> NDArray[np.int16]:
        subject = f"The CT slice at z = {self.z_mm[index]:g} mm"
        with files.open(image.file) as stream:
            dataset = read_dataset(stream, pixels=True)
        stored = pixels_of(dataset, subject)
        if stored.shape != self._size:
            raise InputError(f"{subject} is a picture in colour, not Hounsfield units.")
        slope, intercept = decimal(dataset, "RescaleSlope", 1) or 1, decimal(dataset, "RescaleIntercept", 0)
        return as_hu(np.maximum(stored.astype(np.float32) * slope + intercept, _LOWEST_HU))

    def _check_size(self, slices: int) -> None:
        voxels = slices * self._size[0] * self._size[1]
        limits.check_count("The CT has", voxels, "voxels", limits.MOST_CT_VOXELS)

    def _even_slices(self, lone_mm: float, notes: list[str]) -> tuple[Floats, float]:
        if len(self.z_mm) == 1:
            notes.append(f"The CT has a single slice, taken to be {lone_mm:g} mm thick.")
            return self.z_mm, lone_mm
        even_mm, step_mm = np.linspace(self.z_mm[0], self.z_mm[-1], len(self.z_mm), retstep=True)
        if np.abs(even_mm - self.z_mm).max() <= 0.05 * step_mm:
            return self.z_mm, float(step_mm)
        gaps_mm = np.diff(self.z_mm)
        steps = round(gaps_mm.sum() / max(gaps_mm.min(), _FINEST_RESAMPLED_MM)) or 1
        self._check_size(steps + 1)
        even_mm, step_mm = np.linspace(self.z_mm[0], self.z_mm[-1], steps + 1, retstep=True)
        notes.append(
            f"The CT's slices lie {gaps_mm.min():.3g} to {gaps_mm.max():.3g} mm apart. "
            f"It was resampled to {step_mm:.3g} mm."
        )
        return even_mm, float(step_mm)

    def _check_complete(self) -> None:
        """A scan may change its spacing for a stretch. A lone gap of whole slices is a lost slice."""
        gaps_mm = np.diff(self.z_mm)
        if (twice := np.flatnonzero(gaps_mm < _SAME_MM)).size:
            raise InputError(
                f"The CT series has two images at z = {self.z_mm[twice[0]]:g} mm, so it holds several scans "
                "or phases. Export one of them alone."
            )
        thickness_mm = np.array([decimal(image.dataset, "SliceThickness", 0) for image in self.images])
        skips = np.abs(np.diff([decimal(image.dataset, "InstanceNumber", 0) for image in self.images]))
        for index, gap_mm in enumerate(gaps_mm):
            # Where the images' numbers skip too, two gaps in a row are still no change of spacing.
            reach = 2 if skips[index] > skips.min() else 1
            beside_mm = [
                gaps_mm[other] for other in (index - reach, index + reach) if 0 <= other < len(gaps_mm)
            ]
            slices = gap_mm / max(beside_mm, default=gap_mm)
            whole = slices > 2.5 or (slices > 1.5 and abs(slices - 2) < 0.1)
            if whole and thickness_mm[index : index + 2].mean() < 0.7 * gap_mm:
                raise InputError(
                    f"A slice is missing from the CT between z = {self.z_mm[index]:g} and "
                    f"{self.z_mm[index + 1]:g} mm: those around lie {max(beside_mm):g} mm apart. "
                    "Export the whole series again."
                )


def _between_slices(hu: NDArray[np.int16], places: Floats) -> NDArray[np.int16]:
    even = np.empty((len(places), *hu.shape[1:]), dtype=np.int16)
    for index, place in enumerate(places.tolist()):
        below, share = int(place), np.float32(place % 1)
        even[index] = as_hu(hu[below] * (1 - share) + hu[min(below + 1, len(hu) - 1)] * share)
    return even
