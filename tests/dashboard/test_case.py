import numpy as np
import pytest

from imrt_model import Goal
from imrt_model.files import case_zip
from tests.files.saving import DOSES, PAIRS, STRUCTURES, as_csv, changed, labelled, voxels

GOALS = as_csv([["structure", "limit"], ["PTV", "min >= 7 Gy"], ["Blåse", "mean <= 1 Gy"]])
FILES = {"dose.csv": as_csv(labelled()), "labels.csv": as_csv(PAIRS), "goals.csv": GOALS}


@pytest.fixture
def app(visit, small_case):
    return visit("case", case=small_case)


def current(app):
    return app.session_state["visitor"].case


def field(widgets, label):
    return next(widget for widget in widgets if widget.label == label)


def upload(app, files):
    app.file_uploader[0].set_value([(name, content, "text/plain") for name, content in files.items()]).run()


def test_an_upload_is_reviewed_before_it_is_used(app, small_case, settle, page_text):
    upload(app, FILES)
    assert "dose.csv, B2:F13, with beamlets as columns" in page_text(app)
    assert "12 voxels · 5 beamlets · 3 structures · 2 goals" in page_text(app)
    assert current(app) is small_case
    app.button(key="case.use").click()
    settle(app)
    assert voxels(current(app)) == STRUCTURES
    assert [plan.status for plan in app.session_state["visitor"].plans] == ["optimal"]


def test_a_failed_upload_keeps_the_case_and_plans(app, small_case, page_text):
    plans = app.session_state["visitor"].plans
    upload(app, {**FILES, "dose.csv": as_csv(changed(labelled(), 3, 2, "<b>x</b>"))})
    assert "dose.csv, line 4, column 3: '<b>x</b>' is text" in page_text(app)
    assert current(app) is small_case
    assert app.session_state["visitor"].plans == plans != []
    app.button(key="case.discard").click().run()
    assert not app.error


def test_a_reading_is_corrected(app, settle, page_text):
    upload(app, {**FILES, "dose.csv": as_csv(labelled(first=0))})
    assert "there is a voxel 0" in page_text(app)
    field(app.selectbox, "First voxel in the matrix").set_value(0)
    field(app.text_input, "Shape").set_value("3 x 4")
    app.button(key="case.reread").click().run()
    app.button(key="case.use").click()
    settle(app)
    np.testing.assert_array_equal(current(app).dose_matrix.toarray(), DOSES)
    assert current(app).grid.shape == (3, 4)


def test_a_matrix_alone_can_take_the_current_prescription(app, small_case, settle):
    upload(app, {"d.csv": as_csv(labelled(small_case.dose_matrix.toarray()))})
    assert app.button(key="case.use").disabled
    app.button(key="case.borrow").click().run()
    app.button(key="case.use").click()
    settle(app)
    assert (current(app).name, current(app).fingerprint) == ("d", small_case.fingerprint)


def test_an_uploaded_case_is_told_that_no_link_carries_it(visit, small_case, settle, page_text):
    app = visit("case", case=small_case)
    assert "a link cannot carry" not in page_text(app)
    upload(app, {"case.zip": case_zip(small_case.replace(dose_matrix=small_case.dose_matrix * 2))})
    app.button(key="case.use").click()
    visitor = settle(app).session_state["visitor"]
    app = visit("case", case=small_case)  # the first has gone on to the Compare page
    app.session_state["visitor"] = visitor
    assert "a link cannot carry" in page_text(settle(app))
    assert [button.label for button in app.download_button] == [
        "Download the case",
        "Download the HTML report",
    ]


def test_voxels_are_relabelled_by_number_and_it_can_be_undone(app, small_case, settle):
    field(app.text_input, "Voxels by number").set_value("1-2")
    field(app.selectbox, "Structure").set_value("Cord")
    app.button(key="case.move").click()
    settle(app)
    assert (voxels(current(app))["Cord"][:2], voxels(current(app))["Body"][0]) == ([1, 2], 3)
    app.button(key="case.undo").click()
    assert current(settle(app)) is small_case


def test_the_beams_are_changed_and_planned_again(app, settle, page_text):
    field(app.text_input, "Gantry angles, degrees").set_value("up")
    app.button(key="case.apply_beams").click().run()
    assert "Cannot read the angles" in page_text(app)
    field(app.text_input, "Gantry angles, degrees").set_value("0, 120")
    field(app.number_input, "Beamlets across a beam").set_value(4)
    app.button(key="case.apply_beams").click()
    assert [len(plan.intensities) for plan in settle(app).session_state["visitor"].plans] == [8, 8]


def test_the_goals_table_gives_back_what_it_shows(visit, small_case, settle):
    case = small_case.with_goals(
        {**small_case.goals, "=x": Goal("Body", "D2cc <= 70 Gy", 0.1, True, ["Tumour"])}
    )
    app = visit("case", case=case)
    app.button(key="case.apply_goals").click()
    again = current(settle(app))
    assert again is not case
    assert (again.goals, again.presets) == (case.goals, case.presets)


def test_the_volume_example_opens(app):
    app.button(key="case.example.phantom-3d").click().run()
    assert not app.exception
    assert current(app).grid.ndim == 3
