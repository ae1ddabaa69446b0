import csv
import io
import re

import numpy as np
import openpyxl
import pytest
from playwright.sync_api import expect
from pydicom import dcmread
from pypdf import PdfReader
from scipy.io import loadmat

from benchmarks import harness
from benchmarks.load import survive_killed_worker
from imrt_model import Plan, solve
from imrt_model.files import read_intensities, read_plan
from imrt_model.report.theme import theme_config

PRESETS = ["Aggressive", "Balanced", "Relaxed"]
FITS = """() => {
  const main = document.querySelector("[data-testid=stMain]");
  return main.scrollWidth <= main.clientWidth;
}"""
ODD_NAME = "<b>x</b> =1+1 #x a_b*c* Blåse :smile: $a$ -> www.a.org"


def dose_maps(page):
    return page.locator('[class*="st-key-card-"] [data-testid="stVegaLiteChart"] :is(svg.marks, canvas)')


def await_proofs(page, count):
    cards = page.locator('[class*="st-key-card-"]')
    expect(cards.get_by_text("Proven optimal, gap 0.00%")).to_have_count(count)
    expect(dose_maps(page)).to_have_count(count)


def rows_of(content):
    return list(csv.reader(io.StringIO(content.decode("utf-8-sig"))))


def test_first_load_shows_three_proven_plans_on_the_first_screen(open_page, server):
    page = open_page("about:blank")
    elsewhere = []
    page.on("request", lambda request: server.url in request.url or elsewhere.append(request.url))
    page.goto(server.url)
    await_proofs(page, 3)
    expect(harness.plan_names(page)).to_have_text(PRESETS)
    for dose_map in dose_maps(page).all():
        expect(dose_map).to_be_in_viewport(ratio=1)
    expect(page.get_by_role("row", name="Objective")).to_have_text(re.compile("1,358.58.*1,387.52.*1,434.25"))
    expect(page).to_have_url(re.compile(r"\?link=v1\."))
    assert not [url for url in elsewhere if url.startswith("http")]


def test_a_dark_phone_needs_no_sideways_scrolling_and_has_solve_at_hand(open_page):
    page = open_page(viewport={"width": 390, "height": 844}, color_scheme="dark")
    await_proofs(page, 3)
    expect(page.get_by_test_id("stApp")).to_have_css("background-color", "rgb(16, 21, 28)")
    page.wait_for_function(FITS)
    label = dose_maps(page).first.get_by_text("Dose (Gy)")
    expect(label).to_have_attribute("fill", theme_config("dark")["legend"]["titleColor"])
    page.emulate_media(color_scheme="light")
    expect(label).to_have_attribute("fill", theme_config("light")["legend"]["titleColor"])

    page.get_by_role("button", name="Try it").click()
    expect(harness.outcome(page)).to_contain_text("Your plan")
    expect(page.get_by_role("button", name=re.compile("Solve$"))).to_be_in_viewport(ratio=1)
    expect(page.get_by_label("Limit of Left femur head V40Gy", exact=True)).to_be_visible()
    expect(page.locator(r'[aria-label*="\\"]')).to_have_count(0)
    page.wait_for_function(FITS)


def test_a_custom_plan_travels_by_link_and_into_every_download(open_page, study, tmp_path):
    expected = solve(study, weights={"rectum_mean": 50})
    page = open_page("design")
    expect(harness.solve_with(page, {"Weight of Rectum mean": "50"})).to_contain_text("Proven optimal")
    assert harness.shown_objective(page) == pytest.approx(expected.objective, abs=0.01)
    harness.add_as(page, ODD_NAME)
    harness.go_to(page, "Compare")
    await_proofs(page, 4)
    before = page.url
    page.get_by_role("button", name="Isodose lines").click()
    expect(page).not_to_have_url(before)

    friend = open_page(page.url)
    page.go_back()  # one step for each page, however many edits were made on it
    expect(harness.outcome(page)).to_be_visible()
    # The blank tab, the two pages, and the first link if it was written before the page's script had loaded.
    assert page.evaluate("history.length") <= 4
    await_proofs(friend, 4)
    expect(friend.get_by_text("Dashed isodose lines")).to_be_visible()
    heading = harness.plan_names(friend).last
    assert heading.inner_text().replace("\u2060", "") == ODD_NAME
    expect(heading.locator("b, em, a, .katex")).to_have_count(0)
    stranger = open_page()
    expect(harness.plan_names(stranger)).to_have_text(PRESETS)

    harness.go_to(friend, "Share")
    labels = [
        "HTML",
        "PDF",
        "workbook",
        "Intensities",
        "Voxel doses",
        "DVHs",
        "Comparison",
        "Plan file",
        "matRad",
        "RT Dose",
    ]
    files = {label: harness.download(friend, label).path().read_bytes() for label in labels}

    for label, name in (("Intensities", "a.csv"), ("workbook", "a.xlsx")):
        again = Plan(expected.case, read_intensities(name, files[label], study, ODD_NAME))
        assert again.objective == pytest.approx(expected.objective, rel=2e-6)
    assert len(openpyxl.load_workbook(io.BytesIO(files["workbook"])).sheetnames) >= 4
    header, *doses = rows_of(files["Voxel doses"])
    column = next(index for index, title in enumerate(header) if ODD_NAME in title)
    assert [float(row[column]) for row in doses] == pytest.approx(again.dose_gy, abs=1e-3)
    assert {ODD_NAME, "Rectum"} <= {cell for row in rows_of(files["DVHs"]) for cell in row}
    assert ODD_NAME in rows_of(files["Comparison"])[0]
    assert any(cell.startswith("1387.51") for row in rows_of(files["Comparison"]) for cell in row)
    printed = " ".join(sheet.extract_text() for sheet in PdfReader(io.BytesIO(files["PDF"])).pages)
    assert all(text in printed for text in ("1,387.52", "<b>x</b>", "Blåse", "Proven optimal"))
    first = read_plan("a.json", files["Plan file"], study)
    assert first.objective == pytest.approx(expected.objective, rel=2e-6)  # the one with the editor's goals
    assert np.array_equal(loadmat(io.BytesIO(files["matRad"]))["w"].ravel(), first.intensities)
    rt_dose = dcmread(io.BytesIO(files["RT Dose"]))
    assert (rt_dose.pixel_array * rt_dose.DoseGridScaling).ravel() == pytest.approx(first.dose_gy, abs=1e-3)

    saved = tmp_path / "report.html"
    saved.write_bytes(files["HTML"])
    reader, requests = open_page("about:blank", offline=True), []
    reader.on("request", lambda request: requests.append(request.url))
    reader.goto(saved.as_uri())
    expect(reader.locator(":is(svg.marks, canvas)").nth(5)).to_be_attached()
    expect(reader.get_by_text(ODD_NAME).first).to_be_attached()
    assert requests == [saved.as_uri()]


def test_a_slow_solve_shows_a_provisional_plan_and_can_be_cancelled(open_page):
    page = open_page("design")
    card = harness.solve_slowly(page)
    expect(card.locator(":is(svg.marks, canvas)")).to_be_visible()
    expect(page.get_by_role("columnheader", name="Your plan")).to_be_attached()

    harness.go_to(page, "Compare")  # the dashboard is usable meanwhile
    await_proofs(page, 3)
    harness.go_to(page, "Goals and plan")
    card.get_by_role("button", name="Cancel").click()
    expect(card).to_contain_text("The solve was cancelled")
    expect(card).to_contain_text("Not proven optimal")


def test_a_killed_worker_gives_a_message_and_the_next_solve_works(open_page, server):
    survive_killed_worker(open_page("design"), server)


def test_an_intensity_typed_into_the_grid_changes_the_score(open_page):
    page = open_page("design")
    expect(harness.outcome(page)).to_contain_text("Proven optimal")
    page.get_by_text("By hand", exact=True).click()
    expect(page.get_by_text("These are the intensities of Balanced")).to_be_visible()
    grid = page.get_by_test_id("stDataFrame")
    expect(grid.get_by_test_id("glide-cell-1-0")).to_be_attached()
    grid.dblclick(position={"x": 120, "y": 50})
    editor = page.locator(".gdg-input")
    editor.fill("40")
    editor.press("Enter")
    expect(page.get_by_text("behind Balanced")).to_be_visible()
