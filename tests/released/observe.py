"""What a user can see of a release. `record.py` and the tests both look through these functions."""

import dataclasses
import inspect
import sys

import typer

import imrt_model
from imrt_model.about import BUNDLE
from imrt_model.cli import app
from imrt_model.files.phantom import phantom_case

# As `streamlit run` does.
sys.path.insert(0, str(BUNDLE / "dashboard"))


def case_facts(case):
    grid = case.grid
    return {
        "name": case.name,
        "description": case.description,
        "fingerprint": case.fingerprint,
        "fractions": case.fractions,
        "structures": {name: len(structure.voxels) for name, structure in case.structures.items()},
        "goals": goal_facts(case),
        "presets": {
            name: [dict(preset.weights), preset.description] for name, preset in case.presets.items()
        },
        "grid": grid and [grid.shape, grid.voxel_mm, grid.origin_mm, grid.column_major, grid.from_head],
        "beams": [[beam.gantry_deg, beam.couch_deg, beam.beamlets, beam.layout_mm] for beam in case.beams],
        "beam_model": case.beam_model and dataclasses.asdict(case.beam_model),
    }


def goal_facts(case):
    return {
        key: [goal.structure, str(goal.limit), goal.weight, goal.hard, goal.exclude]
        for key, goal in case.goals.items()
    }


def plan_facts(plan):
    facts = {"name": plan.name, "status": plan.status, "goals": goal_facts(plan.case)}
    if plan.found:
        results = {key: [r.value, r.error, r.met, r.voxels_beyond] for key, r in plan.goals.items()}
        facts |= {"objective": plan.objective, "bound": plan.bound, "results": results}
    return facts


def link_facts(text, home):
    from shell import links

    visitor, notice = links.read(text, home)
    draft = visitor.draft
    return {
        "notice": notice,
        "case": case_facts(visitor.case),
        "plans": [
            {
                "name": entry.name,
                "goals": goal_facts(entry.case),
                "is_solved_again": entry.wants_solve,
                "plan": entry.plan and plan_facts(entry.plan),
            }
            for entry in visitor.all_entries
        ],
        "draft": goal_facts(visitor.case.with_goals(draft.goals)),
        "by_hand": None if draft.by_hand is None else draft.by_hand.tolist(),
        "view": visitor.view,
    }


def parameters(function):
    """Each as [name, kind, default]. A default that is not a plain value shows only that there is one."""

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if value is None or isinstance(value, int | float | str | tuple) else "optional"

    listed = inspect.signature(function).parameters.values()
    return [[each.name, each.kind.name, default(each.default)] for each in listed]


def functions():
    return {**{name: getattr(imrt_model, name) for name in imrt_model.__all__}, "phantom_case": phantom_case}


def results(case):
    """An instance of each class, and of each result that the docs offer, by the way to reach it."""
    m = imrt_model
    plan = m.solve(case)
    advice = m.advise(case, workers=1)
    front = m.trade_off(case, "cord_mean", "body_max", points=2, workers=1)
    judgement = m.judge_positioning(plan, shifts=4)
    return {
        "case": case,
        "case.structures[name]": case.structures["Cord"],
        "case.presets[name]": case.presets["gentle"],
        "case.beams[0]": case.beams[0],
        "case.beam_model": case.beam_model,
        "goal": case.goals["cord_volume"],
        "goal.limit": case.goals["cord_volume"].limit,
        "grid": case.grid,
        "plan": plan,
        "plan.record": plan.record,
        "plan.goals[id]": plan.goals["cover"],
        "plan.dvh(name)": plan.dvh("Cord"),
        "span": m.Span(1, 2),
        "uncertainty": m.Uncertainty(),
        "advice": advice,
        "advice.conflicts": advice.conflicts,
        "advice.reach": advice.reach,
        "advice.ranking": advice.ranking,
        "advice.best_sets[0]": advice.best_sets[0],
        "advice.nearest": advice.nearest,
        "priorities": m.prioritise(case, ["cover"]),
        "front": front,
        "front.points[0]": front.points[0],
        "judgement": judgement,
        "judgement.objective": judgement.objective,
        "judgement.goals[id]": judgement.goals["cover"],
        "positioning": m.compare_positioning(case, nominal=plan, methods=["nominal"], shifts=4, workers=1),
    }


def attributes(instance):
    """Public names, with the parameters of those that are methods."""
    members = {name: inspect.getattr_static(instance, name) for name in dir(instance) if name[0] != "_"}
    return {
        name: parameters(getattr(instance, name))
        if inspect.isfunction(member) or isinstance(member, classmethod | staticmethod)
        else None
        for name, member in members.items()
    }


def commands():
    """Each command's flags, and its arguments by their place."""
    found = {}
    for name, command in typer.main.get_command(app).commands.items():
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        spelled = {f"argument {place}": each for place, each in enumerate(arguments, 1)}
        for option in command.params:
            if option not in arguments:
                spelled |= dict.fromkeys([*option.opts, *option.secondary_opts], option)
        found[name] = {
            spelling: {
                "values": 0 if getattr(each, "is_flag", False) else each.nargs,
                "repeatable": each.multiple,
                "required": each.required,
            }
            for spelling, each in spelled.items()
        }
    return found
