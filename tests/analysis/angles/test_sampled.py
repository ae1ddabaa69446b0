import itertools
import os
from dataclasses import replace

import numpy as np
import pytest

from imrt_model import Case, Goal, PhotonBeams, choose_angles, load_case, report
from imrt_model.about import BUNDLE
from imrt_model.analysis.angles import Direction, methods, sample
from imrt_model.analysis.angles.sample import Sample
from imrt_model.analysis.angles.smoothed import SmoothedObjective
from imrt_model.beams import Beam
from imrt_model.parallel.pool import WorkerPool
from imrt_model.report.charts.angles import angle_map, count_chart, missed_chart
from tests.dose.phantoms import cube


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(methods, "is_large", lambda case: True)


@pytest.fixture(scope="module")
def phantom():
    return load_case(BUNDLE / "data" / "phantom-3d")


def test_a_sample_stands_for_all_voxels(phantom, monkeypatch):
    monkeypatch.setattr(sample, "_SHARE", 0.1)
    drawn, whole = (Sample.of(phantom, whole=whole) for whole in (False, True))
    assert drawn.voxel_rows < whole.voxel_rows / 2
    open_gy = [each.rows_of(phantom.dose_matrix).sum(axis=0) for each in (drawn, whole)]
    for some, every in zip(drawn.terms, whole.terms, strict=True):
        total_gy = every.voxels @ open_gy[1][every.rows]
        assert some.voxels @ open_gy[0][some.rows] == pytest.approx(total_gy, rel=0.1)


@pytest.mark.parametrize(
    ("limit", "options"),
    [
        ("max <= 20 Gy", {}),
        ("mean <= 5 Gy", {"hard": True}),
        ("V20Gy <= 10%", {}),
        ("D90% >= 30 Gy", {"pricing": "gy"}),
        ("gEUD(a=8) <= 15 Gy", {}),
        ("gEUD(a=-5) >= 50 Gy", {}),
    ],
)
def test_the_smoothed_objectives_slopes_are_its_own(limit, options):
    case = Case(np.eye(30), {"Organ": range(30)}, {"goal": Goal("Organ", limit, 2, **options)})
    drawn, rng = Sample.of(case, whole=True), np.random.default_rng(0)
    objective = SmoothedObjective(drawn.terms)
    doses_gy, step = rng.uniform(1, 60, drawn.shares.shape[0]) + 5, rng.normal(0, 1e-6, drawn.shares.shape[0])
    (before, slopes), (after, _) = objective(doses_gy, 2.0), objective(doses_gy + step, 2.0)
    assert before > 0
    assert after - before == pytest.approx(slopes @ step, rel=1e-3)


def test_the_search_beats_even_spacing_and_claims_no_proof(study, as_if_large):
    case = study.with_goals({key: goal for key, goal in study.goals.items() if "volume" not in key})
    choice = choose_angles(case, 3, gantry_deg=range(10, 360, 40), forbid=[(160, 200)], workers=1)
    again = case.with_beam_model(replace(case.beam_model, gantry_deg=choice.gantry_deg))
    assert choice.case.fingerprint == again.fingerprint
    assert (choice.status, choice.bound, choice.estimated) == ("feasible", 0, True)
    assert choice.gain > 0.05
    assert 170 not in choice.gantry_deg
    for case_drawn in (choice, replace(choice, plan=choice.plan.on(choice.case.replace(grid=None)))):
        for draw in (angle_map, count_chart, missed_chart):
            assert report.chart_spec(draw(case_drawn))["layer"]


def test_couch_angles_and_a_lost_worker(as_if_large, monkeypatch):
    patient = cube()
    goals = {"cover": Goal("PTV", "min >= 60 Gy", 10), "body": Goal("Body", "mean <= 0 Gy")}
    structures = {**patient.structures, "Body": np.arange(patient.voxel_count)}
    case = Case(np.ones((patient.voxel_count, 1)), replace(patient, structures=structures), goals)
    case = case.with_beam_model(PhotonBeams((0,), 20, targets=("PTV",)))
    question = {"gantry_deg": [0, 90, 270], "couch_deg": [0, 45], "keep": [(90, 45)]}
    alone = choose_angles(case, 2, **question, workers=1)
    assert len(alone.candidates) == 5
    assert Direction(90, 45) in alone.beams
    assert alone.case.beam_model.couch_deg == alone.couch_deg

    submit, numbers = WorkerPool.submit, itertools.count()

    def die_once(pool, *call):
        return submit(pool, os._exit, 1) if next(numbers) == 2 else submit(pool, *call)

    monkeypatch.setattr(WorkerPool, "submit", die_once)
    pooled = choose_angles(case, 2, **question, workers=2)
    assert next(numbers) > 5
    assert (pooled.beams, pooled.missed) == (alone.beams, pytest.approx(alone.missed))


@pytest.mark.parametrize(("priorities", "gantry_deg"), [((None, None), 90), ((1, 2), 0)])
def test_a_lower_objective_does_not_buy_a_higher_rank(priorities, gantry_deg):
    goals = {
        "cord": Goal("Cord", "max <= 10 Gy", priority=priorities[0]),
        "gland": Goal("Gland", "max <= 10 Gy", priority=priorities[1]),
        "cover": Goal("PTV", "min >= 60 Gy", hard=True),
    }
    structures, beams = {"PTV": [0], "Cord": [1], "Gland": [2]}, [Beam(0, 1), Beam(90, 1)]
    case = Case([[1, 1], [0.1, 0.2], [0.9, 0.1]], structures, goals, beams=beams)
    assert choose_angles(case, 1, workers=1).gantry_deg == (gantry_deg,)
