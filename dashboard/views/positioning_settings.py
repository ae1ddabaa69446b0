"""The Positioning page's controls."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import streamlit as st

from imrt_model import Case, Plan, Uncertainty
from imrt_model.workbench.positioning import (
    DEFAULT_THRESHOLD,
    LARGEST_MM,
    LARGEST_SEED,
    METHODS,
    MOST_AVERAGED,
    MOST_FITTED,
    MOST_FRACTIONS,
    MOST_SHIFTS,
    effort_for,
    sized_grid,
    voxel_mm,
)
from shell import display, state, view

_REMEDIES = [method for method in METHODS if method != "nominal"]
_OBJECTIVES = {"expected": "Expected", "worst": "Worst case", "both": "Both"}
_RULES = {"occupancy": "Occupancy", "margin": "Margin"}


@dataclass(frozen=True)
class Settings:
    """`judging` and `remedies` are arguments of `compare_positioning`."""

    plan_name: str
    judging: dict[str, Any]
    remedies: dict[str, Any]


def ask_settings(plans: Mapping[str, Plan]) -> Settings:
    usual, columns = Uncertainty(), st.columns(4)
    with columns[0]:
        own = state.usual({name: plan.case for name, plan in plans.items()})
        name = view.select("Plan", "positioning.plan", list(plans), own)
    with columns[1]:
        about = "One shift for the whole course: a standard deviation along each axis."
        sigma_mm = _number("Systematic error (mm)", "sigma", usual.sigma_mm, 0.0, LARGEST_MM, help=about)
    with columns[2]:
        about = "A further shift, drawn anew for each fraction."
        random_mm = _number("Random error (mm)", "random", usual.random_mm, 0.0, LARGEST_MM, help=about)
    with columns[3]:
        about = "The random error averages out over the fractions."
        fractions = _number(
            "Fractions", "fractions", usual.fractions, 1, MOST_FRACTIONS, help=about, disabled=not random_mm
        )

    case = plans[name].case
    effort = effort_for(case)
    with st.expander("Remedies and simulation"):
        methods = st.pills(
            "Remedies",
            _REMEDIES,
            selection_mode="multi",
            format_func=str.capitalize,
            **view.bind("positioning.methods", _REMEDIES, "default", options=_REMEDIES),
        )
        labels, planning, judging = st.columns(3, gap="large")
        with labels:
            rule = _label_rule(case)
        with planning:
            objective = view.segments(
                "The robust plan minimises", "positioning.objective", _OBJECTIVES, labelled=True
            )
            fitted = _number("Positions for the robust plan", "fitted", effort.fitted, 2, MOST_FITTED)
            averaged = _number("Positions to average", "averaged", effort.averaged, 2, MOST_AVERAGED)
        with judging:
            shifts = _number("Fresh shifts to judge on", "shifts", effort.shifts, 2, MOST_SHIFTS)
            seed = _number("Seed", "seed", 0, 0, LARGEST_SEED, help="The same seed gives the same results.")
    return Settings(
        name,
        {"uncertainty": Uncertainty(sigma_mm, random_mm, fractions), "shifts": shifts, "seed": seed},
        {"methods": methods, "objective": objective, "fitted": fitted, "averaged": averaged, **rule},
    )


def _label_rule(case: Case) -> dict[str, Any]:
    if view.segments("Relabel by", "positioning.rule", _RULES, labelled=True) == "occupancy":
        about = "A voxel joins every structure that occupies it for more than this share of the time."
        percent = _number(
            "Threshold (% of the time)", "threshold", 100 * DEFAULT_THRESHOLD, 0.1, 99.9, help=about
        )
        return {"threshold": percent / 100, "margins_mm": None}
    names, one_voxel_mm = list(case.structures), min(max(voxel_mm(sized_grid(case))), LARGEST_MM)
    first = case.targets or names[:1]
    chosen = view.several("Structures to grow", "positioning.grown", names, first)
    margins_mm = {
        name: _number(
            display.label(f"Margin of {name} (mm)"), f"margin.{name}", one_voxel_mm, 0.0, LARGEST_MM
        )
        for name in chosen
    }
    return {"threshold": None, "margins_mm": margins_mm or {first[0]: 0.0}}


def _number(label: str, name: str, default: Any, least: Any, most: Any, **more: Any) -> Any:
    style: dict[str, Any] = {"step": 1} if isinstance(default, int) else {"step": 0.5, "format": "%g"}
    return view.number(label, f"positioning.{name}", default, least, most, **style, **more)
