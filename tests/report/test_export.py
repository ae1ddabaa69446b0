import csv
import io

import numpy as np
import openpyxl
import pandas as pd
import pypdf
import pytest

from imrt_model import Case, InputError, Plan, load_case, report
from imrt_model.about import NOTICE
from imrt_model.files import intensity_columns
from imrt_model.plan import SolveRecord
from imrt_model.report.formats import workbook
from tests.report.samples import HOSTILE, hostile_plans, section_case, some_plans, volume_case


def csv_frame(plans, table):
    content = report.report_bytes(plans, "csv", table=table)
    return pd.read_csv(io.BytesIO(content), keep_default_na=False)


def sheets(plans):
    return openpyxl.load_workbook(io.BytesIO(report.report_bytes(plans, "xlsx")))


def pdf_pages(plans):
    return pypdf.PdfReader(io.BytesIO(report.report_bytes(plans, "pdf"))).pages


def text_of(pages):
    return " ".join(" ".join(page.extract_text().split()) for page in pages)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_exported_intensities_read_back_exactly(suffix):
    plans = hostile_plans()
    read = intensity_columns(f"plans.{suffix}", report.report_bytes(plans, suffix), plans[0].case)
    assert list(read) == HOSTILE
    assert all(np.array_equal(read[plan.name], plan.intensities) for plan in plans)


def test_one_plan_is_plain_beamlet_and_intensity():
    plan = Plan(Case([[1.0, 1.0]], {"A": [0]}), [0.1 + 0.2, 0])
    assert report.report_bytes(plan, "csv") == b"beamlet,intensity\r\n1,0.30000000000000004\r\n2,0.0\r\n"


def test_plans_with_one_name_keep_their_own_columns():
    plans = some_plans(section_case(), ["beamlet", "A", "A"])
    assert list(csv_frame(plans, "intensities")) == ["beamlet", "beamlet (2)", "A", "A (2)"]


def test_doses_list_every_voxel_with_its_place_and_structures():
    plans = some_plans(volume_case(column_major=True))
    doses = csv_frame(plans, "doses")
    assert np.array_equal(doses["Two (Gy)"], plans[1].dose_gy)
    target = doses[doses["structures"] == "Target; Body"]
    assert target[["slice", "row", "column"]].to_numpy().tolist() == [[4, 2, 5], [4, 2, 6]]
    assert set(doses["structures"]) == {"Target; Body", "Body"}


def test_dvh_rows_are_the_curves_steps():
    plan = Plan(Case([[1.0], [2.0], [2.0], [4.0]], {"A": [0, 1, 2, 3]}), [10], "P")
    rows = csv_frame([plan], "dvh").iloc[:, :4].to_numpy().tolist()
    assert rows == [["P", "A", 10, 100], ["P", "A", 20, 75], ["P", "A", 40, 25]]


def test_the_comparison_has_units_numbers_and_results():
    plans = some_plans(section_case())
    row = csv_frame(plans, "comparison").set_index("Goal").loc["Body mean (without Target)"]
    result = plans[1].goals["rest"]
    assert (row["Unit"], row["Limit"], row["Two"]) == ("Gy", "≤ 30 Gy", result.value)
    assert row["Two: result"] == ("met" if result.met else "missed")


@pytest.mark.parametrize("table", report.CSV_TABLES)
def test_no_csv_cell_is_a_formula(table):
    content = report.report_bytes(hostile_plans(), "csv", table=table)
    cells = [cell for row in csv.reader(io.StringIO(content.decode("utf-8-sig"))) for cell in row]
    assert content.startswith(b"\xef\xbb\xbf")
    assert any(cell.startswith("'=1+1") for cell in cells)
    assert not any(cell.startswith("=") for cell in cells)


def test_the_workbook_holds_text_never_formulas_and_the_notice():
    book = sheets(hostile_plans())
    assert book.sheetnames[:4] == ["Intensities", "Comparison", "Voxel doses", "DVH"]
    assert [cell.value for cell in book["Intensities"][1]] == ["beamlet", *HOSTILE]
    assert {cell.data_type for sheet in book for row in sheet for cell in row} <= {"s", "n"}
    about = "\n".join(cell.value for (cell,) in book["About"])
    assert all(words in about for words in (NOTICE, "#panic() <u>case</u>", "*a* _b_", "In no structure"))


def test_a_large_workbook_says_which_voxels_it_leaves_out(monkeypatch):
    monkeypatch.setattr(workbook, "_MOST_VOXELS_IN_FULL", 2)
    monkeypatch.setattr(workbook, "_EXCEL_ROWS", 2)
    book = sheets([Plan(Case([[0.0], [1.0], [2.0], [3.0]], {"A": [1, 2, 3]}), [1])])
    assert [row[0] for row in book["Voxel doses"].values] == ["voxel", 2, 3]
    assert any("first 2 of the other 3" in line for (line,) in book["About"].values)


def test_the_pdf_holds_names_as_text_and_charts_as_vectors():
    pages = pdf_pages(hostile_plans())
    text = text_of(pages)
    for words in (*HOSTILE[:-1], "#panic() <u>case</u>", "*a* _b_ $c$ @d", "<i>T</i>", "In no structure"):
        assert words in text
    for words in ("Comparison", "Prescription and weights", "Solver status", "Beamlet intensities"):
        assert words in text
    assert all(NOTICE in page.extract_text() for page in pages)
    assert "Volume (%)" in text  # lettering inside a chart
    assert not any(page.images for page in pages)


def test_a_pdf_without_a_grid_has_all_but_maps():
    case = section_case(grid=None, beam_model=None, beams=())
    text = text_of(pdf_pages([*some_plans(case), Plan(case, None, "Strict", SolveRecord("infeasible"))]))
    assert all(words in text for words in ("Volume (%)", "Intensities of Two", "Infeasible"))
    assert "Patient" not in text


def test_a_3d_pdf_has_three_planes_and_fluence():
    text = text_of(pdf_pages(some_plans(volume_case())[:1]))
    for words in (
        "Axial slice 4 of 5",
        "Coronal slice 2 of 6",
        "Sagittal slice 5 of 7",
        "Beam 2, gantry 120°",
    ):
        assert words in text


@pytest.mark.parametrize("suffix", ["html", "pdf", "xlsx", "csv"])
def test_a_case_without_goals_or_structures_can_be_reported(suffix, tmp_path):
    report.write_report(Plan(Case([[1.0]], {}), [0]), tmp_path / f"bare.{suffix.upper()}")
    start = {"html": b"<!doctype html>", "pdf": b"%PDF", "xlsx": b"PK", "csv": b"beamlet"}[suffix]
    assert (tmp_path / f"bare.{suffix.upper()}").read_bytes().startswith(start)


def test_a_refusal_leaves_the_old_file(tmp_path):
    plans, path = some_plans(section_case()), tmp_path / "old.csv"
    path.write_text("kept")
    with pytest.raises(InputError, match="Unknown table 'dose'"):
        report.write_report(plans, path, table="dose")
    with pytest.raises(InputError, match="no plan"):
        report.write_report([], path)
    with pytest.raises(InputError, match=r"end its name with \.html"):
        report.write_report(plans, tmp_path / "plans.docx")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("old.csv", "kept")]


def test_the_html_of_a_clinical_case_is_under_10_mb(shared_cases):
    case = load_case(shared_cases / "tg119")
    assert len(report.report_bytes(some_plans(case)[:1], "html")) < 10e6
