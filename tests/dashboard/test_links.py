import base64
import json
import zlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

from imrt_model import solve
from imrt_model.case import Case, Goal, Preset
from imrt_model.delivery import Segment, SequencedPlan
from imrt_model.plan import Plan, SolveRecord
from shell import links
from shell.link_format import LONGEST_WRITTEN
from shell.server import example
from shell.visitor import Visitor

# Written by the first release. It must open, whole, in every later one.
VERSION_1 = (
    "v1.eNqtUkFOwzAQ_Eq0EjerStIWUEU5gFBPcADEJYoiE29bS7ZT2U5LVfU5vISPseu2UHHmECdrzczO7GYHrQwIkx28pzeE2KstC"
    "HDScvmgdESVnW4XnTSB0W23Rs8fIfq-jb1n8P3rG2GMtjpSZbXLbqfZVZ7NmLpBvVjSfTHI93sBK48BY9JaoIsmeThgzhuUhBagM"
    "LRer6LuHAm_rCSRs7jEzCP1tgNgxR8nic9eJq43RsBzAsGkqsrRtRjWohoWQ1HUNZHeUdrGdgpNciJd9NtG4YLQ-SAXRclnOaKzP"
    "oBNMl0KmGs0qrGkW-QMgkCR5OEmsUDGiK6X7PqAG-fH7EY6Eql2pyk_aqPgNBOqjxPZizOEw_-bvwDqFP_Sj3P6VXgb57NtdjPNy"
    "vHFmcKQwy2lVzAhNgrAj9b0iiSqZKFO2-jMGk-AVJBdWJJCIKmoLTapTUNxxmzpJ-qd-foMHFY7ml_QUfNGaR2FoL9BcPcRPUQSl"
    "7SWPS1GeTlPcY4ST_gR_2daV7wxirPWuGEBK1dhYOQWPXsCHTrVBfJHmb8B6FMMCQ"
)


def raw_link(content):
    data = content if isinstance(content, bytes) else json.dumps(content).encode()
    return "v1." + base64.urlsafe_b64encode(zlib.compress(data)).decode().rstrip("=")


def reopened(visitor):
    link = links.write(visitor)
    assert link.omission is None
    again, notice = links.read(link.text, visitor.home)
    assert notice is None
    assert links.write(again) == link
    return again


def test_a_version_1_link_still_opens(small_case):
    visitor, notice = links.read(VERSION_1, home=small_case)
    assert notice is None
    case, (preset, optimised, by_hand) = visitor.case, visitor.entries
    assert case.name == "Edited study"
    assert case.structures["Rectum"].voxels.tolist() == [248, 249, 250, 313]
    assert case.beam_model.gantry_deg == (0, 120, 240)
    assert case.presets == {"gentle": Preset({"cover": 2}, "Spares the rectum.")}
    assert (preset.name, preset.preset) == ("Mild", "gentle")
    assert optimised.case.goals["rest"] == Goal("Rectum", "V50Gy <= 25%", 3, True, ["CTV"])
    assert (optimised.wants_solve, optimised.solver, optimised.time_limit_s) == (True, "highs", 5)
    assert (by_hand.name, by_hand.plan.intensities.tolist()) == ("Blåse", [0.1, 2, 3, 4, 5, 6])
    assert visitor.draft.goals["cover"].weight == 7
    assert visitor.view == {"maps.layers": ["isodoses"]}


@settings(max_examples=40)
@given(
    name=some.text(max_size=80),
    weight=some.floats(0, 1e12),
    intensities=some.lists(some.floats(0, 1e100), min_size=9, max_size=9),
)
def test_any_plan_comes_back_exactly(small_case, name, weight, intensities):
    visitor = Visitor.opening(small_case)
    visitor.add_plan(Plan(small_case.with_choices(weights={"cover": weight}), intensities, name))
    before, after = visitor.entries[-1], reopened(visitor).entries[-1]
    assert (after.name, after.case.goals) == (before.name, before.case.goals)
    assert after.plan.intensities.tolist() == intensities


def test_changes_to_the_built_in_case_come_back():
    study = example("study")
    changed = study.with_beam_model(replace(study.beam_model, gantry_deg=(10.0, 100.0, 200.0))).replace(
        structures={**study.structures, "Rectum": [1, 2, 3, 399], "New": [0]},
        goals={"new": Goal("New", "D50% >= 500 cGy", 2)},
    )
    visitor = Visitor.opening(study)
    visitor.replace_case(changed)
    again = reopened(visitor).case
    assert (again.fingerprint, again.goals, again.presets) == (
        changed.fingerprint,
        changed.goals,
        changed.presets,
    )


def test_a_choice_of_beams_comes_back_where_no_model_gave_them(small_case):
    visitor = Visitor.opening(home := small_case.replace(beam_model=None))
    visitor.change_case(home.of_beams([0, 2]))
    assert reopened(visitor).case.fingerprint == visitor.case.fingerprint


def test_a_sequenced_plan_keeps_its_segments(small_case):
    visitor = Visitor.opening(small_case)
    segments = (Segment(0, 12.5, ((0, 2),)), Segment(2, 0.1, ((1, 3),)))
    visitor.add_plan(SequencedPlan(small_case, segments))
    assert reopened(visitor).entries[-1].plan.delivery.segments == segments


def test_an_uploaded_case_is_not_carried_and_both_ends_are_told(small_case):
    visitor = Visitor.opening(small_case)
    visitor.replace_case(small_case.replace(dose_matrix=small_case.dose_matrix * 2, name="Patient X"))
    link = links.write(visitor)
    assert "cannot carry this case's data" in link.omission
    again, notice = links.read(link.text, small_case)
    assert "uploaded case" in notice
    assert again.case is small_case


def test_plans_too_large_for_a_link_are_named():
    wide = Case(np.ones((2, 3000)), {"Target": [0]}, {"cover": Goal("Target", "min >= 1 Gy")})
    noise = np.random.default_rng(0).random(3000)
    visitor = Visitor.opening(wide)
    visitor.add_plan(Plan(wide, noise, "Solved", SolveRecord("optimal", bound=0.0)))
    visitor.add_plan(Plan(wide, noise, "Typed"))
    link = links.write(visitor)
    assert len(link.text) <= LONGEST_WRITTEN
    assert "cannot carry Typed" in link.omission
    again, notice = links.read(link.text, wide)
    assert [(entry.name, entry.wants_solve) for entry in again.entries] == [
        ("Optimised", True),
        ("Solved", True),
    ]
    assert "Typed" in notice


STUDY = {"base": "study"}
HUGE_MODEL = {"gantry_deg": [0], "beamlets": 5000, "field_mm": 1, "spread_mm": 1, "attenuation_mm": 1}
BAD_LINKS = {
    "empty": "",
    "words": "hello",
    "cut short": VERSION_1[:-9],
    "one letter wrong": VERSION_1[:40] + ("A" if VERSION_1[40] != "A" else "B") + VERSION_1[41:],
    "newer": "v2" + VERSION_1[2:],
    "too long": "v1." + "A" * 20_000,
    "inflates too far": raw_link(b'{"case": null}' + b" " * 5_000_000),
    "nested too deep": raw_link(b"[" * 50_000),
    "a path": raw_link({"case": {"base": "../data"}}),
    "a status": raw_link({"case": STUDY, "plans": [{"name": "A", "status": "optimal"}]}),
    "a program": raw_link({"case": STUDY, "plans": [{"name": "A", "solver": "some/program"}]}),
    "nine plans": raw_link({"case": STUDY, "plans": [{"name": "A"}] * 9}),
    "unknown preset": raw_link({"case": STUDY, "plans": [{"name": "A", "preset": "none"}]}),
    "too few intensities": raw_link({"case": STUDY, "plans": [{"name": "A", "intensities": [1]}]}),
    "not a number": raw_link({"case": STUDY, "view": {"a": float("nan")}}),
    "voxels off the grid": raw_link({"case": {**STUDY, "structures": {"A": [[0, 10**12]]}}}),
    "an empty structure": raw_link({"case": {**STUDY, "structures": {"A": []}}}),
    "a huge beam model": raw_link({"case": {"base": "phantom-3d", "beam_model": HUGE_MODEL}}),
}


@pytest.mark.parametrize("text", BAD_LINKS.values(), ids=BAD_LINKS)
def test_a_bad_link_gives_a_notice_and_the_defaults(small_case, text):
    visitor, notice = links.read(text, small_case)
    assert notice.endswith("Showing the defaults instead.")
    assert visitor.case is small_case
    assert [entry.name for entry in visitor.entries] == ["Firm", "Gentle"]


@pytest.mark.parametrize(
    "pasted", [f"{VERSION_1}).", f" {VERSION_1[:50]}\r\n{VERSION_1[50:]}"], ids=["dot", "wrap"]
)
def test_a_link_survives_a_sentence_or_a_wrapped_line(small_case, pasted):
    assert links.read(pasted, small_case)[1] is None


def test_the_page_shows_the_notice_and_writes_a_sound_link(visit, small_case, page_text):
    app = visit(case=small_case, link="v1.nonsense")
    assert "damaged" in page_text(app)
    assert links.read(app.query_params["link"], small_case)[1] is None


def test_a_linked_plan_is_optimal_only_once_this_server_has_proven_it(visit, small_case):
    best = solve(small_case, name="Best")
    hard = small_case.with_choices(hard=["cover"])
    sender = Visitor.opening(small_case)
    sender.add_plan(best)
    sender.add_plan(Plan(small_case, 2 * best.intensities, "Worse", best.record))
    sender.add_plan(Plan(hard, 0 * best.intensities, "Breaks a hard goal", best.record))
    text = links.write(sender).text
    assert {plan.status for plan in links.read(text, small_case)[0].plans} == {"evaluated"}

    plans = visit(case=small_case, link=text).session_state["visitor"].plans[2:]
    assert [plan.status for plan in plans] == ["optimal", "feasible", "evaluated"]
    assert plans[1].intensities.tolist() == (2 * best.intensities).tolist()
    assert plans[1].bound == pytest.approx(best.objective, rel=1e-5)


@pytest.mark.parametrize("page", ["compare", "design"])
def test_a_view_that_does_not_fit_gives_way_to_the_defaults(visit, small_case, page):
    sender = Visitor.opening(small_case)
    sender.view = {
        "maps.layers": ["none", 3],
        "compare.plan": "Gone",
        "compare.detail": ["fluence"],
        "design.time_limit_s": 1e30,
        "design.solver": "some/program",
    }
    app = visit(page, case=small_case, link=links.write(sender).text)
    if page == "compare":
        assert app.selectbox(key="compare.plan").value == "Gentle"
    else:
        assert app.number_input(key="design.time_limit_s").value == 60
        assert app.radio(key="design.solver").value == "auto"
