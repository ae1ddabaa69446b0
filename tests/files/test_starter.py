import dataclasses
import runpy

import numpy as np
import pytest
from typer.testing import CliRunner

from imrt_model import InputError, load_case, load_patient, solve
from imrt_model.cli import app
from imrt_model.files.case.bundled import bundled_cases
from imrt_model.files.case.starter import starter_case, starter_outline
from imrt_model.files.case.starter_targets import dose_in_name_gy, evident_targets
from imrt_model.patient import Structure

THORAX = bundled_cases()["thorax"] / "patient.npz"


@pytest.fixture(scope="module")
def patient():
    return load_patient(THORAX)


def renamed(patient, names, **changes):
    """The thorax's structures under other names, with its body."""
    structures = {new: patient.structures[old].voxels for new, old in names.items()}
    return dataclasses.replace(
        patient, structures=structures | {"Body": patient.structures["Body"]}, **changes
    )


def init(folder, *arguments, typed=None):
    command = ["init", str(folder), "--from", str(THORAX), "--beams", "1", *arguments]
    return CliRunner().invoke(app, command, input=typed, catch_exceptions=False)


@pytest.mark.parametrize(
    ("name", "dose_gy"),
    [
        ("PTV70", 70),
        ("PTV_5040", 50.4),
        ("PTV1_50,4Gy", 50.4),
        ("PTV 8 Gy", 8),
        ("PTV_800cGy", 8),
        ("PTV2", None),
        ("PTV_25mm", None),
        ("PTV 20190304", None),
    ],
)
def test_a_dose_is_read_from_a_name(name, dose_gy):
    assert dose_in_name_gy(name) == dose_gy


@pytest.mark.parametrize(
    ("names", "evident"),
    [
        (["GTV", "CTV", "PTV", "Lung-PTV", "PTV ring"], ["PTV"]),
        (["PTV_7000", "PTV_5600", "zPTV_opt", "CTV_7000"], ["PTV_7000", "PTV_5600"]),
        (["PTV", "PTV boost"], ["PTV"]),
        (["Core", "OuterTarget"], ["OuterTarget"]),
        (["Tumor", "Lung"], ["Tumor"]),
        (["PTV1", "PTV2"], []),
        (["Heart"], []),
    ],
)
def test_a_target_is_taken_only_where_it_is_evident(patient, names, evident):
    assert evident_targets(renamed(patient, dict.fromkeys(names, "PTV"))) == evident


def test_the_starter_gives_a_sensible_plan(patient):
    case = starter_case(patient, beams=5)
    plan = solve(case)
    assert (case.prescription_gy, case.fractions, case.targets) == (60, 30, ["PTV"])
    assert "PTV gets 60 Gy, since no prescription was given." in case.notes
    assert np.percentile(plan.dose_gy[case.structures["PTV"].voxels], 5) > 59.7
    assert plan.dose_gy.max() < 1.125 * 60
    assert plan.dvh("Lungs").mean_gy < 11
    assert plan.goals["monitor_units"].value < 600
    assert not plan.warnings


def test_an_openkbp_patient_gets_the_criteria_of_the_structures_that_it_has(patient):
    names = {"PTV56": "PTV", "PTV70": "GTV", "SpinalCord": "Cord", "LeftParotid": "Heart"}
    case = starter_outline(renamed(patient, names, source_format="OpenKBP"))
    assert (case.fractions, case.beam_model.gantry_deg) == (35, tuple(range(0, 360, 40)))
    assert {goal.label for goal in case.goals.values()} >= {
        "PTV70 D99% ≥ 66.5 Gy",
        "PTV56 and higher D99% ≥ 53.2 Gy",
        "SpinalCord D0.1cc ≤ 45 Gy",
        "LeftParotid mean ≤ 26 Gy",
    }


def test_names_that_the_starter_would_use_are_left_to_the_patient(patient):
    names = {"PTV": "PTV", "near targets": "Heart", "A b": "Cord", "A-b": "Esophagus"}
    case = starter_outline(renamed(patient, names))
    assert np.array_equal(case.structures["near targets"].voxels, patient.structures["Heart"].voxels)
    assert {"A b", "A-b"} <= {goal.structure for goal in case.goals.values()}


def test_the_cap_covers_a_target_that_leaves_the_body(patient):
    inner = Structure("Body", patient.structures["Lungs"].voxels, role="body")
    case = starter_outline(dataclasses.replace(patient, structures={**patient.structures, "Body": inner}))
    assert np.isin(case.structures["GTV"].voxels, case.voxels_of(case.goals["body_max"])).all()


def test_init_says_what_it_chose_and_writes_a_case_that_opens(tmp_path):
    assert "the plan is for PTV" in init(tmp_path).output
    assert sorted(file.name for file in tmp_path.iterdir()) == ["case.toml", "patient.npz"]
    assert load_case(tmp_path).goals["ptv_cover"].limit.dose_gy == 60


def test_init_takes_targets_and_doses(tmp_path):
    init(tmp_path, "--target", "gtv=66,5 Gy", "--target", "PTV", "--prescription", "50", "--fractions", "25")
    case = load_case(tmp_path)
    assert [case.goals[key].limit.dose_gy for key in ("gtv_cover", "ptv_cover")] == [66.5, 50]
    assert case.fractions == 25


def test_init_asks_at_a_terminal(tmp_path, monkeypatch):
    monkeypatch.setattr("imrt_model.cli.init._at_terminal", lambda: True)
    assert "Unknown structure 'Liver'" in init(tmp_path, typed="Liver\n2\n48\n").output
    case = load_case(tmp_path)
    assert (case.targets, case.prescription_gy) == (["GTV"], 48)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--target", "Liver"], "Unknown target 'Liver'"),
        (["--target", "PTV=high"], "number of Gy"),
        (["--prescription", "6000"], "at most 1000 Gy"),
        (["--prescription", "nan"], "above 0"),
        (["--beams", "0"], "from 1 to 360"),
        (["--example", "study"], "not both"),
    ],
)
def test_init_names_a_mistake_and_writes_nothing(tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        init(tmp_path, *arguments)
    assert not list(tmp_path.iterdir())


def test_the_thorax_is_what_its_script_draws(patient):
    drawn = runpy.run_path(THORAX.with_name("write_patient.py"))["thorax"]()
    assert drawn.fingerprint == patient.fingerprint
    assert {-750, 650} <= set(np.unique(patient.ct.hu))


def test_the_thoraxs_presets_trade_the_tumour_against_the_organs():
    case = load_case("thorax")
    coverage, sparing = (solve(case, preset).goals for preset in ("coverage", "sparing"))
    assert coverage["ptv_cover"].met
    assert not coverage["heart_mean"].met
    assert all(sparing[f"{organ}_mean"].met for organ in ("heart", "lungs", "esophagus"))
    assert not sparing["ptv_cover"].met
