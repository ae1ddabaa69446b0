from imrt_model.analysis import subproblems
from imrt_model.analysis.advice import PARTS
from imrt_model.report.tables.advice import TITLES
from tests.analysis.small_cases import see_saw


def test_every_part_is_shown_and_offered_to_reports(visit, page_text):
    app = visit("advice", case=see_saw())
    text = page_text(app)
    assert all(title in text for title in TITLES.values())
    assert "Target min ≥ 60 Gy, Left mean ≤ 20 Gy and Right max ≤ 25 Gy cannot all be met" in text
    assert "With Target min ≥ 60 Gy, Left mean can be as low as 0.0 Gy" in text
    assert app.session_state["visitor"].report_parts["advice"][0].parts == PARTS


def test_one_click_solves_the_nearest_prescription(visit, settle):
    app = visit("advice", case=see_saw())
    app.button(key="advice.apply").click()
    visitor = settle(app).session_state["visitor"]
    assert visitor.draft.goals == visitor.draft.solved.plan.case.goals != visitor.case.goals
    assert all(goal.met for goal in visitor.draft.solved.plan.goals.values())


def test_other_goals_can_be_held(visit, settle, page_text):
    app = visit("advice", case=see_saw())
    app.multiselect(key="advice.hold").set_value(["left", "right"])
    assert "Target min cannot go above 45.0 Gy" in page_text(settle(app))


def test_priorities_follow_the_order_and_join_the_comparison(visit, settle):
    app = visit("advice", case=see_saw())
    app.radio(key="advice.tool").set_value("Priorities")
    settle(app).multiselect(key="advice.order").set_value(["left", "right", "cover"])
    settle(app).button(key="advice.add_priorities").click()
    plan = settle(app).session_state["visitor"].entries[-1].plan
    assert (plan.name, plan.goals["right"].met, plan.goals["cover"].met) == (
        "Priorities",
        True,
        False,
    )


def test_a_slow_case_says_so_and_waits_to_be_asked(visit, settle, page_text, monkeypatch):
    monkeypatch.setattr(subproblems, "is_large", lambda case: True)
    app = visit("advice", case=see_saw())
    assert "advice will be slow" in page_text(app)
    assert not app.session_state["visitor"].slots
    app.button(key="advice.conflicts.start").click()
    assert "cannot all be met" in page_text(settle(app))
    assert list(app.session_state["visitor"].slots) == ["advice.conflicts"]
