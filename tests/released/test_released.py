"""What users stored, and programs that they wrote, under each release still work."""

import functools
import json
from pathlib import Path

import pytest

from imrt_model import load_case, load_plan, solve
from tests.released import observe

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/cases.json"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def recorded(part):
    entries = [
        pytest.param(release, name, then, id=f"{release.name} {name}")
        for release in RELEASES
        for name, then in json.loads((release / f"{part}.json").read_text("utf-8")).items()
    ]
    assert entries
    return pytest.mark.parametrize(("release", "name", "then"), entries)


def opened(release, name):
    return load_case(release / "cases" / name) if name else load_case()


def leaves(facts, path=""):
    """Flat, so that numbers compare to a tolerance and a failure names its place."""
    if isinstance(facts, dict | list | tuple):
        pairs = facts.items() if isinstance(facts, dict) else enumerate(facts)
        return {place: leaf for key, part in pairs for place, leaf in leaves(part, f"{path}/{key}").items()}
    return {path: facts}


def assert_same(now, then):
    assert leaves(now) == {
        place: pytest.approx(leaf, rel=1e-9, abs=1e-9) if isinstance(leaf, float) else leaf
        for place, leaf in leaves(then).items()
    }


def assert_takes_every_call(now, then, where):
    """Parameters keep their names, places and defaults, and new ones are optional."""
    today = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    for place, (name, kind, default) in enumerate(then):
        assert name in today, f"{where} lost {name}"
        new_place, new_kind, new_default = today.pop(name)
        assert new_kind == kind or (new_kind == "POSITIONAL_OR_KEYWORD" and "VAR" not in kind), (where, name)
        assert new_place == place or kind not in POSITIONAL, f"{where} moved {name}"
        assert default in (new_default, "required"), f"{where} changed the default of {name}"
    assert [
        name for name, (_, kind, default) in today.items() if default == "required" and "VAR" not in kind
    ] == []


@functools.cache
def results(release):
    return observe.results(opened(release, "section"))


@recorded("cases")
def test_a_stored_case_opens_whole_and_has_the_same_optimum(release, name, then):
    case = opened(release, name)
    assert_same(observe.case_facts(case), then["case"])
    plan = solve(case)
    assert (plan.status, plan.objective) == (then["status"], pytest.approx(then["objective"], rel=2e-6))


@recorded("plans")
def test_a_stored_plan_keeps_its_status_and_figures(release, name, then):
    plan = load_plan(release / "plans" / f"{name}.json", opened(release, then["case"]))
    assert name.startswith(plan.status)
    assert_same(observe.plan_facts(plan), then["plan"])


@recorded("links")
def test_a_stored_link_opens_whole(release, name, then):
    now = observe.link_facts(then["link"], opened(release, then["case"]))
    assert now["notice"] is None
    assert_same(now, then["opens"])


@recorded("functions")
def test_a_function_takes_the_same_calls(release, name, then):
    assert_takes_every_call(observe.parameters(observe.functions()[name]), then, name)


@recorded("errors")
def test_an_error_is_caught_as_before(release, name, then):
    assert {base.__name__ for base in observe.functions()[name].__mro__} >= set(then)


@recorded("attributes")
def test_an_object_keeps_its_attributes_and_methods(release, name, then):
    instance = results(release)[name]
    assert [attribute for attribute in then if not hasattr(instance, attribute)] == []
    for attribute, parameters in then.items():
        if parameters is not None:
            assert_takes_every_call(observe.parameters(getattr(instance, attribute)), parameters, attribute)


@recorded("commands")
def test_a_command_keeps_its_arguments_and_flags(release, name, then):
    now = observe.commands()[name]
    assert then.keys() - now.keys() == set()
    for spelling, today in now.items():
        before = then.get(spelling, today | {"required": False})
        assert today["values"] == before["values"], spelling
        assert today["repeatable"] >= before["repeatable"], spelling
        assert today["required"] <= before["required"], spelling
