"""Small plans for the tests of charts and reports. None needs a solver."""

import numpy as np

from imrt_model import Case, Goal, Grid, Plan
from imrt_model.case import BeamModel

HOSTILE = [
    "<b>x</b>",
    "=1+1",
    "#x",
    "a_b*c",
    "Blåse",
    "constructor",
    "\"q\" 'z' \\ [0].a",
    "</script><img src=x>",
]


def section_case(names=("Target", "Cord", "Body"), **changes):
    """6 rows by 8 columns: a 2 x 2 target, a cord on the patient's left, and one voxel in no structure."""
    grid, model = Grid((6, 8), 10), BeamModel((0, 90, 225), 4, 40, 15, 150)
    target, cord, body = names
    case = Case(
        model.dose_matrix(grid),
        {target: [19, 20, 27, 28], cord: [22, 30], body: np.arange(1, 48)},
        {
            "cold": Goal(target, "min >= 50 Gy", 10),
            "hot": Goal(target, "max <= 55 Gy", 10),
            "cord": Goal(cord, "V20Gy <= 10%"),
            "rest": Goal(body, "mean <= 30 Gy", exclude=[target]),
        },
        name="Section",
        description="Made up for tests.",
        grid=grid,
        beam_model=model,
    )
    return case.replace(**changes)


def volume_case(shape=(5, 6, 7), column_major=False):
    """A target of two voxels, off the centre along every axis, in voxels that are not cubes."""
    grid, model = Grid(shape, (20, 10, 5), column_major=column_major), BeamModel((0, 120), 3, 30, 15, 150, 2)
    structures = {"Target": grid.voxels_at([[3, 1, 4], [3, 1, 5]]), "Body": np.arange(grid.voxel_count)}
    goals = {"cover": Goal("Target", "D95% >= 50 Gy")}
    return Case(model.dose_matrix(grid), structures, goals, grid=grid, beam_model=model)


def some_plans(case, names=("One", "Two")):
    random = np.random.default_rng(0)
    return [Plan(case, random.uniform(0, 20, case.beamlet_count), name) for name in names]


def hostile_plans():
    case = section_case(
        ("<i>T</i>", "=2+2", "__proto__"), name="#panic() <u>case</u>", description="*a* _b_ $c$ @d \x07"
    )
    return some_plans(case, HOSTILE)


def layer_data(spec):
    """Each layer of a chart's spec, with its rows."""
    layers = spec.get("layer", [spec])
    return [(layer, spec["datasets"][layer.get("data", spec.get("data"))["name"]]) for layer in layers]


def rows_with(spec, field):
    return next(rows for _, rows in layer_data(spec) if rows and field in rows[0])
