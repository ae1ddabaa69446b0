from playwright.sync_api import expect

from imrt_model import Goal, load_case


def upload(page, *paths):
    page.locator("input[type=file]").set_input_files(paths)
    expect(page.get_by_text("Check what was understood")).to_be_visible()


def settle(page):
    expect(page.get_by_test_id("stApp")).to_have_attribute("data-test-script-state", "notRunning")


def download(page, folder):
    # A click during a rerun may land on the previous run's button.
    settle(page)
    page.get_by_role("tab", name="Download").click()
    settle(page)
    with page.expect_download() as started:
        page.get_by_role("button", name="Download the case").click()
    started.value.save_as(folder / "case.zip")
    return load_case(folder / "case.zip")


def choose_structure(page, name):
    box = page.get_by_role("combobox", name="Structure", exact=True)
    box.click()
    box.fill(name)
    page.get_by_role("option", name=name).first.click()


def test_the_study_workbook_by_upload(open_page, shared_cases):
    page = open_page("case")
    upload(page, shared_cases / "study-sheet" / "DoseMatrix.xlsx")
    expect(page.get_by_text("400 voxels · 60 beamlets · 0 structures")).to_be_visible()
    page.get_by_role("button", name="Take the structures and goals").click()
    page.get_by_role("button", name="Plan this case").click()
    for objective in ("358.58", "387.52", "434.25"):
        expect(page.get_by_text(objective).first).to_be_visible()


def test_the_textbook_workbook_by_upload(open_page, shared_cases, tmp_path):
    (tmp_path / "organs.csv").write_text("Tumour;Cord;Healthy\n2;5;1\n4;;3\n7-8;;5-6\n;;9")
    (tmp_path / "wishes.csv").write_text(
        "structure,limit,weight\nTumour,min >= 7 Gy,hard\nCord,max <= 5 Gy,hard\nHealthy,mean <= 0 Gy,5"
    )
    page = open_page("case")
    upload(page, shared_cases / "textbook-cord" / "IMRT_SimpleExample.xlsx", *tmp_path.glob("*.csv"))
    expect(page.get_by_text("J10, with beamlets as rows")).to_be_visible()
    page.get_by_role("button", name="Plan this case").click()
    expect(page.get_by_text("22.75").first).to_be_visible()
    page.get_by_role("link", name="Case").click()
    assert download(page, tmp_path).dose_matrix[5, 1] == 2.5
    expect(page.get_by_text("a link cannot carry this case")).to_be_visible()


def test_voxels_are_relabelled_on_the_map(open_page, tmp_path):
    (tmp_path / "dose.csv").write_text("voxel,beamlet 1\n" + "\n".join(f"{n},0.5" for n in range(1, 10)))
    page = open_page("case", viewport={"width": 1366, "height": 1400})
    upload(page, tmp_path / "dose.csv")
    expect(page.get_by_text("9 voxels · 1 beamlet")).to_be_visible()
    chart = page.get_by_test_id("stVegaLiteChart")
    expect(chart.locator("canvas, svg.marks")).to_be_visible()
    box = chart.bounding_box()
    chart.click(position={"x": box["width"] / 2, "y": box["height"] / 2})
    expect(page.get_by_text("1 selected on the map: 5.")).to_be_visible()
    choose_structure(page, "Tumour")
    page.get_by_role("button", name="Add to it").click()
    expect(page.get_by_text("1 structure ·")).to_be_visible()
    assert download(page, tmp_path).structures["Tumour"].voxels.tolist() == [4]


def test_goals_are_edited_added_and_removed_in_the_table(open_page, tmp_path):
    (tmp_path / "dose.csv").write_text("voxel,beamlet 1\n1,0.5\n2,0.1")
    (tmp_path / "structures.csv").write_text("voxel,structure\n1,PTV\n2,Cord")
    (tmp_path / "goals.csv").write_text("PTV,min >= 7 Gy,1\nCord,max <= 5 Gy,1")
    page = open_page("case", viewport={"width": 1366, "height": 1400})
    upload(page, *tmp_path.glob("*.csv"))
    page.get_by_role("tab", name="Goals").click()
    table = page.get_by_role("tabpanel").locator(".dvn-scroller:visible")

    # The table is a canvas. Its copy for screen readers follows it, so it shows when an edit has landed.
    rows = page.get_by_role("tabpanel").locator("canvas tbody tr")
    expect(rows.nth(1)).to_contain_text("max <= 5 Gy")

    def cell(row, x):
        return {"x": x, "y": 35 + 30 * row + 15}

    def fill(row, x, text):
        table.click(position=cell(row, x))
        page.keyboard.press("Enter")
        editor = page.locator("#portal").locator("textarea, input").first
        editor.fill(text)
        editor.press("Enter")
        expect(editor).to_be_hidden()
        expect(rows.nth(row)).to_contain_text(text)

    fill(0, 480, "D95 > 6 Gy")
    table.click(position=cell(2, 100))
    expect(rows.nth(2)).to_contain_text("1")  # the new goal's weight
    fill(2, 480, "mean < 2")
    fill(2, 100, "Cord")
    table.click(position=cell(1, 15))
    page.get_by_role("button", name="Delete row(s)").click()
    expect(rows.nth(1)).to_contain_text("mean < 2")
    page.get_by_role("button", name="Apply the goals").click()
    expect(page.get_by_text("Goals changed.")).to_be_visible()
    goals = download(page, tmp_path).goals
    assert list(goals.values()) == [Goal("PTV", "D95% >= 6 Gy"), Goal("Cord", "mean <= 2 Gy")]
