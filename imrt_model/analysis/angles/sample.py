"""The rows of dose on which sets of beams are tried: all that the goals need, or a sample of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage, sparse

from imrt_model.analysis.angles.candidates import BeamSet, Candidates
from imrt_model.arrays import Floats, Indices, Sparse
from imrt_model.case import Case
from imrt_model.dose import DoseEngine, PhotonBeams
from imrt_model.goals.terms import Term
from imrt_model.optimize.problem import GoalTerm, goal_terms, needed_voxels
from imrt_model.optimize.ranks import ranks
from imrt_model.parallel.executor import Executor
from imrt_model.patient import Patient

# About how many voxels are drawn for each goal: a share of its own, within these limits.
_SHARE = 0.2
_TARGET_VOXELS = (1_500, 2_000)
_OTHER_VOXELS = (300, 2_500)
# Limits are hardest to hold beside a target. This far from one, a voxel is drawn a quarter as often.
_NEAR_MM = 20.0
# Doses below this share of a beamlet's highest are most of the entries, and little of the dose.
_FAINT_SHARE = 0.02
# A trial knows only prices, so each rank of goals is this much dearer than the next.
_PRICE_PER_RANK = 5.0


@dataclass(frozen=True, eq=False)
class SampledTerm:
    """A term on some rows of a sample, each of which stands for `voxels` voxels. A mean has one row."""

    term: Term
    price: float
    hard: bool
    allowed: float
    rows: Indices
    voxels: Floats


@dataclass(frozen=True, eq=False)
class Sample:
    """Rows for single voxels, then a row for each mean. Terms on intensities are left out."""

    terms: tuple[SampledTerm, ...]
    shares: Sparse  # of each of the case's voxels in each row
    voxel_rows: int
    whole: bool

    @classmethod
    def of(cls, case: Case, *, whole: bool) -> Self:
        costly = [each for each in goal_terms(case) if each.hard or each.price > 0]
        needed = [each for each in costly if not (each.term.on_intensities or each.always_met)]
        chances, nearness = np.zeros(case.voxel_count), None if whole else _nearness(case)
        for each in needed:
            own = 1.0 if nearness is None else _chances(case, each, nearness[each.voxels])
            chances[each.voxels] = np.maximum(chances[each.voxels], own)
        drawn = np.random.default_rng(0).random(case.voxel_count) < chances
        single = np.flatnonzero(drawn & needed_voxels(case, needed))

        blocks, terms = [sparse.eye_array(case.voxel_count, format="csr")[single]], []
        order = ranks(case)
        for each in needed:
            members = each.voxels[drawn[each.voxels]]
            rows, voxels = np.searchsorted(single, members), 1 / chances[members]
            voxels *= len(each.voxels) / voxels.sum()
            if each.is_mean:
                entries = voxels / len(each.voxels), members, [0, len(members)]
                rows, voxels = np.array([len(single) + len(blocks) - 1]), np.ones(1)
                blocks.append(sparse.csr_array(entries, shape=(1, case.voxel_count)))
            above = sum(rank >= (each.goal.priority or math.inf) for rank in order)
            price = each.price * _PRICE_PER_RANK**above
            terms.append(SampledTerm(each.term, price, each.hard, each.allowed, rows, voxels))
        return cls(tuple(terms), sparse.csr_array(sparse.vstack(blocks)), len(single), whole)

    def rows_of(self, matrix: Sparse) -> Sparse:
        """Beamlets by rows. In a sample, faint doses are kept at random and raised to keep their mean."""
        doses = sparse.csr_array((self.shares @ matrix).T)
        if not self.whole and doses.nnz:
            faint = np.repeat(_FAINT_SHARE * doses.max(axis=1).toarray(), np.diff(doses.indptr))
            raised = np.where(np.random.default_rng(0).random(doses.nnz) * faint < doses.data, faint, 0.0)
            doses.data = np.where(
                (doses.data < faint) & (doses.indices < self.voxel_rows), raised, doses.data
            )
            doses.eliminate_zeros()
        return doses

    def doses(
        self, candidates: Candidates, beams: BeamSet, executor: Executor, on_progress: Callable[[int], None]
    ) -> dict[int, Sparse]:
        """Each beam's `rows_of`. No more than one beam's whole dose matrix is held by a process."""
        case = candidates.case
        if not candidates.computed:
            doses = self.rows_of(case.dose_matrix)
            return {number: doses[case.beamlets_of(number)] for number in beams}
        engines = [candidates.engine_of((number,)) for number in beams]
        computed = executor.map(_computed, engines, self, case.patient, on_progress=on_progress)
        return dict(zip(beams, computed, strict=True))


def _computed(sample: Sample, patient: Patient, engine: DoseEngine) -> Sparse:
    if isinstance(engine, PhotonBeams) and not sample.whole:  # it can leave the other voxels out
        return sample.rows_of(engine.compute(patient, np.unique(sample.shares.indices))[1])
    return sample.rows_of(engine.compute(patient)[1])


def _chances(case: Case, each: GoalTerm, nearness: Floats) -> Floats:
    fewest, most = _TARGET_VOXELS if each.goal.structure in case.targets else _OTHER_VOXELS
    wanted = np.clip(_SHARE * len(nearness), fewest, most)
    return (
        np.minimum(wanted * nearness / nearness.sum(), 1)
        if wanted < len(nearness)
        else np.ones_like(nearness)
    )


def _nearness(case: Case) -> Floats:
    """Above 0 for each voxel. Without a grid, the dose from all beams together shows where targets lie."""
    grid = case.grid
    if grid is None or grid.voxel_mm is None or not case.targets:
        open_gy = np.asarray(case.dose_matrix @ np.ones(case.beamlet_count))
        return open_gy + (open_gy.mean() or 1.0) / 10
    outside = np.ones(case.voxel_count, dtype=bool)
    for name in case.targets:
        outside[case.structures[name].voxels] = False
    away_mm = np.asarray(ndimage.distance_transform_edt(grid.to_array(outside), sampling=grid.voxel_mm))
    return 1 / (1 + grid.from_array(away_mm) / _NEAR_MM) ** 2
