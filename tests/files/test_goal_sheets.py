"""Goal sheets in the layouts that protocols and planning systems use. Cells are set apart by bars."""

import io
import re
from pathlib import Path

import openpyxl
import pytest

from imrt_model import InputError, solve
from imrt_model.files import read_case
from imrt_model.files.goals.reading import apply_goal_sheet
from tests.files.clinic import DOSES, case_from, listed, noted, with_sheet
from tests.files.saving import as_csv, as_xlsx, labelled, refused, written

COVER, CORD = "PTV D95% >= 60 Gy", "Cord max <= 15 Gy"
# A sheet, its goals, and words of a note.
SHEETS = {
    "unit column": (
        "Structure|Limit|Unit / PTV|D95% >= 60|Gy / Cord|Dmax <= 150|cGy",
        [COVER, "Cord max <= 150 cGy"],
    ),
    "unit in heading": (
        "Structure|Limit (cGy) / PTV|D95% >= 200 / Cord|Dmax <= 50 / Body|V150 <= 30% / Body|mean < 2 Gy",
        ["PTV D95% >= 200 cGy", "Cord max <= 50 cGy", "Body V150cGy <= 30%", "Body mean <= 2 Gy"],
    ),
    "unit in title": (
        "All doses are in cGy / Structure|Limit / Cord|Dmax <= 50",
        ["Cord max <= 50 cGy"],
        "read as cGy",
    ),
    "unit row": (
        "Organ|Max dose|Mean dose / |(cGy)|(Gy) / Cord|150|10",
        ["Cord max <= 150 cGy", "Cord mean <= 10 Gy"],
    ),
    "unit in a foreign heading": (
        "Struktur|Vorgabe [cGy]|Gewicht / Cord|Dmax < 150|4",
        ["Cord max <= 150 cGy x4"],
        "'Gewicht' was read as weights",
    ),
    "per cent in a unit column": (
        "Structure|Limit|Unit / PTV|D95% >= 95|% of Rx / Cord|Dmax <= 15|Gy",
        ["PTV D95% >= 95%", CORD],
    ),
    "no unit": ("Structure|Limit / Cord|Dmax <= 15", [CORD], "read as Gy"),
    "dose per fraction": (
        "Structure|Metric|Dose per fraction (Gy) / Cord|Dmax|0.5",
        ["Cord max <= 0.5 Gy/fx"],
    ),
    "hard in a type column": (
        "Structure|Limit|Type / PTV|D95% >= 60 Gy|hard / Cord|Dmax <= 15 Gy|soft",
        [f"{COVER} hard", CORD],
    ),
    "mandatory as yes or no": (
        "Structure|Limit|Mandatory? / PTV|D95% >= 60 Gy|Y / Cord|Dmax <= 15 Gy|N",
        [f"{COVER} hard", CORD],
    ),
    "second limit": (
        "Structure|Constraint|Second constraint / PTV|D95% >= 60 Gy|Dmax <= 66 Gy / Cord|Dmax <= 15 Gy|-",
        [COVER, "PTV max <= 66 Gy", CORD],
    ),
    "two limits in a cell": (
        "Structure|Constraints / PTV|D95% >= 60 Gy; Dmax <= 66 Gy "
        "/ Body|V20Gy < 30%, V5Gy < 60% and mean < 9,5 Gy",
        [COVER, "PTV max <= 66 Gy", "Body V20Gy <= 30%", "Body V5Gy <= 60%", "Body mean <= 9.5 Gy"],
    ),
    "lines in cells": (
        "Structure|Metric|Limit / PTV|D95%\nD2%|≥ 60 Gy\n≤ 64 Gy",
        [COVER, "PTV D2% <= 64 Gy"],
    ),
    "side by side": (
        "Structure|Constraint||Structure|Constraint / PTV|D95% >= 60 Gy||Cord|Dmax <= 15 Gy "
        "/ PTV|Dmax <= 66 Gy",
        [COVER, "PTV max <= 66 Gy", CORD],
    ),
    "side by side, touching": (
        "Target|Goal|Weight|OAR|Limit (cGy)|Weight / PTV|D95% >= 60 Gy|5|Cord|Dmax <= 150|2",
        [f"{COVER} x5", "Cord max <= 150 cGy x2"],
    ),
    "side by side, bare": ("PTV|D95% >= 60 Gy||Cord|Dmax <= 15 Gy", [COVER, CORD]),
    "stacked": (
        "Target|Metric|Goal (Gy) / PTV|D95%|>= 60 /  / Organ at risk|Limit (cGy)|Metric / Cord|< 150|Dmax",
        [COVER, "Cord max <= 150 cGy"],
    ),
    "sections": (
        "Structure|Constraint|Weight / Targets / PTV|D95% >= 60 Gy|10 / Organs at risk "
        "/ Cord|Dmax <= 15 Gy|5",
        [f"{COVER} x10", f"{CORD} x5"],
        "'Organs at risk'",
    ),
    "sections that rank": (
        "Structure|Limit / Hard constraints / Cord|max < 15 Gy / Priority 1 / PTV|D95% > 60 Gy",
        [f"{CORD} hard", f"{COVER} #1"],
    ),
    "structures as titles": (
        "Structure|Limit / PTV / |D95% >= 60 Gy / Cord / Dmax|<= 15 Gy",
        [COVER, CORD],
    ),
    "name left blank": (
        "Structure|Limit / PTV|D95% >= 60 Gy / |max <= 66 Gy",
        [COVER, "PTV max <= 66 Gy"],
        "took the one above",
    ),
    "split": (
        "Structure|Metric|Operator|Value|Unit / PTV|D95%|>=|60|Gy / Cord|Dmax|<=|15|Gy / Body|V20Gy|lt|3|cm³",
        [COVER, CORD, "Body V20Gy <= 3 cc"],
    ),
    "split, bare": ("PTV|D95%|>=|60|Gy / Cord|Dmax|<=|15|Gy", [COVER, CORD]),
    "split finely": (
        "ROI|Type|Parameter|Parameter unit|Condition|Value|Unit / PTV|D|95|%|at least|60|Gy "
        "/ Body|V|20|Gy|at most|35|% / Cord|Max|||at most|15|Gy",
        [COVER, "Body V20Gy <= 35%", CORD],
    ),
    "TG-263": (
        "structure|limit / PTV|D95%[Gy] >= 60 / Cord|D0.03cc[Gy] <= 15 / Body|Mean[Gy] <= 26 "
        "/ Body|V20Gy[%] <= 35",
        [COVER, "Cord D0.03cc <= 15 Gy", "Body mean <= 26 Gy", "Body V20Gy <= 35%"],
    ),
    "Mayo": (
        "Structure ID|Structure Code|Aliases|DVH Objective|Evaluator|Priority / PTV|||D95%[Gy]|>=60|1 "
        "/ SpinalCanal|7647|Myelon;Cord|Max[Gy]|<=15|1 / Body|||V40Gy[%]|<=20|2",
        [f"{COVER} #1", f"{CORD} #1", "Body V40Gy <= 20% #2"],
        "'Structure Code'",
    ),
    "Mayo with variation": (
        "StructureName|DVHObjective|Evaluator|VariationAcceptable|Met|Achieved "
        "/ Cord|Max[cGy]|<=150|160|Goal|140 "
        "/ Body|CV15Gy[cc]|>=4||| / PTV|Volume[cc]|Report",
        ["Cord max <= 150 cGy", "Cord max <= 160 cGy hard", "Body CV15Gy >= 4 cc"],
        "'Achieved'",
    ),
    "optimal and mandatory": (
        "Structure|Optimal|Mandatory / PTV|D95% >= 60 Gy|D95% >= 57 Gy / Cord|Dmax <= 12 Gy|Dmax <= 15 Gy",
        [COVER, "PTV D95% >= 57 Gy hard", "Cord max <= 12 Gy", f"{CORD} hard"],
        "'Mandatory' are hard",
    ),
    "tiers by fractions": (
        "Organ|Constraint|3 fractions||30 fractions||Endpoint / ||Optimal|Mandatory|Optimal|Mandatory "
        "/ Cord|DMax (0.1 cc)|<5 Gy|<6 Gy|—|<15 Gy (0.5 Gy/fx)|Myelitis / |D<1 cm3|—|—|<12 Gy*|—",
        ["Cord D0.1cc <= 15 Gy hard", "Cord D1cc <= 12 Gy"],
        "those for 30",
    ),
    "a column of fractions": (
        "Organ|Fractions|Limit / Cord|5|max < 9 Gy / Cord|30|max < 15 Gy",
        [CORD],
    ),
    "per protocol": (
        "Name of Structure|Dosimetric parameter|Per Protocol|Variation Acceptable|Deviation Unacceptable "
        "/ PTV|D95% (Gy)|≥ 60|≥ 57 and < 60|< 57 / Cord|Dmax|≤ 15 Gy|15 - 18 Gy|> 18 Gy "
        "/ PTV|D50%[Gy]|60 to 62|59-63|",
        [
            *(COVER, "PTV D95% >= 57 Gy hard", CORD, "Cord max <= 18 Gy hard"),
            *("PTV D50% >= 60 Gy", "PTV D50% <= 62 Gy", "PTV D50% >= 59 Gy hard", "PTV D50% <= 63 Gy hard"),
        ],
        "'Deviation Unacceptable'",
    ),
    "QUANTEC": (
        "Organ|Volume segmented|Endpoint|Dose (Gy), or dose/volume parameters|Rate (%)|Notes "
        "/ Cord|Partial organ|Myelopathy|Dmax = 15|0.2|Full section "
        "/ Body|Whole organ|Fibrosis|V40 ≤ 30%|<20| "
        "/ |Whole organ|Fibrosis|Mean dose <20|5",
        [CORD, "Body V40Gy <= 30%", "Body mean <= 20 Gy"],
        "'Rate (%)'",
    ),
    "rates": (
        "Organ|Constraint|Endpoint|Rate (%) / PTV|D95 > 60 Gy|control|90 / Cord|Dmax < 15 Gy|myelopathy|0.2",
        [COVER, CORD],
        "'Rate (%)'",
    ),
    "serial and parallel tissue": (
        "Serial Tissue|Volume|Volume Max (Gy)|Max Point Dose (Gy)|Endpoint (≥ Grade 3) "
        "/ Cord|<0.35 cc|10 Gy|15 Gy|myelitis "
        "/ Parallel Tissue|Critical Volume (cc)|Critical Volume Dose Max (Gy) / Body|4|9.1",
        ["Cord V10Gy <= 0.35 cc", CORD, "Body DC4cc <= 9.1 Gy"],
    ),
    "upper and lower": (
        "Structure|Objective type|Volume (%)|Dose (cGy)|Priority / PTV|Upper|0|6600|100 "
        "/ |Lower|100|5700|120 "
        "/ Body|Upper|30|2000|50 / Body|Mean||900|50",
        [
            "PTV max <= 6600 cGy x100",
            "PTV min >= 5700 cGy x120",
            "Body D30% <= 2000 cGy x50",
            "Body mean <= 900 cGy x50",
        ],
        "read as weights",
    ),
    "DVH objectives": (
        "ROI|Type|Target cGy|% Volume|a|Weight / PTV|Min DVH|6000|95||80 / Cord|Max Dose|1500|||9 "
        "/ Body|Max EUD|900||2|3 "
        "/ PTV|Min EUD|6000||-10|1",
        [
            "PTV D95% >= 6000 cGy x80",
            "Cord max <= 1500 cGy x9",
            "Body gEUD(a=2) <= 900 cGy x3",
            "PTV gEUD(a=-10) >= 6000 cGy",
        ],
    ),
    "ranks beside weights": (
        "Structure|Type|Rank|Objective|Dose (Gy)|Volume (%)|Weight / PTV|Target|1|Minimum|60|95|100 "
        "/ Body|Organ at risk|2|Maximum|20|30|10",
        [f"{COVER} #1 x100", "Body D30% <= 20 Gy #2 x10"],
    ),
    "volumes in tiers": (
        "Organ|Dose (Gy)|Optimal volume (%)|Mandatory volume (%) / Body|30|70|80",
        ["Body V30Gy <= 70%", "Body V30Gy <= 80% hard"],
        "usual one",
    ),
    "metrics as headings": (
        "Structure|D95% (Gy)|Dmax (Gy)|V20Gy (%) / PTV|≥60|66| / Body|||35",
        [COVER, "PTV max <= 66 Gy", "Body V20Gy <= 35%"],
    ),
    "min and max beside a metric": (
        "Structure|Metric|Min|Max|Unit / PTV|D50%|60|62|Gy",
        ["PTV D50% >= 60 Gy", "PTV D50% <= 62 Gy"],
    ),
    "sentences": (
        "Priority|ROI|Clinical goal|Value|Result "
        "/ 1|PTV|At least 95.00 % volume at 5700 cGy dose|97.1 %|Pass "
        "/ 2|Cord|At most 15.00 Gy dose at 0.03 cm³ volume|12.2 Gy|Pass "
        "/ 2|Body|At most 9 Gy average dose|8 Gy|Pass",
        ["PTV V5700cGy >= 95% #1", "Cord D0.03cc <= 15 Gy #2", "Body mean <= 9 Gy #2"],
        "'Value'",
    ),
    "indices": (
        "Structure|Metric|Limit / PTV|CI|< 1.2 / PTV|D95%|≥ PD / Cord|Dmax|ALARA",
        ["PTV D95% >= 100%"],
        "PTV CI",
    ),
    "priorities in words": (
        "Structure|Limit|Priority / PTV|D95% >= 60 Gy|High / Cord|max <= 15 Gy|Low "
        "/ Body|max <= 70 Gy|Mandatory",
        [f"{COVER} #1", f"{CORD} #3", "Body max <= 70 Gy hard"],
    ),
    "blank weight": (
        "Structure|Limit|Weight / PTV|D95% >= 60 Gy|10 / Cord|Dmax <= 15 Gy|",
        [f"{COVER} x10", CORD],
        "no weight",
    ),
    "a weight for each limit": (
        "Structure|Limit|Weight|Limit 2|Weight 2 / Cord|Dmax < 15 Gy|5|mean < 10 Gy|2",
        [f"{CORD} x5", "Cord mean <= 10 Gy x2"],
    ),
    "objective and constraint": (
        "Structure|Endpoint|Objective|Constraint / Cord|Dmax|<12 Gy|<15 Gy",
        ["Cord max <= 12 Gy", f"{CORD} hard"],
        "'Constraint' are hard",
    ),
    "from a program": (
        "structure|type|limit_gy|volume_pct|value_gy|is_hard / PTV|min_dvh|60|95|61.5|False "
        "/ Cord|max_dose|15||9|True",
        [COVER, f"{CORD} hard"],
        "'value_gy'",
    ),
    "phrases": (
        "Structure|Limit / PTV|57 Gy ≤ D50% ≤ 62 Gy / PTV|95% of PTV receives 60 Gy / Cord|1,500 cGy max "
        "/ Body|No more than 30% receives 20 Gy / Body|MLD (Mean Lung Dose) ≤ 9Gy / Signed|AB",
        [
            "PTV D50% >= 57 Gy",
            "PTV D50% <= 62 Gy",
            COVER,
            "Cord max <= 1500 cGy",
            "Body V20Gy <= 30%",
            "Body mean <= 9 Gy",
        ],
        "'Signed AB'",
    ),
    "structures along the top": ("Metric|PTV|Cord / D95%|>60 Gy| / Dmax||<15 Gy", [COVER, CORD]),
    "highest first": (
        "Structure|Limit|Priority (5 = highest) / PTV|D95% > 60 Gy|5 / Cord|max < 15 Gy|4",
        [f"{COVER} #1", f"{CORD} #2"],
        "from the highest",
    ),
    "thousands": (
        "Structure|Metric|Limit (c Gy) / PTV|min|6,000 / Cord|max|1\u202f500 / Body|V2,000|<30%",
        ["PTV min >= 6000 cGy", "Cord max <= 1500 cGy", "Body V2000cGy <= 30%"],
    ),
    "sections by fractions": (
        "Structure|Limit / 5 fractions / Cord|max < 9 Gy / 30 fractions / Cord|max < 15 Gy "
        "/ * 1 fraction a day",
        [CORD],
        "for 5, 30 fractions",
    ),
    "names": (
        "No.|Structure|Limit / 1|parotid l|mean < 26 Gy / 2|Body - PTV|mean < 9 Gy",
        ["Parotid_L mean <= 26 Gy", "Body -PTV mean <= 9 Gy"],
    ),
}
SETTINGS = "prescription_gy = 60\nfractions = 30"


def rows_of(sheet):
    return [line.split("|") for line in sheet.split(" / ")]


def as_text(sheet):
    return as_csv(rows_of(sheet)).decode()


def as_workbook(sheet):
    rows = rows_of(sheet)
    return as_xlsx(
        [[float(cell) if re.fullmatch(r"-?[\d.]+", cell) else cell or None for cell in row] for row in rows]
    )


@pytest.mark.parametrize("saved", [as_text, as_workbook])
@pytest.mark.parametrize("kind", SHEETS)
def test_each_kind_of_sheet_gives_its_goals(kind, saved):
    sheet, goals, *note = SHEETS[kind]
    case = with_sheet(saved(sheet), SETTINGS)
    assert listed(case) == goals
    assert not case.presets
    assert not note or noted(case, *note)


@pytest.mark.parametrize("kind", ["split", "Mayo", "tiers by fractions", "upper and lower", "sections"])
def test_a_sheet_is_known_among_loose_files(kind):
    sheet = SHEETS[kind][0].replace("cc", "%").replace("cm³", "%").replace("DMax (0.1 %)", "Dmax")
    sheet = sheet.replace("D<1 cm3", "D1%").replace("3 fractions", "30 fractions")
    structures = as_csv([["structure", "voxels"], ["PTV", 5], ["Cord", 8], ["Body", "1-4"]])
    case = read_case(
        {"a.csv": as_csv(labelled(DOSES)), "b.csv": structures, "c.csv": as_text(sheet).encode()}
    )
    assert len(case.goals) >= len(SHEETS[kind][1])


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        ("Structure|Limit|Unit / PTV|D95% >= 95|% of Rx", ["prescription_gy"]),
        ("Structure|Limit|Unit / Cord|max <= 15 Gy|cGy", ["line 2", "two units"]),
        ("Structure|Limit|Unit / PTV|min > 2|Gy / Cord|max <= 15|rad", ["line 3", "'rad' is not known"]),
        ("Structure|Limit / PTV|min >= 200 cGy / Cord|max <= 150", ["line 3", "Gy or cGy"]),
        ("Structure|Limit (EQD2) / Cord|max <= 15 Gy", ["physical dose", "EQD2"]),
        ("Structure|Limit (cGy) / Cord|max <= 1.500", ["line 2", "decimals or thousands"]),
        ("Structure|Limit (Gy) / Cord|max <= 1500", ["line 2", "or in cGy"]),
        ("Structure|Limit / |max <= 15 Gy", ["line 2", "names no structure"]),
        ("Structure|Metric|Dose (Gy) / Body|D95%|60", ["line 2", "<= or >="]),
        ("Structure|Limit / Cord|45 Gy", ["line 2", "add a metric"]),
        ("Structure|Limit / Cord|mean < 20-23 Gy", ["line 2", "which end"]),
        ("Structure|Limit / Body|mean < 26 Gy or V30Gy < 50%", ["line 2", "Cannot read the limit"]),
        ("Structure|Metric|Dose (Gy) / PTV|D50%|60", ["line 2", "<= or >="]),
        ("Structure|Type|Volume|Dose (Gy) / Body|Upper|2|60", ["line 2", "% or cc"]),
        ("Organ|Metric|3 fx|5 fx / Cord|Dmax|<18 Gy|<23 Gy", ["3, 5 fractions", "Set fractions"]),
        (
            "Structure|Limit / Lt Parotid|mean < 26 Gy",
            ["Did you mean 'Parotid_L'?", "aliases", "skip_absent"],
        ),
    ],
)
def test_what_has_two_readings_is_refused(sheet, message):
    with refused("g.csv", *message):
        with_sheet(as_text(sheet))


def test_an_error_stays_short_and_a_sheet_small():
    with pytest.raises(InputError, match=r"\A.{,1000}\Z"):
        with_sheet(f"{'Cord' * 3000},max <= 15 Gy")
    with refused("cells; the limit is 15,000"):
        with_sheet(("PTV" + ",x" * 99 + "\n") * 151)


def test_the_manual_reads_as_it_says():
    page = (Path(__file__).parents[2] / "docs" / "goal-sheets.md").read_text("utf-8")
    examples = page.partition("| Headings | Cells | Read as |\n|---|---|---|\n")[2].partition("\n\n")[0]
    assert examples
    for line in examples.split("\n"):
        _, headings, cells, limits, _ = line.split("|")
        rows = [["Structure", *headings.split(", ")], ["Body", *re.findall("`(.*?)`", cells)]]
        case = with_sheet(as_csv(rows).decode().replace("700", "4"))
        assert listed(case) == [f"Body {text}" for text in re.findall("`(.*?)`", limits.replace("700", "4"))]


def test_priority_one_wins():
    sheet = as_text(
        "Structure|Constraint|Priority / PTV|min >= 60 Gy|1 / Cord|max <= 15 Gy|2 / Body|max <= 20 Gy|3"
    )
    case = with_sheet(sheet)
    assert noted(case, "'Priority' was read as ranks")
    plan = solve(case)
    assert plan.goals["ptv_min"].value == pytest.approx(60, abs=1e-3)
    assert plan.goals["cord_max"].met
    assert [goal.weight for goal in with_sheet(sheet, 'priorities = "weights"').goals.values()] == [1, 2, 3]


@pytest.mark.parametrize(
    ("limit", "settings", "dose_gy"),
    [
        ("V95 >= 98%", "prescription_gy = 60", 57),
        ("V95 >= 98%", "", 95),
        ("V95% >= 98%", "prescription_gy = 60", 57),
        ("D2% <= 107%", "prescription_gy = 60", 64.2),
        ("min >= 2 Gy/fx", "fractions = 30", 60),
        ("DC0.5cc <= 15 Gy", "", 15),
        ("gEUD(a=1) <= 20 Gy", "", 20),
    ],
)
def test_the_limit_language_passes_through(limit, settings, dose_gy):
    (goal,) = with_sheet(f"structure,limit\nPTV,{limit}", settings).goals.values()
    assert goal.limit.dose_gy == dose_gy


def test_a_title_or_a_column_gives_the_prescription():
    sheet = (
        "Prescription: 50 Gy in 25 fractions / Structure|Limit|Rx (Gy) / PTV|min > 100%| "
        "/ Body|max < 50%|70 / PTV|mean > 2 Gy/fx"
    )
    case = with_sheet(as_text(sheet))
    assert [goal.limit.dose_gy for goal in case.goals.values()] == [50, 35, 50]
    assert noted(case, "100% is 50 Gy")


def test_a_workbook_is_read_as_it_looks():
    rows = [
        ["Structure", "Metric", "Limit", "Weight"],
        ["PTV", "V57Gy", 0.98, 7],
        [None, "Dmax", 66],
        ["Cord", "Dmax", 150, 2],
    ]
    book = openpyxl.load_workbook(io.BytesIO(as_xlsx(Goals=rows, History=[["Approved"]])))
    page = book["Goals"]
    page.merge_cells("A2:A3")
    page.merge_cells("D2:D3")
    for cell, number_format in (("C2", '"≥"0%'), ("C3", '0.0 "Gy"'), ("C4", r"\<0\ \c\G\y")):
        page[cell].number_format = number_format
    case = with_sheet(written(book.save))
    assert listed(case) == ["PTV V57Gy >= 98% x7", "PTV max <= 66 Gy x7", "Cord max <= 150 cGy x2"]
    assert noted(case, "not used: 'History'")


@pytest.mark.parametrize("aliases", ['{ "lt parotid" = "Parotid_L" }', '"names.csv"'])
def test_aliases_and_absent_structures_serve_sheets_and_settings_alike(aliases):
    files = {
        "g.csv": b"Lt Parotid,mean < 26 Gy\nLiver,see table 2\nRt Parotid,mean < 26 Gy",
        "names.csv": b"Name,Alias\nParotid_L,Lt_Parotid",
    }
    settings = f"""aliases = {aliases}\nskip_absent = true\ngoals_table = "g.csv"
        goals.spare = {{ structure = "Lt Parotid", limit = "max <= 30 Gy" }}
        goals.lens = {{ structure = "Lens", limit = "max <= 5 Gy" }}
        presets.gentle = {{ lens = 2, spare = 3 }}"""
    case = case_from(files, settings)
    assert listed(case) == ["Parotid_L mean <= 26 Gy", "Parotid_L max <= 30 Gy"]
    assert case.presets["gentle"].weights == {"spare": 3}
    assert noted(case, "skipped", "'Lens'", "'Liver'", "'Rt Parotid' (is it 'Parotid_R'?)")


def test_a_workbook_may_bring_its_aliases():
    case = with_sheet(as_xlsx(Aliases=[["Myelon", "Cord"]], Goals=[["Myelon", "max < 15 Gy"]]))
    assert listed(case) == [CORD]


def test_a_sheet_is_applied_to_an_open_case():
    case = with_sheet("PTV,min >= 60 Gy", SETTINGS)
    new, notes = apply_goal_sheet(
        case, "new.csv", b"Myelon,max < 25%\nLens,max < 5 Gy", aliases={"Myelon": "Cord"}, skip_absent=True
    )
    assert [goal.limit.dose_gy for goal in new.goals.values()] == [15]
    assert (new.fingerprint, new.fractions) == (case.fingerprint, 30)
    assert "'Lens'" in notes[-1]
