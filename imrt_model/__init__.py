"""Plan intensity-modulated radiation therapy, for teaching and research. Not for clinical use."""

from importlib import import_module
from typing import Any

# Resolved on first use, so that `imrt --help` loads no solver, table or chart library.
# Type checkers read the same names from __init__.pyi.
_HOMES = {
    "Case": "case",
    "Goal": "case",
    "Grid": "case",
    "InputError": "errors",
    "NoPlanError": "errors",
    "PhotonBeams": "dose",
    "Plan": "plan",
    "ReferenceDose": "plan",
    "Span": "analysis.sweeps",
    "Uncertainty": "analysis.positioning",
    "advise": "analysis.advice",
    "choose_angles": "analysis.angles",
    "compare_positioning": "analysis.positioning",
    "judge_positioning": "analysis.positioning",
    "load_case": "files",
    "load_patient": "files",
    "load_plan": "files",
    "prioritise": "analysis.priorities",
    "save_case": "files",
    "save_plan": "files",
    "sequence": "delivery.sequencing",
    "sequence_fluence": "delivery",
    "solve": "optimize",
    "starter_case": "files.case.starter",
    "sweep": "analysis.sweeps",
    "trade_off": "analysis.pareto",
    "write_report": "report",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
