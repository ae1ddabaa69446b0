import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from imrt_model import InputError, NoPlanError
from imrt_model.analysis.priorities import prioritise
from tests.analysis.small_cases import can_meet, cases, just_better, random_case, see_saw


def values(result):
    return [goal.value for goal in result.plan.goals.values()]


@pytest.mark.parametrize(
    ("order", "slack", "expected"),
    [
        (["cover", "left", "right"], 0, [60, 20, 40]),
        (["cover", "right", "left"], 0, [60, 35, 25]),
        (["left", "right", "cover"], 0, [45, 20, 25]),
        (["cover", "left", "right"], 5, [60, 20, 40]),  # a goal that is met gives up nothing
        (["right"], 0, [60, 35, 25]),  # the rest come by weight
    ],
)
def test_the_order_decides_who_gives_way(order, slack, expected):
    assert values(prioritise(see_saw(), order, slack=slack)) == pytest.approx(expected, abs=1e-3)


@settings(max_examples=20)
@given(cases, st.permutations(list(random_case(0).goals)[1:]), st.sampled_from([0, 2]))
def test_each_goal_gets_its_best_and_keeps_it_within_the_slack(case, order, slack):
    result = prioritise(case, ["cover", *order], slack=slack)
    kept = {}
    for turn in result.turns:
        final = result.plan.goals[turn.goal_id]
        limit = final.goal.limit
        assert turn.proven
        if turn.met:
            assert final.met
            kept[turn.goal_id] = limit.level
            continue
        assert not can_meet(case, **kept, **{turn.goal_id: just_better(case, turn.goal_id, turn.best)})
        per_gy = 100 if limit.unit == "cGy" else 1
        kept[turn.goal_id] = min(turn.best + slack * per_gy, 100 if limit.unit == "%" else math.inf)
        assert final.value <= kept[turn.goal_id] + 1e-3 * per_gy


def test_slack_buys_something_for_a_later_goal(study):
    order = ["ctv_min", "ctv_max", "rectum_mean", "bladder_mean"]
    strict, slack = (prioritise(study, order, slack=gy).plan.goals for gy in (0, 2))
    assert strict["rectum_mean"].value == pytest.approx(51.9996, abs=1e-3)
    assert slack["rectum_mean"].value == pytest.approx(53.9996, abs=1e-3)
    assert slack["bladder_mean"].value < strict["bladder_mean"].value - 0.1


def test_hard_goals_hold_wherever_they_stand():
    case = see_saw().with_choices(hard=["left", "right"])
    assert values(prioritise(case, ["cover", "left"])) == pytest.approx([45, 20, 25], abs=1e-3)
    with pytest.raises(NoPlanError, match="No plan can meet"):
        prioritise(case.with_choices(hard=["cover"]), ["left"])


@pytest.mark.parametrize(
    ("order", "slack", "cause"),
    [
        ([], 0, "at least one"),
        (["left", "Left"], 0, "twice"),
        (["x"], 0, "Unknown goal"),
        (["left"], math.nan, "slack"),
    ],
)
def test_bad_orders_are_refused(order, slack, cause):
    with pytest.raises(InputError, match=cause):
        prioritise(see_saw(), order, slack=slack)
