"""A positioning result as the object that `imrt robust --json` prints."""

from dataclasses import asdict
from typing import Any

from imrt_model.analysis.positioning.comparison import PositioningResult
from imrt_model.analysis.positioning.judging import Judgement

JSON_FORMAT = 1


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
