"""Quick trials of sets of beams, each made once."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from imrt_model.analysis.angles.candidates import BeamSet
from imrt_model.arrays import Floats, Sparse


@dataclass(frozen=True, eq=False)
class Trial:
    beams: BeamSet
    objective: float
    slopes: Floats  # of the objective, in the dose of each row of the sample
    intensities: Floats | None = None


class Trials:
    """`judge` takes sets of beams, and gives a trial for each."""

    def __init__(
        self,
        doses: Mapping[int, Sparse],
        candidates: int,
        judge: Callable[[Sequence[BeamSet]], Iterable[Trial]],
    ) -> None:
        self.made: dict[BeamSet, Trial] = {}
        self._candidates, self._judge = candidates, judge
        self._beamlets = sparse.csr_array(sparse.vstack(list(doses.values())))
        self._owners = np.repeat(list(doses), [block.shape[0] for block in doses.values()])

    def of(self, sets: Iterable[BeamSet]) -> list[Trial]:
        wanted = list(dict.fromkeys(sets))
        if new := [beams for beams in wanted if beams not in self.made]:
            self.made.update(zip(new, self._judge(new), strict=True))
        return [self.made[beams] for beams in wanted]

    def best(self, sets: Iterable[BeamSet]) -> Trial:
        """The first of those with the least objective."""
        return min(self.of(sets), key=lambda trial: trial.objective)

    def steepness(self, trial: Trial) -> Floats:
        """For each candidate, the square of how steeply its beamlets would lower the objective."""
        falls = np.minimum(np.asarray(self._beamlets @ trial.slopes), 0)
        return np.bincount(self._owners, falls**2, self._candidates).astype(float)

    def by_promise(self, trial: Trial, numbers: Iterable[int]) -> list[int]:
        steepness = self.steepness(trial)
        return sorted(map(int, numbers), key=lambda number: -steepness[number])
