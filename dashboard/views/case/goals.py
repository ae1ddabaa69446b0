"""The prescription as a table to edit."""

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd
import streamlit as st

from imrt_model import Case
from imrt_model.workbench import example_limits, preset_title
from imrt_model.workbench.files import GoalRow, goal_rows, with_goal_rows
from shell import display
from views.case.bench import Bench, key

_TYPES = {
    "structure": "str",
    "limit": "str",
    "weight": "float",
    "hard": "bool",
    "exclude": "object",
    "id": "str",
}


def render(bench: Bench) -> None:
    case = bench.case
    if not case.structures:
        st.info("A goal is a limit on a structure. Add the structures first.")
        return
    st.caption(
        "Add a goal in the empty last row. To remove one, tick its left margin and press Delete. "
        f"{'A weight in a preset’s column overrides the goal’s own. ' if case.presets else ''}"
        f"Limits read like {display.text(example_limits())}."
    )
    # Numbered, since a preset may have any name, even that of another column.
    presets = {f"preset {number}": name for number, name in enumerate(case.presets)}
    with st.form(key("goals"), border=False):
        edited = st.data_editor(
            _frame(case, presets),
            num_rows="dynamic",
            hide_index=True,
            height="content",
            row_height=30,
            placeholder="",
            column_config=_columns(case, presets),
            key=key("goals.table"),
        )
        submitted = st.form_submit_button("Apply the goals", type="primary", key="case.apply_goals")
    if submitted:
        with display.input_errors():
            rows = [_row(record, presets) for record in edited.to_dict("records")]
            bench.apply(with_goal_rows(case, rows), "Goals changed.")


def _frame(case: Case, presets: Mapping[str, str]) -> pd.DataFrame:
    records = [
        vars(row)
        | {"exclude": list(row.exclude)}
        | {column: row.preset_weights.get(name) for column, name in presets.items()}
        for row in goal_rows(case)
    ]
    types = _TYPES | dict.fromkeys(presets, "float")
    return pd.DataFrame(records, columns=list(types)).astype(types)


def _columns(case: Case, presets: Mapping[str, str]) -> dict[str, Any]:
    config, names = st.column_config, list(case.structures)
    hint = "This preset's weight. Left empty, the goal's own weight is used."
    return {
        "id": None,
        "structure": config.SelectboxColumn("Structure", options=names, width="medium"),
        "limit": config.TextColumn("Limit", width="medium"),
        "weight": config.NumberColumn("Weight", min_value=0, default=1.0, format="plain"),
        "hard": config.CheckboxColumn("Hard", default=False, help="A hard goal must hold, at any price."),
        "exclude": config.MultiselectColumn(
            "Without", options=names, help="Leave out these structures' voxels."
        ),
    } | {
        column: config.NumberColumn(f"In {preset_title(name)}", min_value=0, format="plain", help=hint)
        for column, name in presets.items()
    }


def _row(record: Mapping[Hashable, Any], presets: Mapping[str, str]) -> GoalRow:
    cells = {
        name: cell for name, cell in record.items() if not pd.api.types.is_scalar(cell) or pd.notna(cell)
    }
    return GoalRow(
        cells.get("structure", ""),
        cells.get("limit", ""),
        float(cells.get("weight", 1)),
        bool(cells.get("hard")),
        tuple(cells.get("exclude", ())),
        cells.get("id"),
        {name: float(cells[column]) for column, name in presets.items() if column in cells},
    )
