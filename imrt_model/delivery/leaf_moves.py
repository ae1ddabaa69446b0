"""Moves of single leaves by one beamlet, chosen greedily on a quadratic model of the objective."""

import numpy as np

from imrt_model.arrays import Floats, Indices
from imrt_model.delivery.apertures import Apertures
from imrt_model.delivery.rules import cells

# A move: which of the pair's leaves, which way, its cell from where it stands, and whether that opens.
_LEAF, _WAY = np.array([0, 0, 1, 1]), np.array([-1, 1, -1, 1])
_CELL, _OPENS = np.array([-1, 0, -1, 0]), np.array([1, -1, -1, 1])


def leaf_moves(apertures: Apertures, gradient: Floats, hessian: Floats, most: int) -> list[Indices]:
    """The beam's leaves after each of up to `most` moves. The model is in the cells of its fluence map."""
    rules, leaves, gradient = apertures.rules, apertures.leaves.copy(), gradient.copy()
    pairs, columns = rules.usable.shape
    if rules.interdigitation:  # a closed pair may wait anywhere, so it waits where opening gains most
        best = np.where(rules.usable, gradient.reshape(pairs, columns), np.inf).argmin(axis=1)
        closed = leaves[..., 0] == leaves[..., 1]
        leaves[closed] = np.broadcast_to(best[:, None], leaves.shape)[closed]
    change = apertures.units[:, None, None] * _OPENS
    usable = np.pad(rules.usable, ((0, 0), (1, 1)))
    pair, diagonal = np.arange(pairs)[:, None], hessian.diagonal()

    def options(own: Indices, own_change: Floats) -> tuple[Indices, Floats]:
        """For each move of one segment, its cell and the curvature's cost: infinite if it is barred."""
        column = own[:, _LEAF] + _CELL
        allowed = usable[pair, column + 1]
        allowed[:, 1:3] &= (own[:, :1] < own[:, 1:]) & (cells(own) > rules.least_cells)
        if not rules.interdigitation:
            allowed[1:, 1] &= own[1:, 0] < own[:-1, 1]
            allowed[:-1, 1] &= own[:-1, 0] < own[1:, 1]
            allowed[1:, 2] &= own[1:, 1] > own[:-1, 0]
            allowed[:-1, 2] &= own[:-1, 1] > own[1:, 0]
        cell = np.where(allowed, pair * columns + column, 0)
        return cell, np.where(allowed, own_change**2 / 2 * diagonal[cell], np.inf)

    cell, cost = (np.array(part) for part in zip(*map(options, leaves, change), strict=True))
    states = []
    for _ in range(most):
        gains = change * gradient[cell] + cost
        segment, row, move = chosen = np.unravel_index(gains.argmin(), gains.shape)
        if not gains[chosen] < 0:
            break
        gradient += change[segment, 0, move] * hessian[cell[chosen]]
        leaves[segment, row, _LEAF[move]] += _WAY[move]
        cell[segment], cost[segment] = options(leaves[segment], change[segment])
        states.append(leaves.copy())
    return states
