"""Even spacing, as near as the candidates and the rules allow."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from imrt_model.analysis.angles.candidates import BeamSet, Direction, apart_deg
from imrt_model.analysis.angles.rules import Rules, joined
from imrt_model.analysis.wording import counted
from imrt_model.arrays import Floats, Indices, Mask, Sparse
from imrt_model.errors import InputError

_LONGEST_S = 20.0


def even_set(rules: Rules) -> BeamSet:
    """The allowed set that is nearest, by least squares, to even angles from 0 or the first kept beam."""
    distances = _distances(rules, 0.0)
    if (beams := _nearest(rules, distances) or _assigned(rules, distances)) is None:
        raise InputError(
            f"No set of {counted(rules.count, 'beam')} meets the rules: the candidates that are allowed "
            f"have no {rules.count} that lie at least {rules.spacing_deg:g}° apart."
        )
    return beams


def turned_sets(rules: Rules, count: int) -> list[BeamSet]:
    """Even spacing turned by equal parts of its step, wherever the rules allow that."""
    turns_deg = np.arange(1, count + 1) / (count + 1) * 360 / rules.count
    return list(filter(None, (_nearest(rules, _distances(rules, turn)) for turn in turns_deg)))


def _distances(rules: Rules, turn_deg: float) -> Floats:
    """Squared, from each even angle to each usable candidate. Rounded, so that ties go to the first."""
    first_deg = turn_deg + (rules.directions[rules.kept[0]].gantry_deg if rules.kept else 0.0)
    ideal = [Direction(first_deg + 360 * place / rules.count) for place in range(rules.count)]
    return (apart_deg(ideal, [rules.directions[number] for number in rules.usable]) ** 2).round(6)


def _nearest(rules: Rules, distances: Floats) -> BeamSet | None:
    beams = joined({rules.usable[place] for place in distances.argmin(axis=1)})
    allowed = set(rules.kept) <= set(beams) and not rules.clashes[np.ix_(beams, beams)].any()
    return beams if allowed and len(beams) == rules.count else None


def _assigned(rules: Rules, distances: Floats) -> BeamSet | None:
    """An assignment problem with a binary for each candidate. It also shows whether any set is allowed."""
    usable = np.array(rules.usable)
    angles, size = distances.shape
    cliques = _cliques(rules.clashes[np.ix_(usable, usable)])
    each_angle = sparse.kron(sparse.eye_array(angles), np.ones((1, size)))
    each_candidate = sparse.kron(np.ones((1, angles)), sparse.eye_array(size))
    blocks: Any = [[-sparse.eye_array(size), each_candidate], [None, each_angle], [cliques, None]]
    rows = sparse.csr_array(sparse.block_array(blocks))
    lower = np.r_[np.zeros(size), np.ones(angles), np.zeros(cliques.shape[0])]
    upper = np.r_[np.zeros(size), np.ones(angles + cliques.shape[0])]

    highs, columns = highspy.Highs(), size + distances.size
    highs.silent()
    highs.setOptionValue("time_limit", _LONGEST_S)
    highs.addVars(columns, np.r_[np.isin(usable, rules.kept), np.zeros(distances.size)], np.ones(columns))
    highs.changeColsCost(distances.size, np.arange(size, columns, dtype=np.int32), distances.ravel())
    highs.changeColsIntegrality(size, np.arange(size, dtype=np.int32), np.ones(size, dtype=np.uint8))
    highs.addRows(len(lower), lower, upper, rows.nnz, rows.indptr, rows.indices, rows.data)
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return None
    if not highs.getSolution().value_valid:
        raise InputError(f"No set of beams {rules.spacing_deg:g}° apart was found: lower the least spacing.")
    return joined(usable[np.array(highs.getSolution().col_value)[:size] > 0.5])


def _cliques(clashes: Mask) -> Sparse:
    """Rows of candidates that all clash with each other, and that hold every clash between them."""
    size, open_pairs = len(clashes), clashes.copy()
    cliques: list[Indices] = []
    for first in range(size):
        # Onwards from each candidate, which on a circle gives the widest windows.
        onwards = np.roll(np.arange(size), -first)
        while (others := onwards[open_pairs[first, onwards]]).size:
            clique = [first, others[0]]
            joining = clashes[first] & clashes[others[0]]
            while joining.any():
                clique.append(onwards[joining[onwards].argmax()])
                joining &= clashes[clique[-1]]
            open_pairs[np.ix_(clique, clique)] = False
            cliques.append(np.isin(np.arange(size), clique).astype(np.intp))
    return sparse.csr_array(np.array(cliques, dtype=np.float64).reshape(-1, size))
