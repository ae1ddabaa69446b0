import itertools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from imrt_model import Case, Goal, InputError, choose_angles
from imrt_model.analysis.angles import Direction, evenly_spaced
from imrt_model.analysis.angles.candidates import apart_deg
from imrt_model.analysis.angles.even import even_set
from imrt_model.analysis.angles.rules import Rules
from imrt_model.analysis.angles.syntax import typed_beams, typed_degrees, typed_sectors


def even_deg(angles, count, **rules):
    directions = [Direction(angle) for angle in angles]
    return [angles[number] for number in even_set(Rules.of(directions, count, **rules))]


@settings(max_examples=80)
@given(
    angles=st.lists(st.sampled_from(range(0, 360, 15)), min_size=3, max_size=9, unique=True),
    count=st.integers(1, 5),
    kept=st.integers(0, 2),
    sector=st.none() | st.tuples(st.integers(-90, 359), st.integers(0, 120)),
    spacing=st.sampled_from([0, 30, 45, 90]),
)
def test_the_sets_listed_are_those_that_meet_the_rules(angles, count, kept, sector, spacing):
    def allowed(numbers):
        chosen = [angles[number] for number in numbers]
        gaps = [min((a - b) % 360, (b - a) % 360) for a, b in itertools.combinations(chosen, 2)]
        clear = not sector or all((angle - sector[0]) % 360 > sector[1] for angle in chosen)
        return clear and set(angles[:kept]) <= set(chosen) and min(gaps, default=180) >= spacing

    def listed():
        directions = [Direction(angle) for angle in angles]
        forbid = [(sector[0], sum(sector) % 360)] if sector else []
        rules = Rules.of(directions, count, directions[:kept], forbid, spacing)
        return even_set(rules), sorted(map(tuple, rules.every_set().tolist()))

    expected = list(filter(allowed, itertools.combinations(range(len(angles)), count)))
    if not expected:
        with pytest.raises(InputError):
            listed()
        return
    even, sets = listed()
    assert sets == expected
    assert even in expected


def test_even_spacing_takes_the_nearest_candidates_that_the_rules_allow():
    angles = evenly_spaced(36)
    assert even_deg(angles, 5) == [0, 70, 140, 220, 290]
    assert even_deg(angles, 3, keep=[Direction(30)]) == [30, 150, 270]
    assert even_deg(angles, 3, forbid=[(110, 150)]) == [0, 100, 240]
    assert even_deg([0, 10, 20, 30], 3) == [0, 10, 30]


def test_too_many_sets_are_not_listed():
    assert Rules.of([Direction(angle) for angle in evenly_spaced(180)], 7).every_set() is None


def test_spacing_is_the_angle_in_space():
    others = [Direction(90, 30), Direction(270, 180), Direction(0, 45)]
    assert apart_deg([Direction(90)], others)[0] == pytest.approx([30, 0, 90], abs=1e-9)


@pytest.mark.parametrize(
    ("beams", "options", "message"),
    [
        (7, {}, "Cannot choose 7 beams from 6 candidates"),
        (0, {}, "whole number from 1 up"),
        (2.5, {}, "whole number from 1 up"),
        (3, {"keep": [50]}, "Cannot keep a beam at 50°: it is no candidate. The nearest is at 45°"),
        (1, {"keep": [0, 45]}, "Cannot keep 2 beams in a set of 1"),
        (3, {"keep": [0, 45], "spacing_deg": 50}, "closer than the least spacing of 50°"),
        (3, {"keep": [0], "forbid": [(350, 10)]}, "lies in the forbidden sector from 350° to 10°"),
        (3, {"forbid": [(0, 360)]}, "they leave none of the 6 candidates"),
        (3, {"forbid": (150, 210)}, "Each forbidden sector is a pair"),
        (7, {"gantry_deg": range(0, 360, 2), "spacing_deg": 51}, "no 7 that lie at least 51° apart"),
        (3, {"spacing_deg": float("nan")}, "least spacing must be from 0° to 180°"),
        (3, {"gantry_deg": [0, float("inf")]}, "finite numbers"),
        (3, {"gantry_deg": range(400)}, "From 1 to 360 candidates"),
        (3, {"couch_deg": [0, 30]}, "cannot turn the couch"),
        (3, {"time_limit_s": 0}, "time limit must be above 0"),
    ],
)
def test_bad_questions_are_refused(study, beams, options, message):
    with pytest.raises(InputError, match=message):
        choose_angles(study, beams, **options)


def test_a_case_needs_beams_and_for_new_angles_an_engine(study):
    with pytest.raises(InputError, match="no beams to choose from"):
        choose_angles(Case([[1.0]], {"PTV": [0]}, {"cover": Goal("PTV", "min >= 1 Gy")}), 1)
    with pytest.raises(InputError, match="only candidates are the case's own beams"):
        choose_angles(study.replace(beam_model=None), 2, gantry_deg=[0, 90])


def test_angles_are_read_as_people_type_them():
    assert typed_degrees(" 0°, 72.5;−30\u00a0144,") == [0, 72.5, -30, 144]
    assert typed_beams("0 90 / -30") == [Direction(0), Direction(90, -30)]
    assert typed_sectors("150°–210°, 340 to 20; -20:20 10 - 15") == [
        [150, 210],
        [340, 20],
        [-20, 20],
        [10, 15],
    ]
    assert typed_sectors("") == []


@pytest.mark.parametrize(
    ("read", "text"),
    [(typed_degrees, "0-90"), (typed_degrees, "nan"), (typed_beams, "1/2/3"), (typed_sectors, "150, 210")],
)
def test_other_text_is_refused(read, text):
    with pytest.raises(InputError, match="Cannot read"):
        read(text)
