"""Local search among sets of beams, and the sets of other sizes around the one chosen."""

from collections.abc import Callable

import numpy as np

from imrt_model.analysis.angles.candidates import SAME_DEG, BeamSet, turn_deg
from imrt_model.analysis.angles.even import turned_sets
from imrt_model.analysis.angles.rules import Rules, joined, without
from imrt_model.analysis.angles.trials import Trial, Trials

_TURNS = 4
# How far a beam is moved in each sweep, as a share of even spacing.
_STEPS = (0.45, 0.2, 0.06)
_FURTHER_BEAMS = 2


def search(
    rules: Rules, trials: Trials, even: BeamSet, room_deg: float, go_on: Callable[[float, Trial], bool]
) -> None:
    """Move each beam in turn to either side, or to where a beam is most wanted.

    No beam moves to within `room_deg` of another. `go_on` gets the share done and the best trial.
    """
    best = trials.best([even, *turned_sets(rules, _TURNS)])
    movable = rules.count - len(rules.kept)
    steps_deg = [step * 360 / rules.count for step in _STEPS]
    if 2 * steps_deg[-1] < rules.apart_deg[rules.apart_deg > SAME_DEG].min(initial=360):
        steps_deg.pop()  # the candidates lie too far apart for it
    for sweep, step_deg in enumerate(steps_deg):
        for done, number in enumerate([number for number in best.beams if number not in rules.kept]):
            if not go_on((sweep * movable + done) / (len(steps_deg) * movable), best) or best.objective == 0:
                return
            moves = _moves(rules, trials, best, number, step_deg, room_deg)
            best = trials.best([best.beams, *moves])
    go_on(1.0, best)


def sets_by_count(rules: Rules, trials: Trials, chosen: BeamSet, breadth: int) -> list[BeamSet]:
    """Take away the beam least missed, or add the one most wanted, trying `breadth` of them each time."""
    sets = [chosen]
    losses = {number: trials.best([without(chosen, number)]).objective for number in chosen}
    spare = sorted(set(chosen) - set(rules.kept), key=losses.__getitem__)
    while len(sets[0]) > max(len(rules.kept), 1):
        leaving = [number for number in spare if number in sets[0]][:breadth]
        sets.insert(0, trials.best(without(sets[0], number) for number in leaving).beams)
    for _ in range(_FURTHER_BEAMS):
        joining = trials.by_promise(trials.best([sets[-1]]), np.flatnonzero(rules.may_join(sets[-1])))
        if joining:
            sets.append(trials.best(joined(sets[-1], number) for number in joining[:breadth]).beams)
    return sets


def _moves(
    rules: Rules, trials: Trials, best: Trial, moved: int, step_deg: float, room_deg: float
) -> list[BeamSet]:
    others = without(best.beams, moved)
    untried = [
        int(number)
        for number in np.flatnonzero(rules.may_join(others))
        if joined(others, number) not in trials.made
        and (rules.apart_deg[number, list(others)] >= room_deg).all()
    ]
    gantry_deg = np.array(rules.directions)[:, 0]
    turns, apart = turn_deg(gantry_deg[moved], gantry_deg), rules.apart_deg[moved]
    picked = []
    for sign in (-1, 1):
        if side := [number for number in untried if sign * turns[number] > -SAME_DEG]:
            picked.append(min(side, key=lambda number: abs(apart[number] - step_deg)))
    further = [number for number in untried if number not in picked and apart[number] > step_deg]
    picked += trials.by_promise(best, further)[:1]
    return [joined(others, number) for number in dict.fromkeys(picked)]
