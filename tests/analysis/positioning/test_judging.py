import numpy as np
import pytest
from scipy import stats

from imrt_model import Case, Goal, Grid, Plan
from imrt_model.analysis.positioning import SetupScenarios, Uncertainty, judge, judge_positioning
from imrt_model.optimize import scenarios


def test_zero_error_gives_the_nominal_results(nominal):
    judgement = judge_positioning(nominal, Uncertainty(0), shifts=7)
    assert judgement.objective.low == judgement.objective.high == pytest.approx(nominal.objective, rel=1e-12)
    for key, spread in judgement.goals.items():
        assert spread.values == pytest.approx(nominal.goals[key].value, rel=1e-12)
        assert spread.chance_met == nominal.goals[key].met
    for name, band in judgement.dvh_bands.items():
        exact = [nominal.dvh(name).volume_at(dose_gy) for dose_gy in band.doses_gy]
        assert band.low == pytest.approx(exact)
        assert band.high == pytest.approx(exact)
        assert band.unshifted == pytest.approx(exact)
    for bound_gy in judgement.dose_range():
        assert np.array_equal(bound_gy, nominal.dose_gy)


def test_each_course_gets_the_figures_of_a_plan_with_its_dose(nominal, monkeypatch):
    monkeypatch.setattr(scenarios, "_DOSES_PER_BLOCK", 400)
    case = nominal.case
    judgement = judge_positioning(nominal, Uncertainty(4, 2, 3), shifts=10)
    doses_gy = judgement.courses.doses(nominal.dose_gy, np.arange(case.voxel_count))
    plans = [Plan(Case(dose_gy[:, None], case.structures, case.goals), [1]) for dose_gy in doses_gy]
    assert judgement.objectives == pytest.approx([plan.objective for plan in plans])
    for key, spread in judgement.goals.items():
        assert spread.values == pytest.approx([plan.goals[key].value for plan in plans])
        assert spread.met.tolist() == [plan.goals[key].met for plan in plans]
    band = judgement.dvh_bands["Organ"]
    volumes = [[plan.dvh("Organ").volume_at(dose_gy) for dose_gy in band.doses_gy] for plan in plans]
    assert np.array([band.low, band.high]) == pytest.approx(np.percentile(volumes, [5, 95], axis=0))


@pytest.fixture(scope="module")
def ramp():
    """One voxel at 50 Gy on a slope of 1 Gy/mm: its shifted dose is normal, with the shift's sigma."""
    doses_gy = 50 + 5.0 * np.arange(-8, 9)
    case = Case(
        doses_gy[:, None], {"Spot": [8]}, {"top": Goal("Spot", "max <= 53 Gy", 2)}, grid=Grid((1, 17), 5)
    )
    return Plan(case, [1])


def test_chances_and_ranges_match_the_normal_distribution(ramp):
    judgement = judge_positioning(ramp, Uncertainty(3), shifts=10_000)
    assert judgement.goals["top"].chance_met == pytest.approx(stats.norm.cdf(1), abs=0.012)
    likely_gy = stats.norm.ppf([0.05, 0.95], 50, 3)
    assert judgement.goals["top"].likely == pytest.approx(likely_gy, abs=0.2)
    low_gy, high_gy = judgement.dose_range([8])
    assert [low_gy[8], high_gy[8]] == pytest.approx(likely_gy, abs=0.2)
    assert np.isnan(low_gy[7])


def test_the_confidence_interval_holds_the_true_mean_as_often_as_it_claims(ramp):
    true = 2 * 3 * stats.norm.pdf(0)
    plan = Plan(ramp.case.with_choices(limits={"top": "max <= 50 Gy"}), [1])
    estimates = [
        judge_positioning(plan, Uncertainty(3), shifts=200, seed=seed).objective for seed in range(200)
    ]
    assert 0.9 <= np.mean([estimate.low <= true <= estimate.high for estimate in estimates]) <= 0.985


def test_plans_are_compared_only_on_the_same_shifts(ramp):
    first, second = (judge(ramp, SetupScenarios(ramp.case.grid, [[0, 5], [0, mm]])) for mm in (4, 6))
    assert first.objectives == pytest.approx([4, 2])
    with pytest.raises(ValueError, match="different shifts"):
        first.change_from(second)
