from playwright.sync_api import expect

from benchmarks import harness
from imrt_model import Goal, load_case


def upload(page, *paths):
    page.locator("input[type=file]").first.set_input_files(paths)
    expect(page.get_by_text("Check what was understood")).to_be_visible()


def download(page, folder):
    harness.go_to(page, "Share")
    harness.download(page, "Download the case").save_as(folder / "case.zip")
    return load_case(folder / "case.zip")


def choose_structure(page, name, label="Structure"):
    box = page.get_by_role("combobox", name=label, exact=True)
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
    assert download(page, tmp_path).dose_matrix[5, 1] == 2.5
    expect(page.get_by_text("A link cannot carry this case")).to_be_visible()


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
    page.get_by_role("button", name="Use it, and set its goals").click()
    expect(page.get_by_text("The case has no goals yet")).to_be_visible()
    assert download(page, tmp_path).structures["Tumour"].voxels.tolist() == [4]


def test_goals_are_edited_added_and_removed_where_they_are_solved(open_page, tmp_path):
    (tmp_path / "dose.csv").write_text("voxel,beamlet 1\n1,0.5\n2,0.1")
    (tmp_path / "structures.csv").write_text("voxel,structure\n1,PTV\n2,Cord")
    page = open_page("case")
    upload(page, *tmp_path.glob("*.csv"))
    page.get_by_role("button", name="Use it, and set its goals").click()
    sheet = {"name": "goals.csv", "mimeType": "text/csv", "buffer": b"PTV,min >= 7 Gy,1\nCord,max <= 5 Gy,1"}
    expect(page.get_by_text("The case has no goals yet")).to_be_visible()
    page.locator("input[type=file]").set_input_files(sheet)
    page.get_by_role("button", name="Use these 2 goals").click()

    harness.type_into(page, "Limit of PTV min", "D95 > 6 Gy")
    expect(page.get_by_label("Limit of PTV D95%", exact=True)).to_be_visible()
    page.get_by_role("button", name="Remove Cord max").click()
    expect(page.get_by_role("button", name="Put back Cord max")).to_be_visible()
    choose_structure(page, "Cord", "Structure of a new goal")
    harness.type_into(page, "Limit of a new goal", "mean < 2")
    page.get_by_role("button", name="Options of Cord mean").click()
    page.get_by_role("spinbutton", name="Priority").fill("1")
    page.get_by_role("dialog").get_by_role("button", name="Apply").click()
    expect(page.get_by_text("priority 1, per Gy")).to_be_visible()
    page.locator(".st-key-starts").get_by_text("Optimised").click()
    page.get_by_role("button", name="Keep my work").click()
    expect(page.get_by_role("dialog")).to_be_hidden()
    goals = download(page, tmp_path).goals
    assert list(goals.values()) == [Goal("PTV", "D95% >= 6 Gy"), Goal("Cord", "mean <= 2 Gy", priority=1)]
