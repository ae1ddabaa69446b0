"""Our own file of a patient: the CT and the structures on their dose grid, with no name, ID or date."""

import dataclasses
import io
import json
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from imrt_model.errors import InputError, about
from imrt_model.files import limits
from imrt_model.files.archive import open_zip, read_member
from imrt_model.files.errors import unreadable_as
from imrt_model.files.patient.folder import Choices, PatientFiles
from imrt_model.files.patient.placing import placed
from imrt_model.patient import CT, Grid, Patient, Series, Structure
from imrt_model.patient.grid import distinct
from imrt_model.patient.resampling import resampled
from imrt_model.patient.sampling import Drawn, Scan, VoxelSize
from imrt_model.patient.shapes import Shape, Voxels

FILE_NAME = "patient.npz"
_FORMAT = 1
_HEADER = "imrt_patient"
_NO_UIDS = (
    "The CT's UIDs spell out a date or an ID, so they were not saved, and DICOM is exported with a CT and a "
    "frame of reference of its own. To refer to the original, name its folder as the patient."
)


def npz_bytes(arrays: Mapping[str, NDArray[Any]]) -> bytes:
    """As `numpy.savez_compressed`, but with the quickest compression: these arrays are large."""
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)
    return stream.getvalue()


def patient_bytes(patient: Patient, structures: Mapping[str, Structure], keep_uids: bool) -> bytes:
    assert patient.ct
    assert patient.grid
    ct, series = patient.ct, patient.ct.series
    notes = patient.notes
    if series and series.identifying and not keep_uids:
        series, notes = None, (*notes, _NO_UIDS)
    header = {
        "format": _FORMAT,
        "source_format": patient.source_format,
        "notes": notes,
        "grid": dataclasses.asdict(patient.grid),
        "ct_grid": dataclasses.asdict(ct.grid),
        "position": ct.position,
        "series": dataclasses.asdict(series) if series else None,
        "structures": [[name, one.role] for name, one in structures.items()],
    }
    # Steps between voxels compress far better than the voxels' numbers.
    arrays: dict[str, NDArray[Any]] = {
        _HEADER: np.frombuffer(json.dumps(header).encode(), dtype=np.uint8),
        "hu": ct.hu,
        "body": np.diff(patient.body, prepend=0).astype(np.uint32),
    }
    for number, one in enumerate(structures.values()):
        arrays[f"voxels_{number}"] = np.diff(one.voxels, prepend=0).astype(np.uint32)
        if one.shape:
            arrays |= {f"shape_{number}/{key}": part for key, part in one.shape.arrays().items()}
    if patient.reference_dose_gy is not None:
        arrays["reference_dose_gy"] = patient.reference_dose_gy
    return npz_bytes(arrays)


def own_files(files: PatientFiles) -> list[str]:
    def is_ours(name: str) -> bool:
        try:
            with files.open(name) as stream:
                return f"{_HEADER}.npy".encode() in stream.read(64)  # the first member's name
        except InputError:
            return False

    return [name for name in files.names if name.lower().endswith(".npz") and is_ours(name)]


def read_patient(files: PatientFiles, choices: Choices, notes: list[str]) -> Patient:
    if len(files.names) > 1:
        raise InputError(f"There are {len(files.names)} saved patients here; give one of them alone.")
    archive = open_zip(FILE_NAME, files.read(files.names[0]))
    with unreadable_as(FILE_NAME, "a saved patient"), about(FILE_NAME):
        patient = _patient(archive)
    if not needs_other_grid(patient, choices.voxel_mm):
        return patient
    return _regridded(patient, choices, notes)


def needs_other_grid(patient: Patient, voxel_mm: VoxelSize) -> bool:
    if voxel_mm is None or patient.source_format == "OpenKBP" or not patient.grid:
        return False
    return Grid((1, 1, 1), voxel_mm).voxel_mm != patient.grid.voxel_mm


def _patient(archive: zipfile.ZipFile) -> Patient:
    from imrt_model.patient.contours import Slabs  # shapely is slow to import

    def array(name: str) -> NDArray[Any]:
        return np.lib.format.read_array(io.BytesIO(read_member(archive, f"{name}.npy")))

    def voxels(name: str) -> NDArray[np.intp]:
        return distinct(np.cumsum(array(name), dtype=np.intp))

    def shape(folder: str) -> Shape | None:
        members = [name.removesuffix(".npy") for name in archive.namelist() if name.startswith(folder)]
        parts = {name.removeprefix(folder): array(name) for name in members}
        return (Voxels if "inside" in parts else Slabs).from_arrays(parts) if parts else None

    header = json.loads(array(_HEADER).tobytes())
    if header["format"] != _FORMAT:
        raise InputError("it comes from a later release, and needs an upgrade.")
    grid, ct_grid = Grid(**header["grid"]), Grid(**header["ct_grid"])
    limits.check_count("the dose grid has", grid.voxel_count, "voxels", limits.MOST_VOXELS)
    limits.check_count("the CT has", ct_grid.voxel_count, "voxels", limits.MOST_CT_VOXELS)
    limits.check_count("it has", len(header["structures"]), "structures", limits.MOST_STRUCTURES)
    if series := header["series"]:
        series = Series(**series | {"slices": tuple(map(tuple, series["slices"]))})
    structures = {
        str(name): Structure(name, voxels(f"voxels_{number}"), shape(f"shape_{number}/"), role)
        for number, (name, role) in enumerate(header["structures"])
    }
    return Patient(
        grid.voxel_count,
        structures,
        grid,
        CT(array("hu"), ct_grid, header["position"], series),
        voxels("body"),
        array("reference_dose_gy") if "reference_dose_gy.npy" in archive.namelist() else None,
        str(header["source_format"]),
        map(str, header["notes"]),
    )


def _regridded(old: Patient, choices: Choices, notes: list[str]) -> Patient:
    assert old.ct
    assert old.grid
    drawn = [
        Drawn(name, one.shape or Voxels.of(old.grid, old.grid.mask(one.voxels)), one.role)
        for name, one in old.structures.items()
    ]
    new = placed(Scan(old.ct, drawn), choices, notes)
    assert new.grid
    doses_gy = old.reference_dose_gy
    if doses_gy is not None:
        doses_gy = resampled(old.grid.to_array(doses_gy), old.grid.axes_mm(), new.grid)
    return dataclasses.replace(new, reference_dose_gy=doses_gy, source_format=old.source_format)
