"""The plan file: versioned JSON that records the goals, the solver and the case's fingerprint."""

# ruff: noqa: RUF012 (pydantic copies defaults)
import json
import math
import re
from pathlib import Path
from typing import Any, cast

from imrt_model.arrays import Floats
from imrt_model.case import Case
from imrt_model.delivery import SequencedPlan
from imrt_model.errors import InputError, about
from imrt_model.files import formats, limits
from imrt_model.files.case.loading import load_case
from imrt_model.files.plan.intensities import chosen_column
from imrt_model.files.plan.segments import SavedDelivery, delivery_to_json, with_segments
from imrt_model.files.schema import FORMAT, GoalRecord, goal_fields, goals_from, validated
from imrt_model.files.text import decode
from imrt_model.plan import Plan, SolveRecord, Status
from imrt_model.records import Record

# Wide enough for another machine's rounding, and well inside the gap that "optimal" allows.
_SAME_OBJECTIVE = 1e-8
_PAIR = re.compile(r"\[\n +([-+.\de]+),\n +([-+.\de]+)\n +\]")  # a pair of leaves, to be kept on one line


class _SavedGoal(GoalRecord, extra="ignore"):
    """A later release may save more about a goal."""


class _SavedCase(Record, extra="ignore"):
    name: str = ""
    fingerprint: str


class _SavedPlan(Record, extra="ignore"):
    name: str | None = None
    status: Status = "evaluated"
    objective: float | None = None
    bound: float | None = None
    solver: str | None = None
    method: str | None = None
    seconds: float | None = None
    notes: list[str] = []
    case: _SavedCase | None = None
    goals: dict[str, _SavedGoal] = {}
    intensities: list[float] | None
    delivery: SavedDelivery | None = None


def plan_to_json(plan: Plan) -> dict[str, Any]:
    """What the plan file holds, and what `imrt solve --json` prints."""
    case, record = plan.case, plan.record
    return {
        "format": FORMAT,
        "name": plan.name,
        "status": plan.status,
        "objective": plan.objective if plan.found else None,
        "bound": _finite(plan.bound),
        "gap": _finite(plan.gap),
        "solver": record.solver,
        "method": record.method,
        "seconds": record.seconds,
        "notes": list(record.notes),
        "case": {
            "name": case.name,
            "fingerprint": case.fingerprint,
            "voxels": case.voxel_count,
            "beamlets": case.beamlet_count,
        },
        "goals": {key: {**goal_fields(goal), **_outcome(plan, key)} for key, goal in case.goals.items()},
        "intensities": plan.intensities.tolist() if plan.found else None,
        **({"delivery": delivery_to_json(plan)} if isinstance(plan, SequencedPlan) else {}),
    }


def plan_bytes(plan: Plan) -> bytes:
    text = json.dumps(plan_to_json(plan), indent=2, allow_nan=False)
    return (_PAIR.sub(r"[\1, \2]", text) + "\n").encode()


def save_plan(plan: Plan, path: str | Path) -> None:
    """Write the plan file that `load_plan` opens.

    Parameters
    ----------
    plan
        Its intensities, goals, status and any segments are written, but of its case only the fingerprint.
    path
        A JSON file, which is replaced if it exists.

    Examples
    --------
    >>> from imrt_model import Plan, load_case, save_plan
    >>> save_plan(Plan(load_case(), [1.0] * 60), "flat.json")
    """
    Path(path).write_bytes(plan_bytes(plan))


def load_plan(path: str | Path, case: Case | None = None, column: str | None = None) -> Plan:
    """Open a plan file, a table of intensities, matRad's weights, or a step-and-shoot RT Plan.

    Parameters
    ----------
    path
        Intensities are totals over all fractions, except in matRad's .mat files.
    case
        What the plan is evaluated on: by default the built-in study.
    column
        The plan's heading, in a table of several.

    Returns
    -------
    Plan
        With doses in Gy. It keeps a saved status only if the case and the objective are as saved.

    Examples
    --------
    >>> from imrt_model import Plan, load_case, load_plan, save_plan
    >>> save_plan(Plan(load_case(), [1.0] * 60), "flat.json")
    >>> load_plan("flat.json").status
    'evaluated'
    """
    file = Path(path)
    try:
        limits.check_file_size(file.name, file.stat().st_size)
        content = file.read_bytes()
    except OSError as cause:
        raise InputError(f"Cannot read {file}: {cause.strerror}.") from None
    return read_plan(file.name, content, case or load_case(), column)


def read_plan(file_name: str, content: bytes, case: Case, column: str | None = None) -> Plan:
    """A plan file's plan under its saved goals, or a table's under the goals of `case`."""
    if not _is_json(file_name, content):
        if read_whole := formats.reader("plan", file_name):
            return cast(Plan, read_whole(file_name, content, case))
        name, intensities = chosen_column(file_name, content, case, column)
        with about(file_name):
            return Plan(case, intensities, name)
    saved = _parsed(file_name, content)
    with about(file_name):
        plan = _restored(saved, case, file_name)
        if saved.delivery is None or not plan.found:
            return plan
        return with_segments(plan, saved.delivery, file_name, plan.record.method == saved.method)


def read_intensities(file_name: str, content: bytes, case: Case, column: str | None = None) -> Floats:
    """One intensity for each beamlet of `case`, from a plan file or a table."""
    if not _is_json(file_name, content):
        return read_plan(file_name, content, case, column).intensities
    saved = _parsed(file_name, content)
    with about(file_name):
        return Plan(case, _intensities(saved)).intensities


def _restored(saved: _SavedPlan, case: Case, file_name: str) -> Plan:
    name = saved.name or Path(file_name).stem
    if saved.case is None:
        return Plan(case, _intensities(saved), name)
    if saved.case.fingerprint != case.fingerprint:
        doubts = [
            f"{file_name} was made for another dose matrix or other structures ({saved.case.name}), "
            "so it is only evaluated here."
        ]
        try:
            case = case.with_goals(goals_from(saved.goals))
        except InputError:
            doubts.append("Its goals do not fit this case, so this case's own are used.")
        return Plan(case, _intensities(saved), name, SolveRecord(notes=tuple(doubts)))
    case = case.with_goals(goals_from(saved.goals))
    record = SolveRecord(
        saved.status, saved.solver, saved.method, saved.bound, saved.seconds, tuple(saved.notes)
    )
    planless = saved.status in ("infeasible", "unknown")
    plan = Plan(case, saved.intensities if planless else _intensities(saved), name, record)
    if plan.found and (planless or not _as_saved(plan, saved)):
        doubt = f"{file_name} no longer gives the result that it records, so it is only evaluated."
        return Plan(case, plan.intensities, name, SolveRecord(notes=(doubt,)))
    return plan


def _finite(number: float | None) -> float | None:
    return float(number) if number is not None and math.isfinite(number) else None


def _outcome(plan: Plan, key: str) -> dict[str, Any]:
    fields = ["value", "error", "met"]
    if plan.case.goals[key].limit.per_voxel:
        fields.append("voxels_beyond")
    return {field: getattr(plan.goals[key], field) if plan.found else None for field in fields}


def _is_json(file_name: str, content: bytes) -> bool:
    start = content[:200].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")
    return file_name.lower().endswith(".json") or start.startswith(b"{")


def _parsed(file_name: str, content: bytes) -> _SavedPlan:
    limits.check_file_size(file_name, len(content), limits.MOST_SETTINGS_BYTES)
    text = decode(file_name, content, [])
    try:
        given = json.loads(text)
    except json.JSONDecodeError as cause:
        raise InputError(f"{file_name}, line {cause.lineno}: this is not valid JSON ({cause.msg}).") from None
    except (ValueError, RecursionError):
        raise InputError(f"{file_name}: this is not a plan file.") from None
    if isinstance(given, list):
        given = {"intensities": given}
    if not isinstance(given, dict) or "intensities" not in given:
        raise InputError(f"{file_name}: this is not a plan file, for it has no intensities.")
    if "case" not in given:  # another program's, whose goals need not be in our form
        given = {key: given[key] for key in ("format", "intensities") if key in given}
    return validated(_SavedPlan, given, file_name)


def _intensities(saved: _SavedPlan) -> list[float]:
    if saved.intensities is None:
        raise InputError(f"it holds no intensities; its status is {saved.status}.")
    return saved.intensities


def _as_saved(plan: Plan, saved: _SavedPlan) -> bool:
    if saved.objective is None:
        return False
    kept_hard = all(result.met for result in plan.goals.values() if result.goal.hard)
    same = math.isclose(plan.objective, saved.objective, rel_tol=_SAME_OBJECTIVE, abs_tol=_SAME_OBJECTIVE)
    return same and (kept_hard or saved.status == "evaluated")
