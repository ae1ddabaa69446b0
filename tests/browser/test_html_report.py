import pytest
from playwright.sync_api import expect

from imrt_model import report
from imrt_model.about import NOTICE
from tests.report.samples import HOSTILE, hostile_plans, section_case, some_plans


@pytest.fixture
def open_report(browser, tmp_path):
    """Open the plans' report. It may ask for nothing but itself, and may log no complaint."""
    path, requests, complaints, contexts = tmp_path / "report.html", [], [], []

    def opened(plans, **options):
        report.write_report(plans, path)
        contexts.append(browser.new_context(**{"viewport": {"width": 1366, "height": 768}, **options}))
        contexts[-1].on("request", lambda request: requests.append(request.url))
        page = contexts[-1].new_page()
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(error.message))
        page.goto(path.as_uri())
        expect(page.locator("body[data-drawn]")).to_be_visible()
        return page

    yield opened
    for context in contexts:
        context.close()
    assert requests == [path.as_uri()]
    assert complaints == []


def test_every_chart_is_drawn_offline_and_names_stay_text(open_report):
    page = open_report(hostile_plans())
    assert page.locator(".chart svg").count() == page.locator(".chart").count() == 8 + 2 + 7 + 8
    assert page.locator(".card strong").all_inner_texts() == HOSTILE
    assert page.locator("h1").inner_text() == "#panic() <u>case</u>"
    assert NOTICE in page.locator("header").inner_text()
    page.locator(".mark-rect.role-mark path").nth(19).hover(force=True)
    expect(page.locator("#vg-tooltip-element")).to_contain_text("<i>T</i> min ≥ 50 Gy")
    assert page.locator("b, i, u, img").count() == 0


def test_the_legend_picks_out_curves_and_the_pointer_reads_them(open_report):
    page = open_report(some_plans(section_case()))
    dvh = page.locator("figure", has_text="Dose-volume histograms")
    bright = dvh.locator('.mark-line path[opacity="1"]')
    expect(bright).to_have_count(8)
    dvh.locator(".role-legend-label").get_by_text("Cord").click(force=True)
    expect(bright).to_have_count(2)
    bright.first.hover(force=True)
    expect(page.locator("#vg-tooltip-element")).to_contain_text("Cord")
    dvh.locator(".role-legend-label").get_by_text("Two").click(force=True)
    expect(dvh.locator('.mark-line path[opacity="1"][stroke-dasharray="1,0"]')).to_have_count(0)


def test_it_follows_a_dark_theme_and_a_turn_to_a_phones_width(open_report):
    page = open_report(some_plans(section_case()), color_scheme="dark")
    expect(page.locator(".role-axis-label text").first).to_have_attribute("fill", "#eceff4")
    page.set_viewport_size({"width": 360, "height": 740})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 360")
    cell = page.locator(".mark-rect.role-mark path").first.bounding_box()
    assert cell["width"] == pytest.approx(cell["height"], rel=0.015)
    assert 30 < cell["width"] < 360 / 8
