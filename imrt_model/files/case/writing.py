"""A case as ordinary files, which open again as the very same case."""

import csv
import dataclasses
import io
import re
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from imrt_model.case import Case
from imrt_model.errors import InputError
from imrt_model.files.case import stored_beams
from imrt_model.files.case.settings import settings_text
from imrt_model.files.numbering import span_texts
from imrt_model.files.patient import saved
from imrt_model.files.structures.regions import spelling
from imrt_model.files.tables.sheet import tidy
from imrt_model.patient import Derivation, Patient, Structure

_MOST_CSV_CELLS = 500_000  # beyond this a table is slow, and no longer something to edit
_MOST_SINGLE_VOXELS = 20_000
_PLAIN_NAME = re.compile(r"(?!(?:nan?|n/a|null|inf|infinity)$)[^\W\d_][\w .()/-]*", re.IGNORECASE)


def case_files(case: Case, *, with_matrix: bool = True, keep_uids: bool = False) -> dict[str, bytes]:
    """The case's files by name."""
    if not (with_matrix or case.beam_model):
        raise InputError("The case has no dose engine to compute its matrix, so it must be saved with it.")
    files: dict[str, bytes] = {}
    keys: dict[str, object] = {}
    patient, derivations = case.patient, _derivations(case.patient)
    drawn = {name: structure for name, structure in case.structures.items() if name not in derivations}
    engine: Any = case.beam_model
    if patient.ct and saved.needs_other_grid(patient, getattr(engine, "voxel_mm", None)):
        # The engine computed on the patient's grid, whatever it says.
        case = case.replace(beam_model=dataclasses.replace(engine, voxel_mm=None))
    if with_matrix:
        small = case.voxel_count * case.beamlet_count <= _MOST_CSV_CELLS and not patient.ct
        name = "dose.csv" if small else "dose.npz"
        files[name] = _matrix_csv(case) if small else _matrix_npz(case)
        # An array has no headings to say which way round it lies.
        matrix = {"file": name, "orientation": "beamlets-as-columns"}
        if patient.ct and case.beams:
            matrix["beams"] = stored_beams.FILE_NAME
            files[stored_beams.FILE_NAME] = stored_beams.beams_bytes(case)
        keys["dose_matrix"] = name if small else matrix
    if patient.ct:
        keys["patient"] = saved.FILE_NAME
        files[saved.FILE_NAME] = saved.patient_bytes(patient, drawn, keep_uids)
    elif _have_plain_names(drawn):
        keys["structures"] = "structures.csv"
        files["structures.csv"] = _structures_csv(drawn)
    else:
        keys["structures"] = [
            {"name": name, "voxels": ", ".join(span_texts(structure.voxels))}
            for name, structure in drawn.items()
        ]
    if patient.reference_dose_gy is not None and not patient.ct:
        keys["reference_dose"] = "reference_dose.npy"
        np.save(stream := io.BytesIO(), patient.reference_dose_gy)
        files["reference_dose.npy"] = stream.getvalue()
    return {"case.toml": settings_text(case, keys, derivations).encode(), **files}


def case_zip(case: Case, *, with_matrix: bool = True, keep_uids: bool = False) -> bytes:
    """A zip that `load_case` and `read_case` open. The options are those of `save_case`."""
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in case_files(case, with_matrix=with_matrix, keep_uids=keep_uids).items():
            member = zipfile.ZipInfo(name)  # undated, so that one case gives one zip
            member.external_attr = 0o644 << 16
            archive.writestr(
                member, content, zipfile.ZIP_STORED if name.endswith(".npz") else zipfile.ZIP_DEFLATED
            )
    return stream.getvalue()


def save_case(
    case: Case, path: str | Path, *, with_matrix: bool = True, keep_uids: bool = False
) -> list[Path]:
    """Write a case as files that `load_case` opens. Nothing is overwritten.

    Parameters
    ----------
    case
        Doses are written in Gy per unit intensity, and lengths in mm.
    path
        A folder, or a name that ends in .zip.
    with_matrix
        Without it, the case's dose engine computes the matrix when the case is opened.
    keep_uids
        Keep a DICOM patient's UIDs even if they spell out a date or the patient's ID.

    Returns
    -------
    list of Path
        The files written.

    Examples
    --------
    >>> from imrt_model import load_case, save_case
    >>> [file.name for file in save_case(load_case(), "my-case")]
    ['case.toml', 'dose.csv', 'structures.csv']
    """
    target = Path(path)
    options = {"with_matrix": with_matrix, "keep_uids": keep_uids}
    if target.suffix.lower() == ".zip":
        folder, files = target.parent, {target.name: case_zip(case, **options)}
    else:
        folder, files = target, case_files(case, **options)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; name a folder.")
    paths = [folder / name for name in files]
    if taken := [file for file in paths if file.exists() or file.is_symlink()]:
        raise InputError(f"{taken[0]} exists already, so nothing was written. Choose another name.")
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        with (folder / name).open("xb") as stream:
            stream.write(content)
    return paths


def _csv(rows: Iterable[Iterable[object]]) -> bytes:
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows(rows)
    text = stream.getvalue()
    # Excel reads accents as UTF-8 only after a byte-order mark.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _matrix_csv(case: Case) -> bytes:
    header = ["voxel", *(f"beamlet {number + 1}" for number in range(case.beamlet_count))]
    rows = enumerate(case.dose_matrix.toarray().tolist(), 1)
    return _csv([header, *([voxel, *(dose or 0 for dose in doses)] for voxel, doses in rows)])


def _matrix_npz(case: Case) -> bytes:
    """As `scipy.sparse.save_npz` lays it out."""
    matrix = case.dose_matrix
    parts = {"indices": matrix.indices, "indptr": matrix.indptr, "format": b"csr", "shape": matrix.shape}
    parts |= {"data": matrix.data, "_is_array": True}
    return saved.npz_bytes({name: np.asarray(part) for name, part in parts.items()})


def _have_plain_names(structures: Mapping[str, Structure]) -> bool:
    """Whether a table keeps the names as they are, and no spreadsheet would run one as a formula."""
    names = list(structures)
    distinct = len(set(map(spelling, names))) == len(names) > 0
    return distinct and all(_PLAIN_NAME.fullmatch(name) and tidy(name) == name for name in names)


def _structures_csv(structures: Mapping[str, Structure]) -> bytes:
    few = sum(len(structure.voxels) for structure in structures.values()) <= _MOST_SINGLE_VOXELS
    rows: list[tuple[object, str]] = [("voxel", "structure")]
    for name, structure in structures.items():
        voxels = (structure.voxels + 1).tolist() if few else span_texts(structure.voxels)
        rows += [(voxel, name) for voxel in voxels]
    return _csv(rows)


def _derivations(patient: Patient) -> dict[str, Derivation]:
    """None, if they no longer give these structures in this order: then the voxels themselves are saved."""
    try:
        again = patient.with_derived(patient.derivations)
    except InputError:
        return {}
    same = list(again.structures) == list(patient.structures) and again.hash_after(b"") == patient.hash_after(
        b""
    )
    return patient.derivations if same else {}
