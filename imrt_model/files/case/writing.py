"""A case as ordinary files, which open again as the very same case."""

import csv
import io
import json
import re
import zipfile
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from scipy import sparse

from imrt_model.case import Case
from imrt_model.errors import InputError
from imrt_model.files.numbering import span_texts
from imrt_model.files.schema import FORMAT, goal_fields
from imrt_model.files.structures.regions import spelling
from imrt_model.files.tables.sheet import tidy

_MOST_CSV_CELLS = 500_000  # beyond this a table is slow, and no longer something to edit
_MOST_SINGLE_VOXELS = 20_000
_PLAIN_NAME = re.compile(r"(?!(?:nan?|n/a|null|inf|infinity)$)[^\W\d_][\w .()/-]*", re.IGNORECASE)
_GOAL_DEFAULTS: Mapping[str, object] = {"hard": False, "exclude": []}

_GOALS_HELP = """\
# Limits: max <= 45 Gy, min >= 50 Gy, mean <= 40 Gy, V65Gy <= 10%, D95% >= 50 Gy, D2cc <= 70 Gy.
# A goal also takes hard = true, and exclude = ["another structure"]."""


def case_files(case: Case) -> dict[str, bytes]:
    """The case's files by name."""
    small = case.voxel_count * case.beamlet_count <= _MOST_CSV_CELLS
    matrix_name = "dose.csv" if small else "dose.npz"
    files = {matrix_name: _matrix_csv(case) if small else _matrix_npz(case)}
    structures: object = "structures.csv"
    if _have_plain_names(case):
        files["structures.csv"] = _structures_csv(case)
    else:
        structures = [
            {"name": name, "voxels": ", ".join(span_texts(structure.voxels))}
            for name, structure in case.structures.items()
        ]
    # An array has no headings to say which way round it lies.
    matrix = matrix_name if small else {"file": matrix_name, "orientation": "beamlets-as-columns"}
    return {"case.toml": _settings(case, matrix, structures).encode(), **files}


def case_zip(case: Case) -> bytes:
    """A zip that `load_case` and `read_case` open."""
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in case_files(case).items():
            member = zipfile.ZipInfo(name)  # undated, so that one case gives one zip
            member.external_attr = 0o644 << 16
            archive.writestr(
                member, content, zipfile.ZIP_STORED if name.endswith(".npz") else zipfile.ZIP_DEFLATED
            )
    return stream.getvalue()


def save_case(case: Case, path: str | Path) -> list[Path]:
    """Write a case as files that `load_case` opens. Nothing is overwritten.

    Parameters
    ----------
    case
        Doses are written in Gy per unit intensity, and lengths in mm.
    path
        A folder, or a name that ends in .zip.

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
    zipped = target.suffix.lower() == ".zip"
    folder, files = (target.parent, {target.name: case_zip(case)}) if zipped else (target, case_files(case))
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
    stream = io.BytesIO()
    sparse.save_npz(stream, case.dose_matrix)
    return stream.getvalue()


def _have_plain_names(case: Case) -> bool:
    """Whether a table keeps the names as they are, and no spreadsheet would run one as a formula."""
    names = list(case.structures)
    distinct = len(set(map(spelling, names))) == len(names) > 0
    return distinct and all(_PLAIN_NAME.fullmatch(name) and tidy(name) == name for name in names)


def _structures_csv(case: Case) -> bytes:
    few = sum(len(structure.voxels) for structure in case.structures.values()) <= _MOST_SINGLE_VOXELS
    rows: list[tuple[object, str]] = [("voxel", "structure")]
    for name, structure in case.structures.items():
        voxels = (structure.voxels + 1).tolist() if few else span_texts(structure.voxels)
        rows += [(voxel, name) for voxel in voxels]
    return _csv(rows)


def _settings(case: Case, matrix: object, structures: object) -> str:
    top = {
        "format": FORMAT,
        "name": case.name,
        "description": case.description or None,
        "fractions": case.fractions if case.fractions != 1 else None,
        "dose_matrix": matrix,
        "structures": structures,
    }
    sections = [_section("# Paths are relative to this file, and voxels count from 1.", top)]
    if case.grid:
        grid = {key: value or None for key, value in asdict(case.grid).items()}
        sections.append(_section("[grid]  # rows, columns; or slices, rows, columns", grid))
    if engine := case.beam_model:
        advice = (
            "# This model gave the dose matrix. To plan with other beams, edit it and remove dose_matrix."
        )
        sections.append(_section(f"{advice}\n[{engine.table}]", asdict(engine)))
    if not engine or case.beams != engine.beams_for(case.patient, case.dose_matrix):
        sections += [_section("[[beams]]", asdict(beam)) for beam in case.beams]
    goals = {
        key: {
            field: value for field, value in goal_fields(goal).items() if _GOAL_DEFAULTS.get(field) != value
        }
        for key, goal in case.goals.items()
    }
    sections.append(_section(f"{_GOALS_HELP}\n[goals]", goals))
    sections += [_section(f"[presets.{_key(name)}]", preset.weights) for name, preset in case.presets.items()]
    if described := {name: preset.description for name, preset in case.presets.items() if preset.description}:
        sections.append(_section("[preset_descriptions]", described))
    return "\n\n".join(sections) + "\n"


# TOML libraries write neither comments nor one goal to a line, and this file is meant to be edited.
def _section(heading: str, entries: Mapping[str, Any]) -> str:
    return "\n".join([heading, *_entries(entries)])


def _entries(entries: Mapping[str, Any]) -> list[str]:
    return [f"{_key(key)} = {_value(value)}" for key, value in entries.items() if value is not None]


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_entries(value))} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return repr(float(value)).removesuffix(".0")
