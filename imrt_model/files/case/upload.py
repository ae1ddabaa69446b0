"""Uploaded files, which can be read again and again as their owner corrects what was understood."""

import re
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

from imrt_model.dose import computing
from imrt_model.errors import InputError
from imrt_model.files.case.assembly import Reading
from imrt_model.files.case.guessing import case_file_names, guess_spec
from imrt_model.files.case.loading import read_spec, settings_name
from imrt_model.files.case.spec import (
    SETTINGS,
    First,
    MatrixLayout,
    Orientation,
    StructureLayout,
    checked_spec,
    parse_spec,
)
from imrt_model.files.patient.loading import refusing_patients
from imrt_model.files.sources import Uploads

_MATRIX_KEYS = ("sheet", "range", "variable", "orientation", "layout", "header_row", "label_column")


@dataclass(frozen=True)
class Corrections:
    """Settings that override a case.toml or a guess. What is None or empty stays as it was found."""

    matrix_file: str | None = None
    sheet: str = ""
    range: str = ""
    variable: str = ""
    orientation: Orientation | None = None
    layout: MatrixLayout | None = None
    header_row: bool | None = None
    label_column: bool | None = None
    blank_is_zero: bool = False
    matrix_first_voxel: First | None = None
    structure_files: tuple[str, ...] = ()
    structure_layout: StructureLayout | None = None
    structure_range: str = ""
    first_voxel: First | None = None
    shape: str = ""  # as typed: 20 x 20
    voxel_mm: str = ""
    column_major: bool | None = None
    encoding: str = ""


class Upload:
    def __init__(self, files: Mapping[str, bytes]) -> None:
        self._source = Uploads(files)
        self._settings = settings_name(self._source.all_names)
        self.data_files = case_file_names(self._source.all_names)

    def read(self, corrections: Corrections | None = None) -> Reading:
        guessing = nullcontext() if self._settings else refusing_patients(self._source, ".")
        with computing(on_disk=False), guessing:
            return self._read(corrections or Corrections())

    def _read(self, corrections: Corrections) -> Reading:
        notes: list[str] = []
        if self._settings:
            spec = parse_spec(self._settings, self._source.read(self._settings), notes)
        else:
            encoding = corrections.encoding.strip() or None
            spec = guess_spec(self._source, self._source.all_names, notes, encoding, corrections.matrix_file)
        try:
            settings = _corrected(spec.model_dump(exclude_none=True), corrections)
            if changes := _grid_changes(corrections):
                settings["grid"] = self._grid(settings, changes)
            return self._reading(settings, notes)
        except InputError as cause:
            if self._settings:
                raise
            raise InputError(str(cause).removeprefix(f"{SETTINGS}: ")) from None

    def _reading(self, settings: dict[str, Any], notes: list[str]) -> Reading:
        return read_spec(checked_spec(settings, SETTINGS), self._source, notes, not self._settings)

    def _grid(self, settings: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
        if "grid" in settings or "shape" in changes:
            return settings.get("grid", {}) | changes
        # Without the goals, since one in cc cannot be read until the voxel's size is known.
        grid = self._reading({**settings, "goals": {}, "goals_table": None, "presets": {}}, []).case.grid
        if grid is None:
            raise InputError("Give the grid's shape too, such as 20 x 20.")
        return {"shape": list(grid.shape), **changes}


def _corrected(settings: dict[str, Any], corrections: Corrections) -> dict[str, Any]:
    def given(**values: Any) -> dict[str, Any]:
        stripped = {key: value.strip() if isinstance(value, str) else value for key, value in values.items()}
        return {key: value for key, value in stripped.items() if value not in (None, "")}

    matrix = settings.get("dose_matrix", {})
    if corrections.matrix_file not in (None, matrix.get("file")):
        matrix = {"file": corrections.matrix_file}
    if matrix:
        settings["dose_matrix"] = matrix | given(
            **{key: getattr(corrections, key) for key in _MATRIX_KEYS},
            blank_is_zero=corrections.blank_is_zero or None,
            first_voxel=corrections.matrix_first_voxel,
        )
    structures = [{"file": name} for name in corrections.structure_files] or settings["structures"]
    shared = given(layout=corrections.structure_layout, range=corrections.structure_range)
    settings["structures"] = [source | shared for source in structures]
    if corrections.first_voxel is not None and matrix:
        # The two are corrected apart, so the structures' numbering must not carry over to the matrix.
        settings["dose_matrix"].setdefault("first_voxel", settings["first_voxel"])
    return settings | given(first_voxel=corrections.first_voxel, encoding=corrections.encoding)


def _grid_changes(corrections: Corrections) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    try:
        if corrections.shape.strip():
            changes["shape"] = [
                int(count) for count in re.split(r"[x×*,;\s]+", corrections.shape.lower().strip())
            ]
        if typed := corrections.voxel_mm.lower().replace("mm", "").strip():
            parts = re.split(r"(?:[x×*;\s]|,\s)+", typed)
            sizes = [float(size.replace(",", ".")) for size in parts]
            changes["voxel_mm"] = sizes if len(sizes) > 1 else sizes[0]
    except ValueError:
        raise InputError(
            "Write the grid's shape like 20 x 20, and the voxel's size like 10 or 3 x 2.5 x 2.5."
        ) from None
    if corrections.column_major is not None:
        changes["column_major"] = corrections.column_major
    return changes
