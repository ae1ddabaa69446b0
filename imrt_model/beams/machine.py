"""The treatment machine: its beam's quality, its calibration, and the CT's densities."""

import tomllib
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any

from imrt_model.about import BUNDLE
from imrt_model.errors import InputError

MACHINE_FILE = BUNDLE / "data" / "machine.toml"

_RANGES = {
    "tpr_20_10": (0.6, 0.81),  # where the kernel was fitted
    "source_axis_mm": (500, 2000),
    "gy_per_100_mu": (0.1, 10),
    "calibration_ssd_mm": (400, 2000),
    "calibration_depth_mm": (5, 300),
    "blur_mm": (0.2, 10),
    "head_scatter": (0, 0.3),
    "head_scatter_mm": (10, 200),
}


@dataclass(frozen=True)
class Machine:
    """A linac's photon beam. `data/machine.toml` explains each field, and has the values of a 6 MV beam."""

    name: str
    tpr_20_10: float
    source_axis_mm: float
    gy_per_100_mu: float
    calibration_ssd_mm: float
    blur_mm: float
    head_scatter: float
    head_scatter_mm: float
    off_axis: tuple[tuple[float, float], ...]
    density: tuple[tuple[float, float], ...]
    calibration_depth_mm: float | None = None

    def __post_init__(self) -> None:
        for key, (least, most) in _RANGES.items():
            if (value := getattr(self, key)) is not None and not least <= value <= most:
                raise InputError(f"The machine's {key} must be from {least:g} to {most:g}, not {value:g}.")
        for key, first, least, most in (("off_axis", "mm", 0.01, 2), ("density", "HU", 0, 25)):
            table = getattr(self, key)
            rising = all(low[0] < high[0] for low, high in pairwise(table))
            if not (table and rising and all(least <= value <= most for _, value in table)):
                raise InputError(
                    f"The machine's {key} must list [{first}, value] by rising {first}, "
                    f"with values from {least:g} to {most:g}."
                )


def machine_from(settings: object) -> Machine:
    """The built-in machine, with these values of a TOML table in place of its own."""
    from imrt_model.records import dataclass_from  # pydantic is slow to import

    given = _built_in() | settings if isinstance(settings, dict) else settings
    return dataclass_from(Machine, given, "machine")


@cache
def default_machine() -> Machine:
    return machine_from({})


def _built_in() -> dict[str, Any]:
    return tomllib.loads(MACHINE_FILE.read_text("utf-8"))
