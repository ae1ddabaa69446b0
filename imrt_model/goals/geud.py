"""A limit on the generalised equivalent uniform dose (Niemierko 1999): the power mean of the doses."""

import re
from dataclasses import dataclass, field
from typing import Self

from imrt_model.arrays import Floats
from imrt_model.errors import InputError
from imrt_model.goals.limit import Limit, Region
from imrt_model.goals.terms import MeanExcess, PowerMeanExcess, Term
from imrt_model.goals.units import NUMBER, Amount, exact

_LARGEST_EXPONENT = 100


@dataclass(frozen=True)
class GeneralisedEUD(Limit):
    metric, examples = "gEUD", "gEUD(a=8) <= 30 Gy"
    pattern = rf"g?eud[ _,]*(?:[(\[]? ?(?:a ?[=:]? ?)?(?P<sign>[+-]?) ?(?P<a>{NUMBER}) ?[)\]]?)?"

    exponent: float = field(kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not abs(self.exponent) <= _LARGEST_EXPONENT:
            raise InputError(f"A gEUD's a must be from -{_LARGEST_EXPONENT} to {_LARGEST_EXPONENT}.")
        if self.exponent != 1 and self.upper != (self.exponent > 1):
            raise InputError("A gEUD takes <= where a is 1 or more, and >= where a is 1 or less.")

    @classmethod
    def read(cls, quantity: re.Match[str], at_most: bool, level: Amount) -> Self:
        if quantity["a"] is None:
            raise InputError("A gEUD needs its exponent a.")
        return cls(at_most, *level.as_dose(), exponent=Amount(quantity["sign"] + quantity["a"]).number)

    def values(self, doses_gy: Floats, region: Region) -> Floats:
        return self._term.power_mean_gy(doses_gy) * self.in_dose_unit(1.0)

    def terms(self, region: Region) -> tuple[Term, ...]:
        return (MeanExcess(self.upper, self.dose_gy) if self.exponent == 1 else self._term,)

    @property
    def only_minimises(self) -> bool:
        return self.upper and self.dose == 0

    @property
    def quantity(self) -> str:
        return f"gEUD(a={exact(self.exponent)})"

    @property
    def _term(self) -> PowerMeanExcess:
        return PowerMeanExcess(self.upper, self.dose_gy, exponent=self.exponent)
