"""Dose-volume goals: choose the voxels that may lie beyond the limit, and hold the rest to it.

A goal's voxels pay a slope for their excess, except the worst that the goal allows, and any whose
payment would pass the price of simply being counted. At a gentle slope the plan is free to show which
voxels are dearest to hold; the slope then steepens until none of the others is beyond the limit.
This is continuation on a capped-L1 penalty (Zhang 2010, J Mach Learn Res 11:1081).
"""

import math

import numpy as np

from imrt_model.arrays import Floats, Mask
from imrt_model.optimize.interior.hinges import Hinges
from imrt_model.optimize.interior.iterate import dot
from imrt_model.optimize.interior.working_set import Solution, Watch, WorkingSet
from imrt_model.optimize.problem import TOP_DOSE, RowTerm

Slopes = dict[RowTerm, float]


def gentle_slopes(hinges: Hinges) -> Slopes:
    """Slopes at which each goal pulls about as hard as the means do, and no harder than its price."""
    prices = hinges.prices({}) * (hinges.means & ~hinges.firm)
    means = dot(prices, np.maximum(hinges.excess(hinges.open_field), 0))
    usual = min((term.price for term in hinges.terms if term.priced), default=1.0)
    slopes = {}
    for term in hinges.counting:
        if term.elastic:
            slopes[term] = term.price / len(term.rows)
        else:
            matched = 3 * means / (len(term.rows) * TOP_DOSE) or math.inf
            slopes[term] = min(matched, usual if term.hard else term.price / hinges.settings.first_width)
    return slopes


class Exemptions:
    def __init__(self, working_set: WorkingSet) -> None:
        self._working, self._hinges = working_set, working_set.hinges
        self._settings = working_set.settings
        self._random = np.random.default_rng(working_set.tracker.seed)
        self.gentle = gentle_slopes(self._hinges)
        self._steep = dict(self.gentle)
        # An elastic goal's dose gives way before twice its price is paid.
        everything = sum(term.price * len(term.rows) for term in self._hinges.terms if term.priced)
        self._steepest = {
            term: 2 * term.price if term.elastic else 1e3 * (everything or 1.0)
            for term in self._hinges.counting
        }

    def survey(self) -> Solution:
        """The plan at gentle slopes with no voxel exempt."""
        return self._working.cold_start(self._hinges.prices(self.gentle), self._settings.search_gap)

    def search(self, survey: Solution) -> Solution:
        return self._tighten(survey, dict(self.gentle), {})

    def perturb(self, start: Solution, *, forget: bool) -> Solution:
        """Search again from random slopes, misjudging each goal's price a little, to find another plan.

        With `forget`, the first exempt voxels are not those of `start`: they come from random row prices.
        """
        slopes, biases = {}, {}
        for term, gentle in self.gentle.items():
            slopes[term] = gentle * (self._steep[term] / gentle) ** self._random.uniform(-0.2, 0.6)
            biases[term] = self._random.lognormal(sigma=0.6)
        if forget:
            prices = self._hinges.prices(slopes)
            for term in slopes:
                prices[self._hinges.of[term]] *= self._random.lognormal(size=len(term.rows))
            start = self._working.warm_start(prices, start, self._settings.search_gap, 0.2)
        return self._tighten(start, slopes, biases)

    def hold(self, start: Solution, gap: float, share: float = 1e-2, watch: Watch = None) -> Solution:
        """The best plan that exempts only the voxels that are clearly beyond their limit now."""
        firm = {term: min(100 * slope, self._steepest[term]) for term, slope in self._steep.items()}
        firm |= {term: max(slope, 30 * term.price) for term, slope in firm.items() if not term.hard}
        firm |= {term: self._steepest[term] for term in firm if term.elastic}
        prices = self._hinges.prices(firm)
        for term in firm:
            prices[self._hinges.of[term]] *= ~self._exempt(term, start, self._settings.last_width)
        return self._working.warm_start(prices, start, gap, share, watch)

    def adopt(self, x: Floats, value: float | None = None) -> Solution:
        """Hold the voxels that `x` holds. With no `value` from a search, hard goals are at their steepest."""
        hinges = self._hinges
        excess = hinges.excess(x := hinges.form.extended(x))
        if value is None:
            self._steep |= {term: slope for term, slope in self._steepest.items() if not term.priced}
            value = dot(hinges.prices({}) * ~hinges.firm, np.maximum(excess, 0)) + dot(hinges.costs, x)
        earlier = Solution(x, np.zeros(len(x)), np.zeros(len(hinges)), excess, value, math.inf)
        return self.hold(earlier, self._settings.plan_gap, share=1.0)

    def _tighten(self, solution: Solution, slopes: Slopes, biases: Slopes) -> Solution:
        settings, gap = self._settings, self._settings.search_gap

        def exempt(term: RowTerm) -> Mask:
            width = biases.get(term, 1) * term.price / slopes[term]
            return self._exempt(term, solution, max(width, settings.last_width))

        for _ in range(settings.slope_rounds):
            prices = self._hinges.prices(slopes)
            for term in slopes:
                prices[self._hinges.of[term]] *= ~exempt(term)
            before, solution = solution.value, self._working.warm_start(prices, solution, gap, 0.1)
            loose = [
                term
                for term, slope in slopes.items()
                if slope < self._steepest[term]
                and (self._excess(term, solution)[~exempt(term)] > settings.last_width).any()
            ]
            # Once hard goals outweigh all else and the cost just follows their slopes, nothing will give.
            stuck = solution.value > 0.75 * settings.slope_growth * before and all(
                not term.priced and slopes[term] * len(term.rows) > self._steepest[term] / 100
                for term in loose
            )
            if not loose or stuck:
                break
            for term in loose:
                slopes[term] = min(slopes[term] * settings.slope_growth, self._steepest[term])
        self._steep = {term: max(slope, self._steep[term]) for term, slope in slopes.items()}
        return self.hold(solution, settings.plan_gap)

    def _exempt(self, term: RowTerm, solution: Solution, width: float) -> Mask:
        excess = self._excess(term, solution)
        exempt = excess > (math.inf if term.hard else width)
        if spared := math.floor(term.allowed or 0):
            exempt[np.argpartition(excess, -spared)[-spared:]] = True
        return exempt

    def _excess(self, term: RowTerm, solution: Solution) -> Floats:
        return solution.excess[self._hinges.of[term]]
