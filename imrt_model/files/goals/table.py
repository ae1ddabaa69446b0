"""Goals as a table of structure, limit and weight."""

import re
from collections.abc import Container

import numpy as np

from imrt_model.case import Goal, Preset
from imrt_model.errors import InputError, about, choose, name_key
from imrt_model.files.tables.headings import follows_gap, headers, is_remark, is_total, is_units, role_of
from imrt_model.files.tables.roles import is_limit, limit_rows, sheet_role
from imrt_model.files.tables.sheet import BLANK, NUMBER, Sheet
from imrt_model.goals.goal import checked_weight

MOST_GOALS = 1_000
_YES = ("true", "yes", "y", "x", "1", "1.0", "hard", "✓")
_NO = ("false", "no", "n", "0", "0.0", "soft", "-", "")


def read_goal_table(
    sheets: list[Sheet], cell_range: str | None, structures: list[str], notes: list[str]
) -> tuple[dict[str, Goal], dict[str, Preset]]:
    """The goals by id, and a preset for each further column of numbers."""
    likely = [sheet for sheet in sheets if sheet_role(sheet) == "goals"] if len(sheets) > 1 else sheets
    if len(likely) != 1:
        names = ", ".join(sheet.name or "" for sheet in likely or sheets)
        raise InputError(
            f"{sheets[0].file_name}: cannot tell which sheet holds the goals. Name one: {names}."
        )
    sheet = likely[0].within(cell_range).without_blanks()
    if sheet.shape[0] > MOST_GOALS:
        raise InputError(f"{sheet.where}: it has {sheet.shape[0]:,} rows; the limit is {MOST_GOALS:,} goals.")
    start, columns, headings = _header(sheet)
    extra = {
        column: re.sub(r"(?i)^(?:preset|weights?)\W+", "", heading).strip("()")
        for column, heading in enumerate(headings)
        if heading and column not in columns.values() and role_of(heading) != "id"
        if (sheet.kinds[start:, column] == NUMBER).sum() > (sheet.filled[start:, column].sum()) / 2
    }
    goals: dict[str, Goal] = {}
    weights: dict[str, dict[str, float]] = {name: {} for name in extra.values()}
    for row in range(start, sheet.shape[0]):
        if _is_aside(sheet, row):
            continue
        sheet.row(row).refuse_formulas()
        stray = np.flatnonzero(sheet.numeric[row] & [not heading for heading in headings])
        if stray.size and stray[-1] > columns["limit"]:
            raise InputError(f"{sheet.place(row, stray[-1])}: the row is ragged, with a cell too many.")
        cells = {role: sheet.text(row, column) for role, column in columns.items()}
        goal = _goal(sheet, row, columns, cells, structures)
        key = cells.get("id") or new_goal_id(goal, goals)
        if key in goals:
            raise InputError(f"{sheet.place(row)}: the goal {key!r} is listed twice.")
        goals[key] = goal
        for column, name in extra.items():
            if sheet.filled[row, column]:
                weights[name][key] = _weight(sheet, row, column, goal.structure)
    if not goals:
        raise InputError(f"{sheet.where}: it lists no goals.")
    if weights:
        notes.append(f"{sheet.where}: further columns of numbers became presets: {', '.join(weights)}.")
    return goals, {name: Preset(found) for name, found in weights.items()}


def new_goal_id(goal: Goal, taken: Container[str]) -> str:
    """An id that is easy to type: `rectum_mean`."""
    stem = "_".join(re.findall(r"[^\W_]+", f"{goal.structure} {goal.limit.quantity}".casefold()))
    key, count = stem, 1
    while key in taken:
        count += 1
        key = f"{stem}_{count}"
    return key


def _header(sheet: Sheet) -> tuple[int, dict[str, int], list[str]]:
    """The first row of goals, the column of each role, and the headings."""
    for row, found in headers(sheet, "structure"):
        if "limit" not in found and "id" in found:  # "Goal" may head the limits
            found["limit"] = found.pop("id")
        if "limit" in found:
            roles = ("structure", "limit", "weight", "hard", "exclude", "id")
            return row + 1, {role: found[role] for role in roles if role in found}, sheet.texts(row)
    if (rows := limit_rows(sheet)).size:
        limit = list(map(is_limit, sheet.texts(rows[0]))).index(True)
        if limit > 0:
            columns = {"structure": limit - 1, "limit": limit, "weight": limit + 1}
            start = int(rows[0])
            while start and re.search("[<>≤≥]", sheet.text(start - 1, limit)):
                start -= 1
            headings = ["?" if column <= limit + 1 else "" for column in range(sheet.shape[1])]
            return start, {role: at for role, at in columns.items() if at < sheet.shape[1]}, headings
    raise InputError(f"{sheet.where}: found no table of goals. Head its columns structure, limit and weight.")


def _is_aside(sheet: Sheet, row: int) -> bool:
    texts = list(filter(None, sheet.texts(row)))
    if any(map(is_limit, texts)):
        return texts[0].startswith("# ")
    units = is_units(texts)
    noted = is_remark(texts[0]) and not re.search("[<>≤≥]", "".join(texts[1:]))
    return units or noted or is_total(texts[0]) or (len(texts) == 1 and follows_gap(sheet, row))


def _goal(
    sheet: Sheet, row: int, columns: dict[str, int], cells: dict[str, str], structures: list[str]
) -> Goal:
    hard = name_key(cells.get("hard", ""))
    if hard not in _YES + _NO:
        raise InputError(f"{sheet.place(row, columns['hard'])}: {cells['hard']!r} is neither yes nor no.")
    priced_as_hard = name_key(cells.get("weight", "")) == "hard"
    weighted = "weight" in columns and sheet.kinds[row, columns["weight"]] != BLANK and not priced_as_hard
    weight = _weight(sheet, row, columns["weight"], cells["structure"]) if weighted else 1.0
    with about(sheet.place(row)):
        return Goal(
            choose("structure", cells["structure"], structures),
            cells["limit"],
            weight,
            hard in _YES or priced_as_hard,
            _listed_structures(cells.get("exclude", ""), structures),
        )


def _listed_structures(text: str, structures: list[str]) -> list[str]:
    """The structures in a list such as `PTV, Cord`. A name may itself hold a comma."""
    whole = name_key(text) in map(name_key, structures)
    parts = [text] if whole else [part for part in re.split("[,;+]", text) if part.strip(" -")]
    return [choose("structure", part.strip(), structures) for part in parts]


def _weight(sheet: Sheet, row: int, column: int, structure: str) -> float:
    if sheet.kinds[row, column] != NUMBER:
        raise sheet.not_a_number(row, column)
    with about(sheet.place(row, column)):
        return checked_weight(float(sheet.numbers[row, column]), structure)
