"""The Positioning page's controls."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import streamlit as st

from imrt_model.analysis.positioning import METHODS, Uncertainty
from imrt_model.analysis.positioning.effort import MOST_AVERAGED, MOST_FITTED, MOST_SHIFTS, effort_for
from imrt_model.analysis.positioning.relabelling import DEFAULT_THRESHOLD
from imrt_model.analysis.positioning.uncertainty import (
    LARGEST_MM,
    LARGEST_SEED,
    MOST_FRACTIONS,
    sized_grid,
    voxel_mm,
)
from imrt_model.case import Case
from imrt_model.plan import Plan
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
    names, usual = list(plans), Uncertainty()
    columns = st.columns(4)
    bound = view.bind("positioning.plan", _own_plan(plans), "index", options=names)
    name = columns[0].selectbox("Plan", names, **bound)
    with columns[1]:
        about = "One shift for the whole course: a standard deviation along each axis."
        sigma_mm = _number("Systematic error (mm)", "sigma", usual.sigma_mm, 0.0, LARGEST_MM, about)
    with columns[2]:
        about = "A further shift, drawn anew for each fraction."
        random_mm = _number("Random error (mm)", "random", usual.random_mm, 0.0, LARGEST_MM, about)
    with columns[3]:
        about = "The random error averages out over the fractions."
        fractions = _number(
            "Fractions", "fractions", usual.fractions, 1, MOST_FRACTIONS, about, not random_mm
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
            objective = _choice("The robust plan minimises", "objective", _OBJECTIVES)
            fitted = _number("Positions for the robust plan", "fitted", effort.fitted, 2, MOST_FITTED)
            averaged = _number("Positions to average", "averaged", effort.averaged, 2, MOST_AVERAGED)
        with judging:
            shifts = _number("Fresh shifts to judge on", "shifts", effort.shifts, 2, MOST_SHIFTS)
            seed = _number("Seed", "seed", 0, 0, LARGEST_SEED, "The same seed gives the same results.")
    return Settings(
        name,
        {"uncertainty": Uncertainty(sigma_mm, random_mm, fractions), "shifts": shifts, "seed": seed},
        {"methods": methods, "objective": objective, "fitted": fitted, "averaged": averaged, **rule},
    )


def _own_plan(plans: Mapping[str, Plan]) -> str:
    """The plan for the case's own weights, or else the first."""
    own = state.case().goals
    return next((name for name, plan in plans.items() if plan.case.goals == own), next(iter(plans)))


def _label_rule(case: Case) -> dict[str, Any]:
    if _choice("Relabel by", "rule", _RULES) == "occupancy":
        about = "A voxel joins every structure that occupies it for more than this share of the time."
        percent = _number("Threshold (% of the time)", "threshold", 100 * DEFAULT_THRESHOLD, 0.1, 99.9, about)
        return {"threshold": percent / 100, "margins_mm": None}
    names, one_voxel_mm = list(case.structures), min(max(voxel_mm(sized_grid(case))), LARGEST_MM)
    first = case.targets or names[:1]
    chosen = st.multiselect(
        "Structures to grow", names, **view.bind("positioning.grown", first, "default", options=names)
    )
    margins_mm = {
        name: _number(display.text(f"Margin of {name} (mm)"), f"margin.{name}", one_voxel_mm, 0.0, LARGEST_MM)
        for name in chosen
    }
    return {"threshold": None, "margins_mm": margins_mm or {first[0]: 0.0}}


def _choice(label: str, name: str, words: Mapping[str, str]) -> str:
    bound = view.bind(f"positioning.{name}", next(iter(words)), "default", options=words)
    return st.segmented_control(label, list(words), format_func=words.__getitem__, required=True, **bound)


def _number(
    label: str,
    name: str,
    default: Any,
    least: Any,
    most: Any,
    about: str | None = None,
    disabled: bool = False,
) -> Any:
    whole = isinstance(default, int)
    return st.number_input(
        label,
        least,
        most,
        step=1 if whole else 0.5,
        format=None if whole else "%g",
        help=about,
        disabled=disabled,
        **view.bind(f"positioning.{name}", default, "value", within=(least, most)),
    )
