"""A case's prescription: its goals, presets and fractions, from case.toml and from a goal sheet."""

from collections.abc import Mapping
from dataclasses import replace

from imrt_model.case import Case, Goal, Preset
from imrt_model.errors import InputError, about, choose
from imrt_model.files.case.spec import SETTINGS, CaseSpec, TableSource
from imrt_model.files.goals.names import Names, read_aliases
from imrt_model.files.goals.priorities import Reading
from imrt_model.files.goals.table import GoalSheet, read_goal_table
from imrt_model.files.schema import goals_from
from imrt_model.files.sources import Source, Uploads
from imrt_model.files.tables.roles import sheet_role
from imrt_model.files.tables.sheet import Sheet
from imrt_model.files.text import NOT_UTF8


def apply_goal_sheet(
    case: Case,
    file_name: str,
    content: bytes,
    *,
    sheet: str | None = None,
    aliases: Mapping[str, str] | None = None,
    skip_absent: bool = False,
    priorities: Reading | None = None,
    prescription_gy: float | None = None,
) -> tuple[Case, list[str]]:
    """The case under the goals of a CSV file or workbook, in place of its own, and what was assumed.

    Parameters
    ----------
    sheet : str, optional
        The workbook's sheet, if several hold goals.
    aliases, skip_absent, priorities, prescription_gy : optional
        As in case.toml. The prescription is the case's by default.

    Examples
    --------
    >>> from imrt_model import load_case
    >>> from imrt_model.files.goals.reading import apply_goal_sheet
    >>> sheet = b"Organ,Metric,Limit (cGy)\\nrectum,Mean,<4000"
    >>> case, notes = apply_goal_sheet(load_case(), "goals.csv", sheet)
    >>> case.goals["rectum_mean"].limit.dose_gy
    40.0
    """
    spec = CaseSpec().model_copy(
        update={
            "goals_table": TableSource(file=file_name, sheet=sheet),
            "aliases": dict(aliases or {}),
            "skip_absent": skip_absent,
            "priorities": priorities,
            "prescription_gy": prescription_gy,
        }
    )
    notes: list[str] = []
    try:
        applied = with_prescription(case, spec, Uploads({file_name: content}), notes)
    except InputError as cause:
        # A name that matches nothing may only have been read in the wrong code page.
        raise InputError(" ".join([str(cause), *[note for note in notes if NOT_UTF8 in note][:1]])) from None
    return applied, list(dict.fromkeys(notes))


def with_prescription(case: Case, spec: CaseSpec, source: Source, notes: list[str]) -> Case:
    names = Names(case.structures, _aliases(case, spec, source, notes), spec.skip_absent)
    with about(SETTINGS):
        typed = goals_from(spec.goals)
        goals = _on_own_structures(typed, names)
    fractions = spec.fractions or (case.fractions if case.fractions > 1 else None)
    prescription_gy = case.prescription_gy if spec.prescription_gy is None else spec.prescription_gy
    listed, where = GoalSheet(), SETTINGS
    if table := spec.goals_table:
        sheet = _goal_sheet(table, spec, source, notes)
        listed, where = read_goal_table(sheet, names, notes, fractions, spec.priorities), sheet.where
        if twice := [key for key in goals if key in listed.goals]:
            notes.append(f"{SETTINGS} overrides these goals of {where}: {', '.join(twice)}.")
        goals = listed.goals | goals
    limits = [goal.limit for goal in goals.values() if not goal.prescription_gy]
    relative = any(limit.dose_unit == "%" or limit.doubt for limit in limits)
    if relative and prescription_gy is None and listed.prescription_gy:
        prescription_gy = listed.prescription_gy
        notes.append(f"100% is {prescription_gy:g} Gy, as {where} says. For another, set prescription_gy.")
    if not fractions and any("/" in goal.limit.dose_unit for goal in goals.values()):
        fractions = listed.fractions or 1
        notes.append(f"Doses per fraction were multiplied by {fractions}. For another number, set fractions.")
    notes += names.notes()
    presets = {name: Preset(weights) for name, weights in listed.presets.items()}
    for name, weights in spec.presets.items():
        presets[name] = Preset({key: w for key, w in weights.items() if key in goals or key not in typed})
    with about(SETTINGS if spec.goals or not table else table.file):
        for name, description in spec.preset_descriptions.items():
            name = choose("preset", name, presets)
            presets[name] = Preset(presets[name].weights, description)
        return case.replace(
            goals=goals, presets=presets, fractions=fractions or 1, prescription_gy=prescription_gy
        )


def _aliases(case: Case, spec: CaseSpec, source: Source, notes: list[str]) -> Mapping[str, str]:
    """From case.toml, the file that it names, or a sheet named Aliases beside the goals."""
    if not isinstance(spec.aliases, str):
        table = spec.goals_table
        beside = source.sheets(table.file, notes, None, spec.encoding) if table and not table.sheet else []
        own = [read_aliases(sheet, case.structures) for sheet in beside if _holds_aliases(sheet)]
        return {**(own[0] if own else {}), **spec.aliases}
    sheets = source.sheets(spec.aliases, notes, None, spec.encoding)
    named = list(filter(_holds_aliases, sheets))
    if len(named or sheets) > 1:
        raise InputError(f"{spec.aliases}: cannot tell which sheet holds the aliases. Name it Aliases.")
    return read_aliases((named or sheets)[0], case.structures)


def _holds_aliases(sheet: Sheet) -> bool:
    return (sheet.name or "").strip().casefold() in ("alias", "aliases")


def _on_own_structures(goals: Mapping[str, Goal], names: Names) -> dict[str, Goal]:
    found = {}
    for key, goal in goals.items():
        with about(f"Goal {key!r}"):
            structure, exclude = names.region(goal.structure) if goal.structure else ("", [])
            if structure is not None:
                exclude += names.listed(goal.exclude)
                found[key] = replace(goal, structure=structure, exclude=tuple(exclude))
    return found


def _goal_sheet(table: TableSource, spec: CaseSpec, source: Source, notes: list[str]) -> Sheet:
    sheets = source.sheets(table.file, notes, table.sheet, spec.encoding)
    likely = [sheet for sheet in sheets if sheet_role(sheet) == "goals"] if len(sheets) > 1 else sheets
    if len(likely) != 1:
        names = ", ".join(sheet.name or "" for sheet in likely or sheets)
        raise InputError(f"{table.file}: cannot tell which sheet holds the goals. Name one: {names}.")
    shared = [spec.aliases, *(given.file for given in (spec.dose_matrix, *spec.structures) if given)]
    others = [repr(sheet.name) for sheet in sheets if sheet is not likely[0] and not _holds_aliases(sheet)]
    if others and table.file not in shared:
        notes.append(f"{table.file}: these sheets were not used: {', '.join(others)}.")
    return likely[0].within(table.range)
