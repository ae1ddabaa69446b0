from imrt_model.delivery import SequencedPlan


def test_a_plan_is_sequenced_shown_and_added(visit, settle, page_text, small_case):
    app = visit("delivery", case=small_case)
    app.number_input("delivery.segments").set_value(2)
    settle(app)
    assert "2 segments" in page_text(app)
    assert "Goals before and after" in page_text(app)

    app.segmented_control("delivery.view").set_value("Leaves")
    assert "Segments and monitor units" in page_text(settle(app))
    app.segmented_control("delivery.view").set_value("Number of segments")
    assert "What fewer segments would cost" in page_text(settle(app))

    app.button("delivery.add").click()
    added = settle(app).session_state["visitor"].plans[-1]
    assert isinstance(added, SequencedPlan)
    assert len(added.delivery.segments) == 2


def test_a_case_without_beams_is_told_what_is_missing(visit, page_text, small_case):
    app = visit("delivery", case=small_case.replace(beams=(), beam_model=None))
    assert "where each beamlet lies" in page_text(app)
