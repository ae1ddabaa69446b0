import numpy as np
import pytest

from imrt_model import Goal, PhotonBeams, Plan
from imrt_model.files.dicom.export import dicom_files, rt_dose_bytes
from shell import links
from shell.visitor import Visitor
from tests.dashboard import water


@pytest.fixture(scope="module")
def water_case():
    return water.starter()


def field(widgets, label):
    return next(widget for widget in widgets if widget.label == label)


def test_a_dicom_patient_becomes_a_planned_case_that_no_link_or_file_holds(
    visit, settle, small_case, water_case, page_text
):
    files = dicom_files(Plan(water_case, np.full(water_case.beamlet_count, 100.0)))
    app = visit("case", case=small_case)
    app.file_uploader[0].set_value([(f"Doe^Jane {name}", data, "application/dicom") for name, data in files])
    assert "DICOM patient" in page_text(settle(app.run()))
    assert field(app.multiselect, "Targets").value == ["PTV_50"]
    assert field(app.number_input, "Prescription of PTV_50, Gy").value == 50
    field(app.number_input, "Prescription of PTV_50, Gy").set_value(40)
    field(app.number_input, "Beams").set_value(3)
    field(app.number_input, "Beamlet, mm").set_value(20)
    app.button(key="case.start").click()
    visitor = settle(app).session_state["visitor"]
    assert (visitor.case.prescription_gy, visitor.case.fractions, len(visitor.case.beams)) == (40, 20, 3)
    assert visitor.plans[0].dvh("PTV_50").mean_gy == pytest.approx(40, rel=0.1)
    assert "Doe" not in page_text(app)
    assert links.decode(app.query_params["link"]).model_dump(exclude_defaults=True) == {"case": None}


def test_a_reference_dose_joins_the_comparison(visit, settle, water_case, page_text):
    plan = Plan(water_case, np.full(water_case.beamlet_count, 100.0))
    app = visit("case", case=water_case)
    app.file_uploader[1].set_value(("dose.dcm", rt_dose_bytes(plan), "application/dicom"))
    changed = settle(app).session_state["visitor"].case
    assert changed.patient.reference_dose_gy == pytest.approx(plan.dose_gy, abs=0.001)
    assert "From another planning system" in page_text(
        visit(case=changed, view={"compare.detail": "intensities"})
    )


def test_photon_beams_are_changed_in_a_job_and_travel_in_the_link(visit, settle, water_case):
    app = visit("beams", case=water_case)
    field(app.text_input, "Gantry angles, degrees").set_value("30, 200, 270")
    field(app.text_input, "Couch angles, degrees").set_value("0, 0, 10")
    app.button(key="case.apply_beams").click()
    changed = settle(app).session_state["visitor"].case
    assert changed.beam_model == PhotonBeams((30, 200, 270), 20, (0, 0, 10), targets=("PTV_50",))
    again, notice = links.read(app.query_params["link"], water_case)
    assert (notice, again.case.fingerprint) == (None, changed.fingerprint)


def test_a_matrix_that_the_beams_would_not_give_again_stays_out_of_the_link(water_case):
    visitor = Visitor.opening(water_case)
    other = water_case.of_beams([1])
    visitor.replace_case(other.replace(dose_matrix=other.dose_matrix * 2))
    assert not links.write(visitor).useful


def test_a_goal_sheet_is_reviewed_and_then_becomes_the_goals(visit, settle, small_case, page_text):
    app = visit("design", case=small_case)
    sheet = b"Structure,Metric,Limit (cGy)\ntumour,D95%,>=5000\nMyelon,Max,<4500\n"
    app.file_uploader[0].set_value(("protocol.csv", sheet, "text/csv"))
    assert "their goals were skipped: 'Myelon'" in page_text(settle(app))
    app.text_area[0].set_value("Myelon = Cord")
    settle(app).button(key="design.sheet.use").click()
    visitor = settle(app).session_state["visitor"]
    expected = [Goal("Tumour", "D95% >= 5000 cGy").label, Goal("Cord", "max <= 4500 cGy").label]
    assert [goal.label for goal in visitor.plans[0].case.goals.values()] == expected
    assert visitor.draft.goals == visitor.case.goals
    assert visitor.case.fingerprint == small_case.fingerprint
