"""What a case.toml may say."""

# ruff: noqa: RUF012 (pydantic copies defaults)
import tomllib
from typing import Annotated, Any, Literal

from pydantic import Field, create_model, field_validator, model_validator

from imrt_model.dose import ENGINES
from imrt_model.errors import InputError
from imrt_model.files import limits
from imrt_model.files.numbering import parse_spans
from imrt_model.files.schema import FORMAT, GoalRecord, validated
from imrt_model.files.text import declared_encoding, decode
from imrt_model.patient.derived import OPERATIONS, Derivation
from imrt_model.records import Record

SETTINGS = "case.toml"

Orientation = Literal["beamlets-as-columns", "beamlets-as-rows"]
MatrixLayout = Literal["table", "entries", "grids"]
StructureLayout = Literal["pairs", "columns", "grid", "mask"]
First = Literal[0, 1]


class TableSource(Record):
    file: str
    sheet: str | None = None
    range: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: object) -> object:
        return {"file": given} if isinstance(given, str) else given


class MatrixSource(TableSource):
    variable: str | None = None
    orientation: Orientation | None = None
    layout: MatrixLayout | None = None
    header_row: bool | None = None
    label_column: bool | None = None
    blank_is_zero: bool = False
    first_voxel: First | None = None
    first_beamlet: First | None = None
    beams: str | None = None  # the file in which a saved case keeps this matrix's beams


class PatientSource(Record):
    path: str
    series: int | str | None = None
    structure_set: int | str | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, given: object) -> object:
        return {"path": given} if isinstance(given, str) else given


class DerivedRecord(Record):
    union: list[str] | None = None
    intersection: list[str] | None = None
    difference: list[str] | None = None
    margin: list[str] | None = None
    ring: list[str] | None = None
    mm: list[float] = []

    @field_validator("*", mode="before")
    @classmethod
    def _one_or_many(cls, given: object) -> object:
        return [given] if isinstance(given, str | int | float) else given

    def derivation(self) -> Derivation:
        given = [operation for operation in OPERATIONS if getattr(self, operation) is not None]
        if len(given) != 1:
            raise InputError(f"Give just one of {', '.join(OPERATIONS)}. Another structure can build on it.")
        return Derivation(given[0], getattr(self, given[0]), self.mm)


class StructureSource(TableSource):
    file: str = ""
    variable: str | None = None
    layout: StructureLayout | None = None
    name: str | None = None
    voxels: str | None = None
    labels: dict[str, str] = {}

    @field_validator("voxels", mode="before")
    @classmethod
    def _as_text(cls, given: object) -> object:
        if isinstance(given, list):
            return ", ".join(map(str, given))
        return str(given) if isinstance(given, int) else given


class GridRecord(Record):
    shape: list[int]
    voxel_mm: list[float] | None = None
    origin_mm: list[float] | None = None
    column_major: bool | None = None
    from_head: bool | None = None

    @model_validator(mode="before")
    @classmethod
    def _one_size(cls, given: Any) -> object:
        if isinstance(given, dict) and isinstance(given.get("voxel_mm"), int | float):
            axes = len(given["shape"]) if isinstance(given.get("shape"), list) else 1
            return {**given, "voxel_mm": [given["voxel_mm"]] * axes}
        return given


class CaseSpec(Record):
    format: int = FORMAT
    name: str | None = None
    description: str = ""
    fractions: Annotated[int, Field(ge=1)] | None = None
    prescription_gy: float | None = None
    encoding: str | None = None
    first_voxel: First = 1
    patient: PatientSource | None = None
    reference_dose: str | None = None
    dose_matrix: MatrixSource | None = None
    structures: list[StructureSource] = []
    derived_structures: dict[str, DerivedRecord] = {}
    grid: GridRecord | None = None
    beams: list[dict[str, Any]] = []  # each is checked against `Beam`
    goals: dict[str, GoalRecord] = {}
    goals_table: TableSource | None = None
    aliases: dict[str, str] | str = {}  # a goal's name for a structure, and the case's; or a file of pairs
    skip_absent: bool = False  # leave out, with a note, goals on structures that the patient lacks
    priorities: Literal["ranks", "weights"] | None = None  # what a goal sheet's "priority" column holds
    presets: dict[str, dict[str, float]] = {}
    preset_descriptions: dict[str, str] = {}

    @model_validator(mode="before")
    @classmethod
    def _goals_by_file(cls, given: Any) -> object:
        goals = given.get("goals")
        if isinstance(goals, str) or (isinstance(goals, dict) and isinstance(goals.get("file"), str)):
            return {**given, "goals": {}, "goals_table": goals}
        return given

    @field_validator("structures", mode="before")
    @classmethod
    def _as_list(cls, given: object) -> object:
        if isinstance(given, dict) and "file" not in given:
            return [_named_structure(name, source) for name, source in given.items()]
        return given if isinstance(given, list) else [given]


def _named_structure(name: str, source: object) -> dict[str, object]:
    if isinstance(source, dict):
        return {"name": name, **source}
    is_file = isinstance(source, str) and source.strip() and parse_spans(source) is None
    return {"name": name, "file" if is_file else "voxels": source}


def checked_spec(given: dict[str, Any], file_name: str) -> CaseSpec:
    """Each dose engine adds its table, whose keys the engine itself checks."""
    tables: dict[str, Any] = dict.fromkeys(ENGINES, (Any, None))
    return validated(create_model("CaseSpec", __base__=CaseSpec, **tables), given, file_name)


def parse_spec(file_name: str, content: bytes, notes: list[str]) -> CaseSpec:
    return checked_spec(parse_toml(file_name, content, notes), file_name)


def parse_toml(file_name: str, content: bytes, notes: list[str]) -> dict[str, Any]:
    limits.check_file_size(file_name, len(content), limits.MOST_SETTINGS_BYTES)
    said: list[str] = []
    text = decode(file_name, content, said, declared_encoding(content))
    notes += said
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as cause:
        hint = " Write paths with / rather than \\." if "\\" in text else ""
        hint = " Use straight quotation marks." if "“" in text else hint
        hint = f" {said[0]}" if said else hint
        raise InputError(f"{file_name}: this is not valid TOML: {cause}.{hint}") from None
