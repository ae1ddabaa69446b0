"""A positioning result as tables, and as JSON."""

from dataclasses import asdict
from typing import Any

from imrt_model.analysis.positioning import Judgement, PositioningResult
from imrt_model.analysis.positioning.judging import CONFIDENCE, LIKELY_PERCENTILES, Estimate, GoalSpread
from imrt_model.analysis.positioning.relabelling import Relabelling
from imrt_model.case.limit import with_unit
from imrt_model.report.table import Cell, Table

JSON_FORMAT = 1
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


def positioning_json(result: PositioningResult) -> dict[str, Any]:
    relabelling = result.relabelling
    return {
        "format": JSON_FORMAT,
        **asdict(result.uncertainty),
        "seed": result.seed,
        **asdict(result.effort),
        "robust_objective": result.objective,
        "relabelling": relabelling
        and {
            "threshold": relabelling.threshold,
            "margins_mm": dict(relabelling.margins_mm),
            "added": dict(relabelling.added),
        },
        "plans": {key: _plan_json(result, key) for key in result.plans},
        "notes": result.notes,
    }


def _plan_json(result: PositioningResult, key: str) -> dict[str, Any]:
    plan, judgement, change = result.plans[key], result.judgements.get(key), result.change(key)
    return {
        "name": plan.name,
        "status": plan.status,
        **(_figures_json(judgement) if judgement else {"intensities": None, "expected_objective": None}),
        "change_from_nominal": change and asdict(change),
        "given_up_unshifted": result.given_up(key),
        "notes": result.notes_on(key),
    }


def _figures_json(judgement: Judgement) -> dict[str, Any]:
    plan, estimate = judgement.plan, judgement.objective
    return {
        "intensities": plan.intensities.tolist(),
        "expected_objective": estimate.mean,
        "confidence_interval": [estimate.low, estimate.high],
        "objective_95th_percentile": judgement.bad_objective,
        "worst_objective": float(judgement.objectives.max()),
        "unshifted_objective": plan.objective,
        "goals": {
            key: {
                "chance_met": spread.chance_met,
                "median": spread.median,
                "likely": list(spread.likely),
                "expected_cost": spread.expected_cost,
                "unshifted_value": plan.goals[key].value,
                "unshifted_met": plan.goals[key].met,
            }
            for key, spread in judgement.goals.items()
        },
    }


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
    text = f"{percent:.0f}%"
    if 0 < percent < 100:  # rounding must not turn "seldom" into "never", nor "mostly" into "always"
        text = {"0%": "< 1%", "100%": "> 99%"}.get(text, text)
    return Cell(percent, text, note=with_unit(f"{low:,.1f} to {high:,.1f}", spread.goal.limit.unit))
