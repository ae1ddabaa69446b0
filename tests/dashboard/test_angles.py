import pytest

ASKED = {"beams.mode": "angles", "angles.beams": 2, "angles.candidates": 6}


@pytest.fixture(scope="module")
def linear_case(small_case):
    return small_case.with_goals({key: goal for key, goal in small_case.goals.items() if "volume" not in key})


def gantry_deg(app):
    return [beam.gantry_deg for beam in app.session_state["visitor"].case.beams]


@pytest.mark.parametrize("engine", [True, False])
def test_one_click_makes_the_chosen_beams_the_cases_and_the_link_keeps_them(
    visit, settle, page_text, linear_case, engine
):
    case = linear_case if engine else linear_case.replace(beam_model=None)
    kept = 120 if engine else 225
    app = visit("beams", case=case, view={**ASKED, "angles.keep": f"{kept}°"})
    assert "Proven optimal" not in page_text(app)
    app.button("angles.start").click()
    assert "Proven optimal" in page_text(settle(app))
    assert "Even spacing" in page_text(app)
    app.button("angles.use").click()
    chosen = gantry_deg(settle(app))
    assert len(chosen) == 2
    assert kept in chosen
    assert gantry_deg(visit("beams", case=case, link=app.query_params["link"])) == chosen


def test_rules_that_no_set_meets_are_explained(visit, settle, page_text, linear_case):
    app = visit("beams", case=linear_case, view={**ASKED, "angles.forbid": "30-350"})
    app.button("angles.start").click()
    assert "they leave 1 of the 6 candidates" in page_text(settle(app))
    app.text_input("angles.forbid").set_value("the back")
    assert "Write sectors like 150-210" in page_text(settle(app))
