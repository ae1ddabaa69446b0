import numpy as np
import pytest

from imrt_model import Goal
from imrt_model.files import case_zip
from imrt_model.files.case.upload import Upload
from imrt_model.parallel.pool import Job, WorkerPool
from shell import links, server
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


@pytest.fixture
def upload(settle):
    def send(app, files):
        settle(
            app.file_uploader[0].set_value([(name, data, "text/plain") for name, data in files.items()]).run()
        )

    return send


def test_an_upload_is_reviewed_before_it_is_used(app, upload, small_case, settle, page_text):
    upload(app, FILES)
    assert "dose.csv, B2:F13, with beamlets as columns" in page_text(app)
    assert "12 voxels · 5 beamlets · 3 structures · 2 goals" in page_text(app)
    assert current(app) is small_case
    app.button(key="case.use").click()
    settle(app)
    assert voxels(current(app)) == STRUCTURES
    assert [plan.status for plan in app.session_state["visitor"].plans] == ["optimal"]


def test_a_failed_upload_keeps_the_case_and_plans(app, upload, small_case, page_text):
    plans = app.session_state["visitor"].plans
    upload(app, {**FILES, "dose.csv": as_csv(changed(labelled(), 3, 2, "<b>x</b>"))})
    assert "dose.csv, line 4, column 3: '<b>x</b>' is text" in page_text(app)
    assert current(app) is small_case
    assert app.session_state["visitor"].plans == plans != []
    app.button(key="case.discard").click().run()
    assert not app.error


def test_a_reading_is_corrected(app, upload, settle, page_text):
    upload(app, {**FILES, "dose.csv": as_csv(labelled(first=0))})
    assert "there is a voxel 0" in page_text(app)
    assert "set the first voxel to 0 under" in page_text(app)
    assert "case.toml" not in page_text(app)
    field(app.selectbox, "First voxel in the matrix").set_value(0)
    field(app.text_input, "Shape").set_value("3 x 4")
    settle(app.button(key="case.reread").click().run())
    app.button(key="case.use").click()
    settle(app)
    np.testing.assert_array_equal(current(app).dose_matrix.toarray(), DOSES)
    assert current(app).grid.shape == (3, 4)


def test_a_matrix_alone_can_take_the_current_prescription(app, upload, small_case, settle):
    upload(app, {"d.csv": as_csv(labelled(small_case.dose_matrix.toarray()))})
    assert app.button(key="case.use").disabled
    app.button(key="case.borrow").click().run()
    app.button(key="case.use").click()
    settle(app)
    assert (current(app).name, current(app).fingerprint) == ("d", small_case.fingerprint)


def test_an_uploaded_case_is_told_that_no_link_carries_it(visit, upload, small_case, settle, page_text):
    app = visit("case", case=small_case)
    upload(app, {"case.zip": case_zip(small_case.replace(dose_matrix=small_case.dose_matrix * 2))})
    app.button(key="case.use").click()
    visitor = settle(app).session_state["visitor"]
    app = visit("share", case=small_case)  # the first has gone on to the Compare page
    app.session_state["visitor"] = visitor
    assert "A link cannot carry" in page_text(settle(app))
    app.button(key="download.case").click()
    assert settle(app).download_button[0].label == "Download the case"
    assert (
        Upload({"a.zip": visitor.slots["download.case"].result}).read().case.fingerprint
        == visitor.case.fingerprint
    )


def test_an_old_error_goes_when_a_good_file_is_added(app, upload, page_text):
    bad = {"first try.zip": b"not a zip"}
    upload(app, bad)
    assert app.error
    upload(app, bad | FILES)
    assert not app.error
    assert "Left out, after the earlier error: first try.zip" in page_text(app)


def test_an_upload_is_read_in_a_job_that_can_be_cancelled(app, monkeypatch, page_text):
    job = Job()
    monkeypatch.setattr(WorkerPool, "submit", lambda *_, **__: job)
    app.file_uploader[0].set_value([("never read.csv", b"1", "text/plain")]).run()
    app.button(key="case.reading.cancel").click().run()
    assert job.cancelled()
    assert "Reading your files: cancelled" in page_text(app)


def test_a_case_that_will_not_fit_is_refused(app, upload, small_case, monkeypatch, page_text):
    upload(app, FILES)
    monkeypatch.setattr(server.service().workers, "_memory_bytes", 2**20)
    assert "will not fit" in page_text(app.button(key="case.use").click().run())
    assert current(app) is small_case


def test_a_derived_structure_is_added_and_travels_in_the_link(app, small_case, settle):
    app.button_group[0].set_value("ring")
    field(settle(app).multiselect, "Of the structures").set_value(["Tumour"])
    field(app.text_input, "Name of the new structure").set_value("Shell")
    app.button(key="case.derive").click()
    assert len(voxels(current(settle(app)))["Shell"]) == 12
    again = links.read(app.query_params["link"], small_case)[0].case
    assert (again.fingerprint, str(again.structures["Shell"].derivation)) == (
        current(app).fingerprint,
        "5 to 15 mm from Tumour",
    )


def test_another_case_is_opened_only_after_asking_and_undo_brings_all_back(app, small_case, settle):
    visitor = app.session_state["visitor"]
    visitor.edit(edited := {"only": Goal("Tumour", "mean >= 3 Gy")})
    app.button(key="case.example.study").click().run()
    assert current(app.button(key="guard.no").click().run()) is small_case
    app.button(key="case.example.study").click().run()
    assert current(app.button(key="guard.yes").click().run()).name == "Prostate study"
    app.button(key="case.undo").click()
    assert (current(settle(app)), visitor.draft.goals, len(visitor.plans)) == (small_case, edited, 2)


def test_voxels_are_relabelled_by_number_and_it_can_be_undone(app, small_case, settle):
    field(app.text_input, "Voxels by number").set_value("1-2")
    field(app.selectbox, "Structure").set_value("Cord")
    app.button(key="case.move").click()
    settle(app)
    assert (voxels(current(app))["Cord"][:2], voxels(current(app))["Body"][0]) == ([1, 2], 3)
    app.button(key="case.undo").click()
    assert current(settle(app)) is small_case


def test_the_beams_are_changed_and_planned_again(visit, small_case, settle, page_text):
    app = visit("beams", case=small_case)
    app.session_state["visitor"].edit(edited := {"only": Goal("Tumour", "mean >= 3 Gy")})
    settle(app)
    field(app.text_input, "Gantry angles, degrees").set_value("up")
    app.button(key="case.apply_beams").click().run()
    assert "Cannot read the angles" in page_text(app)
    field(app.text_input, "Gantry angles, degrees").set_value("0, 120")
    field(app.number_input, "Beamlets across a beam").set_value(4)
    app.button(key="case.apply_beams").click()
    assert [len(plan.intensities) for plan in settle(app).session_state["visitor"].plans] == [8, 8]
    assert app.session_state["visitor"].draft.goals == edited


def test_the_volume_example_opens(app):
    app.button(key="case.example.phantom-3d").click().run()
    assert not app.exception
    assert current(app).grid.ndim == 3
