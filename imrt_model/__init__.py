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
    "Plan": "plan",
    "load_case": "files",
    "load_plan": "files",
    "save_plan": "files",
    "solve": "optimize",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
