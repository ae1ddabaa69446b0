import pytest
from hypothesis import given
from hypothesis import strategies as st

from imrt_model import InputError
from imrt_model.case import Limit, parse_limit
from imrt_model.goals.syntax import (
    ColdVolume,
    DoseAtVolume,
    DoseComplement,
    MaxDose,
    MeanDose,
    MinDose,
    VolumeAtDose,
)

TYPED = {
    "max <= 45 Gy": [
        "Dmax < 45Gy",
        "MAX<=45",
        "maximum dose ≤ 45 gy",
        "D_max =< 45.0 Gy",
        " max\u00a0<=\t45 Gy ",
    ],
    "min >= 80.73 Gy": ["Dmin > 80,73 Gy", "minimum ≥ 80.73"],
    "mean <= 4000 cGy": ["Dmean <= 4000cGy", "average < 4e3 cgy"],
    "mean >= 50 Gy": ["mean => 50 Gy"],
    "V65Gy <= 10%": ["V65 ≤ 10 %", "v 65 Gy < 10%", "V(65Gy) <= 10%", "V_65 <= 10％"],
    "V20Gy <= 30 cc": ["V20 < 30cc", "V20Gy <= 30 cm³", "V20Gy <= 30 ml"],
    "D95% >= 50 Gy": ["D95 >= 50", "d95 % ≥ 50Gy"],
    "D0.03cc <= 70 Gy": ["D0,03 cc < 70 Gy", "D.03cc<=70Gy", "D0.03cc[Gy] <= 70", "D0·03 cc (Gy): <70"],
    "V95% >= 98%": ["V95%[%] >= 98", "V₉₅% ⩾ 98\u202f%", "V95% Rx ≥ 98%", "Ｖ９５％＞＝９８％"],
    "max <= 107%": ["Max[%] <= 107", "Dₘₐₓ <\u2060= 107% of prescription", "\ufeffmax\u200b ≦ 107 %."],
    "max <= 2.1 Gy/fx": ["Dmax < 2.1 Gy per fraction", "Max[Gy/fx] <= 2,1"],
    "mean <= 150 cGy/fx": ["mean ≤ 150 cGy / #"],
    "CV15Gy >= 700 cc": ["CV15Gy[cc] >= 700", "cv 15 > 700 ml"],
    "DC700cc <= 15 Gy": ["DC700cc[Gy] < 15"],
    "gEUD(a=8) <= 30 Gy": ["EUD(8) < 30", "gEUD a=8 ≤ 30 Gy", "gEUD(a = 8)[Gy] <= 30"],
    "gEUD(a=-10) >= 95%": ["gEUD(a=−10) ≥ 95%"],
    "MU <= 600": ["MU/fx < 600", "monitor units ≤ 600 MU per fraction"],
}


@pytest.mark.parametrize(("clean", "typed"), [(clean, text) for clean in TYPED for text in TYPED[clean]])
def test_limits_as_people_type_them(clean, typed):
    assert str(parse_limit(typed)) == clean


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no known form"),
        ("max = 45 Gy", "no known form"),
        ("max <= -1 Gy", "no known form"),
        ("max <= nan", "no known form"),
        ("max >= 45 Gy", "A maximum takes <="),
        ("max <= 4500", "Gy or cGy"),
        ("max <= 4,500 cGy", "decimals or thousands"),
        ("max <= 3 cc", "must be in Gy"),
        ("Mean[Gy] <= 26 cGy", "two units"),
        ("DC700 <= 15 Gy", "% or cc"),
        ("gEUD <= 30 Gy", "needs its exponent"),
        ("gEUD(a=8) >= 30 Gy", "takes <= where a is 1 or more"),
        ("gEUD(a=-8) <= 30 Gy", "takes <= where a is 1 or more"),
        ("MU >= 100", "take <="),
        ("V65 <= 10", "% or cc"),
        ("V65Gy <= 110%", "above 100%"),
        ("max <= 1e999 Gy", "too large"),
        ("max <= " + "1" * 100_000, "no known form"),
    ],
    ids=lambda text: text[:20],
)
def test_an_unreadable_limit_names_the_cause_and_the_forms(text, cause):
    with pytest.raises(InputError, match=cause) as caught:
        parse_limit(text)
    assert "D95% >= 50 Gy" in str(caught.value)
    assert "\n" not in str(caught.value)


doses = st.tuples(st.floats(0, 1e9), st.sampled_from(["Gy", "cGy", "%", "Gy/fx", "cGy/fx"]))
volumes = st.tuples(st.floats(0, 100), st.sampled_from(["%", "cc"]))
plain = st.sampled_from([(MaxDose, True), (MinDose, False), (MeanDose, True), (MeanDose, False)])
counted = st.tuples(st.sampled_from([VolumeAtDose, DoseAtVolume, ColdVolume, DoseComplement]), st.booleans())


@given(st.tuples(plain, doses) | st.tuples(counted, doses, volumes))
def test_every_limit_reads_back_from_its_text(parts):
    kind, *fields = (field for part in parts for field in part)
    limit = kind(*fields)
    assert parse_limit(str(limit)) == limit


@given(st.text() | st.text("VDCEUmaxin0123456789.,e%<>= Gyc[]()/f-", max_size=20))
def test_any_text_gives_a_limit_or_a_clear_error(text):
    try:
        limit = parse_limit(text)
    except InputError as error:
        limit = str(error)
    assert isinstance(limit, Limit) or limit.startswith("Cannot read the limit")
