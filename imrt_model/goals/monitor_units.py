"""A limit on the plan's monitor units per fraction, which keeps its fluence smooth."""

import re
from typing import Self

import numpy as np

from imrt_model.arrays import Floats
from imrt_model.errors import InputError
from imrt_model.goals.limit import Limit, Region
from imrt_model.goals.terms import MonitorUnitExcess
from imrt_model.goals.units import Amount, exact


class MonitorUnits(Limit):
    """Its level stands in `dose`, though it asks for none."""

    metric, examples = "MU", "MU <= 600"
    pattern = r"(?:mus?|monitor units)(?: ?(?:/|per) ?(?:fx|fraction))?"
    pricings = ()
    on_intensities = True

    @classmethod
    def read(cls, quantity: re.Match[str], at_most: bool, level: Amount) -> Self:
        if not at_most or level.symbol not in (None, "MU"):
            raise InputError("Monitor units take <= and a number for each fraction.")
        return cls(True, level.number)

    def values(self, doses_gy: Floats, region: Region) -> Floats:
        return self.terms(region)[0].needed(doses_gy) / region.fractions

    def terms(self, region: Region) -> tuple[MonitorUnitExcess]:
        if not region.beams:
            raise InputError("Monitor units need the beams, each with its layout_mm: add [[beams]].")
        first, apertures = 0, []
        for beam in region.beams:
            beamlets = beam.fluence_map(np.zeros(beam.beamlets)).beamlets
            apertures.append(np.where(beamlets < 0, -1, first + beamlets))
            first += beam.beamlets
        scale, total = 1 / region.fractions, self.level * region.fractions
        return (MonitorUnitExcess(True, 0.0, scale, monitor_units=total, apertures=tuple(apertures)),)

    @property
    def dose_gy(self) -> float:
        return 0.0

    @property
    def unit(self) -> str:
        return "MU"

    @property
    def step_name(self) -> str:
        return "MU"

    @property
    def error_unit(self) -> str:
        return "MU per fraction"

    @property
    def only_minimises(self) -> bool:
        return self.level == 0

    @property
    def title(self) -> str:
        return "monitor units per fraction"

    @property
    def price_basis(self) -> str:
        return "per MU in a fraction" if self.only_minimises else "per MU over, in a fraction"

    def __str__(self) -> str:
        return f"MU <= {exact(self.level)}"
