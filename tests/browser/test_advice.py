from playwright.sync_api import expect


def test_the_conflict_is_explained_and_the_nearest_prescription_applied(open_page):
    page = open_page("advice")
    expect(page.get_by_text("No plan can meet all goals together.")).to_be_visible()
    expect(page.get_by_text("Rectum mean cannot go below 52.0 Gy; the limit is 40 Gy.")).to_be_visible()
    expect(page.get_by_text("falls from 1,387.52 to 684.40")).to_be_visible()
    expect(page.get_by_text("Left femur head max ≤ 50 Gy, which leaves 96.12")).to_be_visible()
    page.get_by_role("button", name="Apply this prescription").click()
    expect(page.get_by_text("12 of 12").first).to_be_visible()


def test_a_clicked_point_is_shown_and_compared(open_page):
    page = open_page("advice")
    page.get_by_test_id("stRadio").get_by_text("Trade-off curve").click()
    curve = page.locator("[class*=st-key-advice-front]")  # the chart that it replaces has circles too
    curve.locator("path[aria-roledescription=circle]").nth(3).click()
    expect(page.get_by_text("This plan is in the comparison.")).to_be_visible()
    name = page.get_by_role("combobox", name="Plan to show").input_value().removeprefix("Point 4: ")
    assert name.startswith("Bladder mean")
    page.get_by_test_id("stHeader").get_by_role("link", name="Compare").click()
    expect(page.get_by_role("columnheader", name=name).first).to_be_visible()
