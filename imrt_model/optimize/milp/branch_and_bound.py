"""Branch and bound (Land and Doig 1960, Econometrica 28:497) over the counted voxels, on GLPK's LPs.

GLPK's own tree search branches on fractional binaries, so it needs a big M for every voxel, and it
reports no bound while it runs. This one branches on the dose itself: it needs no cap on any dose.
"""

import math
from dataclasses import dataclass

import numpy as np

from imrt_model.arrays import Floats, Mask
from imrt_model.optimize.milp.glpk import Basis, UnsolvedError
from imrt_model.optimize.milp.relaxation import EXEMPT, HELD, OPEN, ROUGH_GAP, Choices, LPRelaxation
from imrt_model.optimize.problem import ON_LIMIT

# Powers from 2 to 6 take the same time on average; the higher ones shorten the hardest searches.
_EXCESS_POWER = 4
# Exempting a voxel moves no bound until its goal's allowance is used up. So a search for a better bound
# prefers the goals that have little of it left.
_ROOM_POWER = 2
_NODES_PER_REVIEW = {True: 20, False: 4}  # by whether the search is depth first
# Depth first is quickest while a proof is near. A long search turns to its weakest node now and then,
# so that the bound has risen if time runs out; but not once that would fill the memory.
_MOST_OPEN_NODES = 5_000


@dataclass(frozen=True)
class _Node:
    choices: Choices
    bound: float
    basis: Basis | None = None  # the parent's


class BranchAndBound:
    def __init__(self, relaxation: LPRelaxation) -> None:
        self._relaxation = relaxation
        self._tracker = relaxation.tracker
        self._open = [_Node(relaxation.all_open(), 0.0)]
        self._closed_bound = math.inf  # no closed node holds a plan below this
        self._best_leaf = math.inf  # below the incumbent only while prices are lowered
        self.visited = 0

    @property
    def finished(self) -> bool:
        return not self._open or self._tracker.finished

    def move_to(self, relaxation: LPRelaxation) -> None:
        """Carry on with a tighter relaxation, whose counted voxels are among the present ones."""
        places = {(voxel.term, voxel.row): at for at, voxel in enumerate(self._relaxation.counted)}
        kept = [places[voxel.term, voxel.row] for voxel in relaxation.counted]
        self._open = [_Node(node.choices[kept], node.bound) for node in self._open]
        self._relaxation = relaxation

    def run(self, nodes: float, *, depth_first: bool = False) -> None:
        """Visit up to this many more nodes."""
        last = self.visited + nodes
        priorities = self._priorities()
        while not self.finished and self.visited < last:
            self._visit(self._open.pop(), priorities, depth_first)
            self.visited += 1
            if self.visited % _NODES_PER_REVIEW[depth_first] == 0 and self._open:
                self._report_bound()
                if not depth_first and len(self._open) < _MOST_OPEN_NODES:
                    weakest = min(range(len(self._open)), key=lambda at: self._open[at].bound)
                    self._open.append(self._open.pop(weakest))
        self._report_bound()

    def _visit(self, node: _Node, priorities: Floats, depth_first: bool) -> None:
        relaxation, cutoff = self._relaxation, min(self._tracker.cutoff, self._best_leaf)
        try:
            objective = self._solve(node, cutoff) if node.bound < cutoff else math.inf
            if objective == math.inf:
                self._closed_bound = min(self._closed_bound, max(cutoff, node.bound))
                return
            if not (unpaid := self._unpaid(node)).any():
                self._closed_bound = min(self._closed_bound, objective)
                if relaxation.offer(objective) < math.inf:
                    self._best_leaf = min(self._best_leaf, objective)
                return
        except UnsolvedError:
            self._closed_bound = min(self._closed_bound, node.bound)
            return
        scores = priorities * relaxation.excess**_EXCESS_POWER
        if not depth_first:
            scores /= (1 + self._room(node.choices)) ** _ROOM_POWER
        voxel = int(np.argmax(np.where(unpaid, scores, -1)))
        self._open.append(_Node(self._decide(node.choices, voxel, HELD), objective, relaxation.lp.basis()))
        self._open.append(_Node(self._decide(node.choices, voxel, EXEMPT), objective))

    def _solve(self, node: _Node, cutoff: float) -> float:
        if node.basis is not None:
            self._relaxation.choose(node.choices)
            self._relaxation.lp.restore(node.basis)
        objective = self._relaxation.solve(node.choices, cutoff, ROUGH_GAP)
        if self._relaxation.problem.power_means and objective < math.inf and not self._unpaid(node).any():
            return self._relaxation.solve(node.choices, cutoff)  # only a leaf needs its gEUDs exact
        return objective

    def _unpaid(self, node: _Node) -> Mask:
        """The open voxels that are past their limit, and not counted in full."""
        relaxation = self._relaxation
        return (node.choices == OPEN) & (relaxation.excess > ON_LIMIT / 2) & (relaxation.exempt < 1 - 1e-9)

    def _decide(self, choices: Choices, voxel: int, choice: int) -> Choices:
        decided = choices.copy()
        decided[voxel] = choice
        for count in self._relaxation.counts:
            # A hard goal that has used up its allowance holds all its other voxels.
            if count.term.hard and np.count_nonzero(decided[count.voxels] == EXEMPT) >= count.free:
                decided[count.voxels[decided[count.voxels] == OPEN]] = HELD
        return decided

    def _room(self, choices: Choices) -> Floats:
        """For each voxel, how many more of its goal's may be exempt at no cost."""
        room = np.zeros(len(choices))
        for count in self._relaxation.counts:
            room[count.voxels] = count.free - np.count_nonzero(choices[count.voxels] == EXEMPT)
        return room.clip(min=0)

    def _priorities(self) -> Floats:
        """Dear voxels that lie far past their limit come first: both branches then move the bound most."""
        terms = [voxel.term for voxel in self._relaxation.counted]
        dearest = max((term.price for term in terms if not term.hard), default=1.0)
        return np.array([10 * dearest if term.hard else term.price for term in terms])

    def _report_bound(self) -> None:
        self._tracker.prove(min([self._closed_bound, *(node.bound for node in self._open)]))
