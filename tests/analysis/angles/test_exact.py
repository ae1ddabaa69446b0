import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

from imrt_model import Case, Goal, choose_angles, load_case, save_case, solve
from imrt_model.analysis.angles import linear
from imrt_model.beams import Beam

STRUCTURES = {"PTV": range(4), "Cord": range(4, 7), "Body": range(4, 12)}


def random_case(seed, goals, candidates=7):
    rng = np.random.default_rng(seed)
    matrix = rng.random((12, 2 * candidates)) ** 2 * (rng.random((12, 2 * candidates)) < 0.7)
    layout = ((-5.0, 0.0), (5.0, 0.0))
    beams = [Beam(360 * number / candidates, 2, layout_mm=layout) for number in range(candidates)]
    return Case(matrix * 10.0 ** rng.integers(-3, 3), STRUCTURES, goals, beams=beams)


def by_scipy(case, numbers):
    """The primal programme, written from the goals alone."""
    matrix, rows, sides, prices = case.of_beams(numbers).dose_matrix.toarray(), [], [], []
    for goal in case.goals.values():
        doses, sign = matrix[case.voxels_of(goal)], 1 if goal.limit.upper else -1
        for row in [doses.mean(axis=0)] if "mean" in str(goal.limit) else doses:
            rows.append(sign * row / matrix.max())
            sides.append(sign * goal.limit.dose_gy)
            prices.append(0 if goal.hard else goal.weight)
    slack = -np.diag([float(price > 0) for price in prices])
    found = optimize.linprog([0] * matrix.shape[1] + prices, np.hstack([rows, slack]), sides)
    return found.fun if found.success else math.inf


def linear_study(study):
    return study.with_goals({key: goal for key, goal in study.goals.items() if "volume" not in key})


@settings(max_examples=20)
@given(
    seed=st.integers(0, 999),
    count=st.integers(1, 4),
    weights=st.lists(st.sampled_from([0.01, 1, 7, 1000]), min_size=4, max_size=4),
    hard=st.sets(st.sampled_from(["cover", "hot", "mean"]), max_size=2),
    kept=st.booleans(),
)
def test_the_choice_is_the_best_of_all_sets(seed, count, weights, hard, kept):
    limits = {
        "cover": ("PTV", "min >= 60 Gy"),
        "hot": ("PTV", "max <= 66 Gy"),
        "mean": ("Cord", "mean <= 25 Gy"),
        "body": ("Body", "max <= 30 Gy"),
    }
    goals = {
        key: Goal(*limits[key], weight, key in hard) for key, weight in zip(limits, weights, strict=True)
    }
    case = random_case(seed, goals)
    sets = [beams for beams in itertools.combinations(range(7), count) if 0 in beams or not kept]
    best = min(by_scipy(case, beams) for beams in sets)
    choice = choose_angles(case, count, keep=[0] * kept, workers=1)
    if best == math.inf:
        assert (choice.status, choice.bound, choice.gantry_deg) == ("infeasible", None, ())
    else:
        assert choice.status == "optimal"
        assert choice.objective == choice.bound == pytest.approx(best, rel=1e-6, abs=1e-7)
        assert not choice.plan.broken_hard_goals


def test_four_of_eighteen_on_the_study_takes_far_fewer_programmes_than_sets(study, monkeypatch):
    solves, original = [], linear.BeamLP.solve
    monkeypatch.setattr(linear.BeamLP, "solve", lambda *given: solves.append(1) or original(*given))
    seen = []
    choice = choose_angles(linear_study(study), 4, gantry_deg=range(0, 360, 20), on_progress=seen.append)
    # The benchmark finds the same by trying all 3,060 sets.
    assert (choice.gantry_deg, choice.status) == ((0, 100, 240, 280), "optimal")
    assert choice.objective == pytest.approx(541.6865, abs=1e-4)
    assert len(solves) < 1_200
    assert choice.even.objective == pytest.approx(solve(choice.even.case).objective)
    assert choice.missed[0] == pytest.approx(by_scipy(choice.case, [1, 2, 3]) - choice.objective)
    assert [len(other.beams) for other in choice.by_count] == [1, 2, 3, 4, 5, 6]
    assert [now.fraction for now in seen] == sorted(now.fraction for now in seen)
    assert (seen[-1].beams, seen[-1].objective) == (choice.beams, choice.objective)


def test_a_search_that_is_cut_short_claims_no_proof(study):
    choice = choose_angles(linear_study(study), 4, gantry_deg=range(0, 360, 20), time_limit_s=1e-3, workers=1)
    assert choice.status == "feasible"
    assert 0 < choice.bound < 541.68 < choice.objective <= choice.even.objective
    assert "did not end within" in choice.notes[0]


@pytest.mark.parametrize(
    "goal",
    [Goal("Body", "V20Gy <= 25%", 30), Goal("Body", "gEUD(a=4) <= 15 Gy", 20), Goal("", "MU <= 0", 0.001)],
    ids=lambda goal: str(goal.limit),
)
def test_goals_that_the_programme_leaves_out_still_decide(goal):
    case = random_case(3, {"cover": Goal("PTV", "min >= 60 Gy", 10), "other": goal}, candidates=5)
    best = min(solve(case.of_beams(beams)).objective for beams in itertools.combinations(range(5), 2))
    choice = choose_angles(case, 2, workers=1)
    assert choice.status == "optimal"
    assert choice.objective == pytest.approx(best, rel=1e-5)
    assert choice.gain > 0


@pytest.mark.parametrize("engine", [True, False])
def test_the_saved_case_keeps_the_chosen_beams(study, tmp_path, engine):
    case = linear_study(study) if engine else linear_study(study).replace(beam_model=None)
    choice = choose_angles(case, 2, gantry_deg=[10, 100, 250] if engine else None, keep=[315])
    save_case(choice.case, tmp_path)
    again = load_case(tmp_path)
    assert tuple(beam.gantry_deg for beam in again.beams) == choice.gantry_deg
    assert 315 in choice.gantry_deg
    assert again.fingerprint == choice.case.fingerprint
    assert again.beam_model == (replace(study.beam_model, gantry_deg=choice.gantry_deg) if engine else None)
