"""A case's prescription: its goals, presets and fractions, from case.toml and from a goal sheet."""

from imrt_model.case import Case, Preset
from imrt_model.errors import about, choose
from imrt_model.files.case.spec import SETTINGS, CaseSpec
from imrt_model.files.goals.table import read_goal_table
from imrt_model.files.schema import goals_from
from imrt_model.files.sources import Source


def with_prescription(case: Case, spec: CaseSpec, source: Source, notes: list[str]) -> Case:
    with about(SETTINGS):
        goals = goals_from(spec.goals)
    presets = {name: Preset(weights) for name, weights in spec.presets.items()}
    if table := spec.goals_table:
        sheets = source.sheets(table.file, notes, table.sheet, spec.encoding)
        listed, columns = read_goal_table(sheets, table.range, list(case.structures), notes)
        goals, presets = listed | goals, columns | presets
    with about(SETTINGS if spec.goals or not table else table.file):
        for name, description in spec.preset_descriptions.items():
            name = choose("preset", name, presets)
            presets[name] = Preset(presets[name].weights, description)
        return case.replace(goals=goals, presets=presets, fractions=spec.fractions or case.fractions)
