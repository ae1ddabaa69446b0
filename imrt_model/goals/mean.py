"""A limit on the mean dose."""

from imrt_model.arrays import Floats
from imrt_model.goals.limit import Limit, Region
from imrt_model.goals.terms import MeanExcess, Term


class MeanDose(Limit):
    metric, examples = "mean", "mean <= 40 Gy, mean >= 50 Gy"
    pattern = r"(?:d[ _]?)?(?:mean|average|avg)\.?(?: dose)?"

    def values(self, doses_gy: Floats, region: Region) -> Floats:
        return doses_gy.mean(axis=-1) * self.in_dose_unit(1.0)

    def terms(self, region: Region) -> tuple[Term, ...]:
        return (MeanExcess(self.upper, self.dose_gy),)

    @property
    def only_minimises(self) -> bool:
        return self.upper and self.dose == 0

    @property
    def price_basis(self) -> str:
        return "per Gy of mean dose" if self.only_minimises else super().price_basis
