"""`choose_angles`."""

from collections.abc import Callable, Iterable, Sequence

from imrt_model.analysis.angles.candidates import Candidates
from imrt_model.analysis.angles.choice import AngleChoice, AngleProgress
from imrt_model.analysis.angles.even import even_set
from imrt_model.analysis.angles.methods import Method
from imrt_model.analysis.angles.rules import Rules, kept_directions
from imrt_model.analysis.angles.standings import Standings
from imrt_model.analysis.subproblems import Subproblems
from imrt_model.case import Case


def choose_angles(
    case: Case,
    beams: int,
    *,
    gantry_deg: Sequence[float] | None = None,
    couch_deg: Sequence[float] | None = None,
    keep: Iterable[float | Sequence[float]] = (),
    forbid: Iterable[Sequence[float]] = (),
    spacing_deg: float = 0.0,
    solver: str | None = None,
    time_limit_s: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    on_progress: Callable[[AngleProgress], None] | None = None,
) -> AngleChoice:
    """Choose the beams, among candidates, whose plan has the least objective.

    Parameters
    ----------
    beams : int
        How many to choose.
    gantry_deg, couch_deg : sequence of float, optional
        The case's dose engine computes a candidate for each gantry angle at each couch angle. By default
        the candidates are the case's own beams.
    keep : iterable
        Beams that must be chosen: each a gantry angle, or a pair of gantry and couch angles.
    forbid : iterable of pairs
        Sectors of gantry angles, clockwise from the first to the second, with their ends.
    spacing_deg : float
        The least angle between any two beams.
    solver : str, optional
        As for `solve`, for the sets that are solved in full.
    time_limit_s : float, optional
        About how long the search may take. By default 60 s on a small case; a large one ends by itself.
    workers, scheduler : optional
        How many local processes to use, by default one for each core; or a Dask scheduler's address.
    on_progress : callable, optional
        Receives an `AngleProgress`, with the best beams so far.

    Returns
    -------
    AngleChoice
        Its `case` has the chosen beams, and its `plan` is never worse than that of `even` spacing.

    Examples
    --------
    >>> from imrt_model import choose_angles, load_case
    >>> study = load_case()
    >>> linear = study.with_goals({key: goal for key, goal in study.goals.items() if "volume" not in key})
    >>> choose_angles(linear, 4, gantry_deg=range(0, 360, 20), keep=[0], forbid=[(150, 210)])
    <AngleChoice 0°, 100°, 240°, 280°: optimal, objective 541.6865>
    """
    subproblems = Subproblems(case, solver, time_limit_s)
    kept = kept_directions(keep)
    candidates = Candidates.of(case, gantry_deg, couch_deg, kept)
    rules = Rules.of(candidates.directions, beams, kept, forbid, spacing_deg)
    standings = Standings(candidates, even_set(rules), subproblems.solver, on_progress)
    with subproblems.executor(workers, scheduler) as executor:
        return Method(candidates, rules, standings, executor, time_limit_s).run()
