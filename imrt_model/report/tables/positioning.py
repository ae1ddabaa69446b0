"""A positioning result as tables, and as JSON."""

from typing import Any

from imrt_model.analysis.positioning import PositioningResult
from imrt_model.analysis.positioning.judging import CONFIDENCE, LIKELY_PERCENTILES, Estimate, GoalSpread
from imrt_model.analysis.positioning.relabelling import Relabelling
from imrt_model.goals.units import with_unit
from imrt_model.report.tables.table import Cell, Table

LIKELY = f"{LIKELY_PERCENTILES[0]}th to {LIKELY_PERCENTILES[1]}th percentile"


def objective_table(result: PositioningResult) -> Table:
    compared = "nominal" in result.judgements and len(result.judgements) > 1
    rows = []
    for key, judgement in result.judgements.items():
        estimate = judgement.objective
        row: list[Any] = [
            judgement.plan.name,
            _number(estimate.mean, f"{estimate.low:,.2f} to {estimate.high:,.2f}"),
            _number(judgement.bad_objective),
            _number(judgement.plan.objective),
        ]
        if compared:
            given_up = result.given_up(key)
            row.insert(2, _change(result.change(key), result.judgements["nominal"].expected_objective))
            row.append(None if given_up is None else Cell(given_up, f"{given_up:+,.2f}"))
        rows.append(row)
    headers = ["Plan", "Expected objective", f"{LIKELY_PERCENTILES[1]}th percentile", "With no shift"]
    caption = f"Lower is better. Ranges are {CONFIDENCE:.0%} confidence intervals."
    if compared:
        headers.insert(2, "Against nominal")
        headers.append("Given up with no shift")
        caption += (
            " The last column is what a plan costs beyond the nominal one if the patient lies as planned."
        )
    return Table("Objective under shifts", headers, rows, caption)


def chance_table(result: PositioningResult) -> Table:
    judgements = result.judgements.values()
    rows: list[list[Any]] = [
        [f"{goal.label} (hard)" if goal.hard else goal.label, *(_chance(j.goals[key]) for j in judgements)]
        for key, goal in result.case.goals.items()
    ]
    return Table(
        "Chance of meeting each goal",
        ["Goal", *(judgement.plan.name for judgement in judgements)],
        rows,
        f"The share of the shifts in which the goal is met, and the {LIKELY} of its value.",
    )


def labels_table(relabelling: Relabelling) -> Table:
    rows: list[list[Any]] = [
        [
            name,
            len(structure.voxels) - relabelling.added[name],
            relabelling.added[name],
            len(structure.voxels),
        ]
        for name, structure in relabelling.case.structures.items()
    ]
    return Table("New labels", ["Structure", "Voxels", "Joined", "New total"], rows, relabelling.rule)


def _number(value: float, note: str = "") -> Cell:
    return Cell(value, f"{value:,.2f}", note=note)


def _change(change: Estimate | None, base: float) -> Cell | None:
    if change is None:
        return None
    if not base:
        return Cell(None, f"{change.mean:+,.2f}")
    low, high = change.low / base, change.high / base
    return Cell(100 * change.mean / base, f"{change.mean / base:+.1%}", note=f"{low:+.1%} to {high:+.1%}")


def _chance(spread: GoalSpread) -> Cell:
    percent, (low, high) = 100 * spread.chance_met, spread.likely
    likely = with_unit(f"{low:,.1f} to {high:,.1f}", spread.goal.limit.unit)
    if spread.goal.limit.only_minimises:
        return Cell(None, note=likely)
    text = f"{percent:.0f}%"
    if 0 < percent < 100:  # rounding must not turn "seldom" into "never", nor "mostly" into "always"
        text = {"0%": "< 1%", "100%": "> 99%"}.get(text, text)
    return Cell(percent, text, note=likely)
