import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from imrt_model import Case, Goal, Grid, InputError, Plan, advise
from imrt_model.beams import Beam
from imrt_model.case.warnings import case_warnings
from imrt_model.goals.syntax import example_limits, parse_limit
from imrt_model.goals.terms import PowerMeanExcess

DOSES_GY = [5, 10, 14, 15, 20, 58, 66]


def judged(limit, goal=None, **case):
    """Seven voxels of 1 cc."""
    goals = {"g": Goal("Body", limit, **goal or {})}
    case = Case(np.c_[DOSES_GY], {"Body": range(7)}, goals, grid=Grid((1, 7), 10), **case)
    return Plan(case, [1]).goals["g"]


@pytest.mark.parametrize(
    ("typed", "absolute", "label"),
    [
        ("V95% >= 98%", "V57Gy >= 98%", "Body V95% (57 Gy) ≥ 98%"),
        ("V95 >= 98%", "V57Gy >= 98%", "Body V95% (57 Gy) ≥ 98%"),
        ("V107 <= 2%", "V64.2Gy <= 2%", "Body V107% (64.2 Gy) ≤ 2%"),
        ("V65 <= 10%", "V65Gy <= 10%", "Body V65Gy ≤ 10%"),
        ("V80 <= 15%", "V80Gy <= 15%", "Body V80Gy ≤ 15%"),
        ("D2% <= 107%", "D2% <= 64.2 Gy", "Body D2% ≤ 107% (64.2 Gy)"),
        ("max <= 2.1 Gy/fx", "max <= 63 Gy", "Body max ≤ 2.1 Gy/fx (63 Gy)"),
        ("mean <= 50 cGy/fx", "mean <= 15 Gy", "Body mean ≤ 50 cGy/fx (15 Gy)"),
        ("CV14Gy >= 4 cc", "V14Gy <= 3 cc", "Body CV14Gy ≥ 4 cc"),
        ("DC4cc <= 14 Gy", "V14Gy <= 3 cc", "Body DC4cc ≤ 14 Gy"),
        ("CV25% <= 2 cc", "V15Gy >= 5 cc", "Body CV25% (15 Gy) ≤ 2 cc"),
        ("gEUD(a=1) <= 20 Gy", "mean <= 20 Gy", "Body gEUD(a=1) ≤ 20 Gy"),
    ],
)
def test_a_limit_is_priced_as_the_absolute_one_that_says_the_same(typed, absolute, label):
    one, other = (judged(limit, prescription_gy=60, fractions=30) for limit in (typed, absolute))
    assert (one.goal.limit.dose_gy, one.error, one.met) == (other.goal.limit.dose_gy, other.error, other.met)
    assert one.goal.limit.upper == other.goal.limit.upper
    assert one.goal.label == label


@pytest.mark.parametrize(
    ("limit", "value"),
    [("max <= 100%", 110), ("max <= 2 Gy/fx", 2.2), ("CV15Gy >= 5 cc", 4), ("DC4cc <= 9 Gy", 15)],
)
def test_a_value_is_in_the_limits_own_unit(limit, value):
    assert judged(limit, prescription_gy=60, fractions=30).value == pytest.approx(value)


def test_a_relative_limit_follows_the_goals_prescription_before_the_cases(study):
    assert judged("min >= 95%", {"prescription_gy": 40}, prescription_gy=60).goal.limit.dose_gy == 38
    case = study.replace(goals={"g": Goal("CTV", "min >= 50%")}, prescription_gy=80)
    assert case.replace(prescription_gy=70).goals["g"].limit.dose_gy == 35
    with pytest.raises(InputError, match=r"Goal 'g': min >= 50% .* prescription_gy"):
        case.replace(prescription_gy=None)


@pytest.mark.parametrize(("prescription_gy", "dose_gy"), [(None, 95), (60, 57)])
def test_a_bare_v95_is_shown_both_ways(study, prescription_gy, dose_gy):
    case = study.replace(goals={"g": Goal("CTV", "V95 >= 98%")}, prescription_gy=prescription_gy)
    assert case.goals["g"].limit.dose_gy == dose_gy
    assert all(reading in case_warnings(case)[0] for reading in ("95 Gy", "95% of the prescription"))


@pytest.mark.parametrize(
    ("limit", "pricing", "error"),
    [
        ("D50% >= 30 Gy", None, 100 * 1.5 / 7),
        ("D50% >= 30 Gy", "gy", 15),
        ("max <= 50 Gy", None, 24),
        ("max <= 50 Gy", "percent", 2400 / 7),
        ("max <= 50 Gy", "gy", 16),
    ],
)
def test_pricing(limit, pricing, error):
    assert judged(limit, {"pricing": pricing}).error == pytest.approx(error)


def test_a_pricing_must_fit_its_limit():
    with pytest.raises(InputError, match="can be 'gy', not 'percent'"):
        Goal("Body", "mean <= 3 Gy", pricing="percent")


doses = arrays(float, 6, elements=st.floats(0, 90))


@given(doses, doses, st.integers(-40, 80).map(lambda halves: halves / 2))
def test_a_tangent_never_overstates_a_geud_and_touches_it(at, other, exponent):
    term = PowerMeanExcess(exponent >= 1, 30, exponent=exponent)
    assert term.excess_gy(term.tangent(at) @ other) <= term.amount(other) + 1e-9
    warm = at + 0.1
    assert term.tangent(warm) @ warm == pytest.approx(stats.pmean(warm, exponent))
    assert term.power_mean_gy(warm) == pytest.approx(stats.pmean(warm, exponent))


def test_monitor_units_are_each_beams_largest_row_sum_of_upward_steps():
    rows = Beam(0, 5, layout_mm=((0, 0), (5, 0), (10, 0), (0, 5), (10, 5)))
    case = Case(
        np.ones((1, 6)), {"PTV": [0]}, {"mu": Goal("", "MU <= 5")},
        beams=[rows, Beam(90, 1, layout_mm=((0, 0),))], fractions=2,
    )  # fmt: skip
    result = Plan(case, [4, 1, 5, 6, 3, 7]).goals["mu"]
    assert (result.value, result.error, result.met) == ((9 + 7) / 2, 3, False)
    with pytest.raises(InputError, match="need the beams"):
        case.replace(beams=())


def test_advice_moves_a_spared_volume_the_right_way():
    goals = {"cover": Goal("PTV", "min >= 60 Gy"), "spare": Goal("Liver", "CV20Gy >= 100%")}
    case = Case([[1], [0.1], [0.2], [0.5], [0.6]], {"PTV": [0], "Liver": [1, 2, 3, 4]}, goals)
    assert str(advise(case, workers=1).nearest.limits["spare"]) == "CV20Gy >= 50%"


def test_hot_and_cold_spots_are_named():
    goals = {"cover": Goal("PTV", "D50% >= 60 Gy", hard=True)}
    case = Case([[1], [0.5], [3]], {"PTV": [0, 1], "Skin": [2]}, goals)
    assert Plan(case, [60]).warnings == [
        "Hot spot: 180.0 Gy in Skin, 300% of the 60 Gy prescribed.",
        "Cold spot: PTV falls to 30.0 Gy, with 1 of its 2 voxels below 80% of its 60 Gy.",
    ]
    assert "No upper limit covers all of PTV, Skin" in case_warnings(case)[0]


def test_every_example_reads_back_as_it_is_shown():
    examples = example_limits().split(", ")
    assert [str(parse_limit(example)) for example in examples] == examples
