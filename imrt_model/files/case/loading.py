"""Open a case: a case.toml, a folder, a zip, or files that were uploaded."""

import math
from collections.abc import Mapping
from pathlib import Path

from imrt_model.case import Case, Grid
from imrt_model.dose import computing
from imrt_model.errors import InputError
from imrt_model.files.case.assembly import Reading, assemble
from imrt_model.files.case.bundled import bundled_cases
from imrt_model.files.case.guessing import guess_spec
from imrt_model.files.case.spec import CaseSpec, parse_spec
from imrt_model.files.patient.loading import refusing_patients
from imrt_model.files.sources import Folder, Source, Uploads
from imrt_model.files.text import NOT_UTF8


def load_case(path: str | Path | None = None) -> Case:
    """Load a case.toml, its folder or its zip; without a path, the built-in study.

    Parameters
    ----------
    path
        May also be an example's name, or a matRad file, CORT folder or folder of tables with no case.toml.

    Returns
    -------
    Case
        Its dose matrix is in Gy per unit intensity. `case.notes` says what was assumed.

    Examples
    --------
    >>> from imrt_model import load_case
    >>> load_case().dose_matrix.shape  # voxels, beamlets
    (400, 60)
    """
    bundled = bundled_cases()
    target = bundled["study"] if path is None else Path(path).expanduser()
    if not target.exists():
        if str(path) not in bundled:
            raise InputError(
                f"{target}: there is no such file or folder. The examples are {', '.join(bundled)}."
            )
        target = bundled[str(path)]
    folder = Folder(target if target.is_dir() else target.parent)
    if target.suffix.lower() == ".zip" and target.is_file():
        uploads = Uploads({target.name: folder.read(target.name)})
        return _read(uploads, uploads.all_names)
    names = folder.names() if target.is_dir() else [target.name]
    if target.is_file() and target.suffix.lower() != ".toml":
        folder.title = target.stem
    return _read(folder, names, "." if target.is_dir() else target.name)


def read_case(files: Mapping[str, bytes]) -> Case:
    """Read uploaded files, loose or zipped, by name. It can reach no other file, and writes none."""
    uploads = Uploads(files)
    with computing(on_disk=False):
        return _read(uploads, uploads.all_names)


def settings_name(names: list[str]) -> str | None:
    found = [name for name in names if name.lower().endswith((".toml", ".toml.txt"))]
    found = [name for name in found if Path(name).name.lower().startswith("case.toml")] or found
    if len(found) > 1:
        raise InputError(f"There are several cases here; give one of them alone: {', '.join(found[:8])}.")
    return found[0] if found else None


def read_spec(spec: CaseSpec, source: Source, notes: list[str], guessed: bool) -> Reading:
    """Loose files may lack structures, and are offered a square grid where one fits."""
    try:
        reading = assemble(spec, source, notes)
    except InputError as cause:
        # A name that matches nothing may only have been read in the wrong code page.
        doubts = [note for note in notes if NOT_UTF8 in note and "Unknown structure" in str(cause)]
        raise InputError(" ".join([str(cause), *doubts[:1]])) from None
    case = reading.case
    if not (case.structures or "structures" in spec.model_fields_set):
        raise InputError("case.toml: structures is missing, and the dose matrix's file brings none.")
    side = math.isqrt(case.voxel_count)
    if guessed and case.grid is None and not case.beams and side > 1 and side**2 == case.voxel_count:
        note = f"No grid was given, so the {side**2:,} voxels are drawn as {side} x {side}, row by row."
        return Reading(case.replace(grid=Grid((side, side)), notes=(*case.notes, note)), reading.matrix)
    return reading


def _read(source: Source, names: list[str], path: str = ".") -> Case:
    notes: list[str] = []
    if name := settings_name(names):
        return read_spec(parse_spec(name, source.read(name), notes), source, notes, guessed=False).case
    with refusing_patients(source, path):
        return read_spec(guess_spec(source, names, notes), source, notes, guessed=True).case
