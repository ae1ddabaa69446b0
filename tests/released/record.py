"""Store what a release writes and offers. Run it once, on that release's code, and never edit the result:

PYTHONPATH=path/to/the/release python tests/released/record.py tests/released/VERSION
"""

import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import observe

from imrt_model import Case, Goal, Grid, Plan, load_case, load_plan, save_case, save_plan, solve
from imrt_model.case import Beam, BeamModel, Preset

TYPED_CASE = """format = 1
name = "Typed"
structures = { Tumour = "15, 16, 21-22", Cord = "27-28" }

[grid]
shape = [6, 6]
voxel_mm = 10

[beam_model]
gantry_deg = [0, 120, 240]
beamlets = 3
field_mm = 40
spread_mm = 10
attenuation_mm = 150
digits = 4

[goals]
cover = { structure = "tumour", limit = "Dmin ≥ 60Gy", weight = 10 }
cord = { structure = "Cord", limit = "V10 < 25 %" }
cord_mean = { structure = "Cord", limit = "Dmean<100cGy" }
"""


def cases():
    # Rounded doses keep the fingerprints the same on every processor.
    model = BeamModel((0.0, 90.0, 225.0), 3, field_mm=40, spread_mm=10, attenuation_mm=150, digits=4)
    grid = Grid((6, 6), 10)
    section = Case(
        model.dose_matrix(grid),
        {"Tumour": [14, 15, 20, 21], "Cord": [26, 27, 32, 33], "Body": np.arange(36)},
        {
            "cover": Goal("Tumour", "min >= 60 Gy", 10),
            "cord_mean": Goal("Cord", "mean <= 5 Gy", 4),
            "cord_volume": Goal("Cord", "V10Gy <= 25%", 0.5),
            "body_max": Goal("Body", "max <= 30 Gy", exclude=("Tumour",)),
        },
        name="Section",
        description="A tumour above the cord.",
        presets={"firm": Preset({"cover": 50}, "Covers the tumour."), "gentle": Preset({"cover": 1.5})},
        grid=grid,
        beam_model=model,
    )
    layout = ((-13.5, 0.0), (0.0, 0.0), (13.5, 0.0))
    odd = Case(
        section.dose_matrix,
        {"007": [14, 15, 20, 21], "=1+1": [26, 27], 'Rückenmark, "links"': [32, 33], "Тело": np.arange(36)},
        {
            "cover 95%": Goal("007", "D95% >= 6000 cGy", hard=True),
            "a.b": Goal("=1+1", "D1cc <= 12 Gy", 2),
            "größe": Goal('Rückenmark, "links"', "V800cGy <= 1 cc", 0.25),
            "warm": Goal("007", "V62Gy >= 50%", 0.1),
            "mean": Goal("007", "mean >= 6300 cGy", 3),
            "rest": Goal("Тело", "mean <= 0 Gy", exclude=("007", "=1+1")),
        },
        name='Odd <names> & "units"',
        presets={"très doux": Preset({"a.b": 0})},
        grid=grid,
        beams=[Beam(0, 3, layout_mm=layout), Beam(90, 3, couch_deg=10, layout_mm=layout), Beam(225, 3)],
        fractions=30,
    )
    # Just enough cells, nearly all empty, for the matrix to be saved as dose.npz.
    grid = Grid((20, 30, 30), (5, 4, 4), origin_mm=(-50, -60, -58), column_major=True, from_head=True)
    model = BeamModel(
        (0.0, 120.0, 240.0), 5, 20, spread_mm=2, attenuation_mm=150, rows=2, cutoff=0.3, digits=2
    )
    matrix = model.dose_matrix(grid)
    hottest = np.argsort(-(matrix @ np.ones(30)), kind="stable")
    volume = Case(
        matrix,
        {"PTV": hottest[:12], "Organ": hottest[12:60]},
        {"cover": Goal("PTV", "min >= 50 Gy", 5), "organ": Goal("Organ", "max <= 20 Gy")},
        name="Volume",
        grid=grid,
    )
    bare = Case([[1.0, 0.5], [0.5, 1.0], [0.4, 0.1]], {"PTV": [0, 1], "Cord": [2]})
    bare = bare.with_goals(
        {"cover": Goal("PTV", "min >= 60 Gy", hard=True), "cord": Goal("Cord", "max <= 5 Gy")}
    )
    return {"section": section, "odd": odd, "odd.zip": odd, "volume.zip": volume, "bare": bare}


def plans(section, odd):
    """Each with the name of its case; None is the built-in study."""
    study = load_case()
    return {
        "optimal": ("section", solve(section, "gentle", {"cord_mean": 7})),
        "optimal-odd": ("odd.zip", solve(odd)),
        "optimal-study": (None, solve(study, "balanced")),
        "feasible": (None, solve(study, "relaxed", solver="interior")),
        "evaluated": ("section", Plan(section, np.arange(9) * 7.5, "By hand")),
        "infeasible": ("section", solve(section, hard=["cover", "cord_mean", "body_max"])),
    }


def links(section):
    """Each with the name of the server's case."""
    from shell.link_cases import example
    from shell.links import write
    from shell.visitor import Visitor

    study = example("study")
    goals = {**study.goals, "added": Goal("Rectum", "D2cc <= 7000 cGy", 3, hard=True, exclude=("CTV",))}
    edited = study.with_goals(goals).with_choices(
        weights={"ctv_min": 7}, limits={"rectum_mean": "mean <= 45 Gy"}
    )
    turned = study.with_beam_model(replace(study.beam_model, gantry_deg=(10.0, 130.0, 250.0)))
    relabelled = study.replace(name="With a ring", structures={**study.structures, "Ring": [3, 4, 5, 40]})
    visitors = {
        "plain": (None, Visitor.opening(study)),
        "goals": (None, Visitor.opening(study, edited)),
        "beam angles": (None, Visitor.opening(study, turned)),
        "structures": (None, Visitor.opening(study, relabelled)),
        "intensities": (None, Visitor.opening(study)),
        "host's case": ("section", Visitor.opening(section)),
    }
    visitors["beam angles"][1].add_plan(Plan(turned, np.full(30, 20.0), "Even"))
    visitors["host's case"][1].add_plan(solve(section, weights={"cover": 3}, name="Mine"))
    visitor = visitors["intensities"][1]
    visitor.add_plan(solve(study, "balanced", {"rectum_mean": 50}, name="Spare the rectum"), "Optimised.")
    visitor.add_plan(Plan(study, np.arange(60) / 2, "Ramp ≤ 30"))
    visitor.edit(study.with_choices("relaxed", hard=["ctv_min"]).goals, "Draft")
    visitor.draft.by_hand = np.full(60, 12.5)
    return {name: (home, write(visitor).text) for name, (home, visitor) in visitors.items()}


def record(folder):
    def opened(name):
        return load_case(folder / "cases" / name) if name else load_case()

    def store(name, facts):
        lines = [
            f"{json.dumps(key)}: {json.dumps(value, ensure_ascii=False)}" for key, value in facts.items()
        ]
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")

    for part in ("cases/typed", "plans"):
        (folder / part).mkdir(parents=True)
    (folder / "cases/typed/case.toml").write_text(TYPED_CASE, "utf-8")
    for name, case in cases().items():
        save_case(case, folder / "cases" / name)
    stored = {path.name: opened(path.name) for path in sorted((folder / "cases").iterdir())}
    solved = {name: solve(case) for name, case in stored.items()}
    store(
        "cases",
        {
            name: {"case": observe.case_facts(plan.case), "status": plan.status, "objective": plan.objective}
            for name, plan in solved.items()
        },
    )

    facts = {}
    for name, (home, plan) in plans(stored["section"], stored["odd.zip"]).items():
        path = folder / "plans" / f"{name}.json"
        save_plan(plan, path)
        facts[name] = {"case": home, "plan": observe.plan_facts(load_plan(path, opened(home)))}
    store("plans", facts)
    store(
        "links",
        {
            name: {"case": home, "link": text, "opens": observe.link_facts(text, opened(home))}
            for name, (home, text) in links(stored["section"]).items()
        },
    )
    store(
        "functions",
        {name: observe.parameters(f) for name, f in observe.functions().items() if not is_error(f)},
    )
    store(
        "attributes", {name: observe.attributes(r) for name, r in observe.results(stored["section"]).items()}
    )
    store("commands", observe.commands())
    store(
        "errors",
        {
            name: [base.__name__ for base in e.__mro__]
            for name, e in observe.functions().items()
            if is_error(e)
        },
    )


def is_error(exported):
    return isinstance(exported, type) and issubclass(exported, Exception)


if __name__ == "__main__":
    record(Path(sys.argv[1]))
