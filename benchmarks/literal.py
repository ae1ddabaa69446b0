"""The baseline: the study's model as its report writes it, on solvers with their default settings."""

import math
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
import swiglpk as glpk
from pyomo.contrib.appsi.solvers import Highs

from imrt_model import Case, Plan, load_case
from imrt_model.plan import OPTIMAL_GAP

BIG_M_GY = 100
# GLPK fails on the raw sheet, whose entries go down to 5e-36. HiGHS drops these by itself.
SMALLEST_ENTRY = 1e-9


@dataclass(frozen=True)
class Run:
    seconds: float  # from loaded case to plan
    objective: float  # by the product's evaluator; infinite without a plan
    proven: bool
    bound: float | None = None


def literal_model(case: Case) -> Any:
    """Handles the study's limit forms: max, min, an upper mean and an upper V in percent."""
    matrix = case.dose_matrix.toarray()
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(case.beamlet_count), domain=pyo.NonNegativeReals)
    model.d = pyo.Var(range(case.voxel_count))
    model.slack = pyo.VarList(domain=pyo.NonNegativeReals)
    model.z = pyo.VarList(domain=pyo.Binary)
    model.rows = pyo.ConstraintList()
    for voxel, row in enumerate(matrix.tolist()):
        entries = (entry * model.x[beamlet] for beamlet, entry in enumerate(row) if entry > SMALLEST_ENTRY)
        model.rows.add(model.d[voxel] == pyo.quicksum(entries))
    costs = []
    for goal in case.goals.values():
        limit, doses = goal.limit, [model.d[voxel] for voxel in case.voxels_of(goal).tolist()]
        if limit.level_is_volume:
            above = [model.z.add() for _ in doses]
            for dose, z in zip(doses, above, strict=True):
                model.rows.add(dose - limit.dose_gy * z >= 0)
                model.rows.add(dose - BIG_M_GY * z <= limit.dose_gy)
            excesses = [100 * sum(above) / len(doses) - limit.volume]
        elif not limit.per_voxel:
            excesses = [sum(doses) / len(doses) - limit.dose_gy]
        else:
            excesses = [dose - limit.dose_gy if limit.upper else limit.dose_gy - dose for dose in doses]
        for excess in excesses:
            slack = model.slack.add()
            model.rows.add(excess <= slack)
            costs.append(goal.weight * slack)
    model.objective = pyo.Objective(expr=sum(costs))
    return model


def on_highs(case: Case, time_limit_s: float | None = None) -> Run:
    began = time.perf_counter()
    model, solver = literal_model(case), Highs()
    solver.config.mip_gap, solver.config.time_limit = OPTIMAL_GAP, time_limit_s
    solver.config.load_solution = False
    result = solver.solve(model)
    objective = math.inf
    if result.best_feasible_objective is not None:
        result.solution_loader.load_vars()
        objective = _objective(case, [x.value for x in model.x.values()])
    proven = result.termination_condition.name == "optimal"
    return Run(time.perf_counter() - began, objective, proven, result.best_objective_bound)


def on_plain_glpk(case: Case, time_limit_s: float) -> Run:
    """What `glpsol` does with the file that Pyomo writes for it."""
    began = time.perf_counter()
    glpk.glp_term_out(glpk.GLP_OFF)
    problem, settings = glpk.glp_create_prob(), glpk.glp_iocp()
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "literal.lp")
        literal_model(case).write(path, io_options={"symbolic_solver_labels": True})
        glpk.glp_read_lp(problem, None, path)
    glpk.glp_init_iocp(settings)
    settings.presolve, settings.mip_gap, settings.tm_lim = glpk.GLP_ON, OPTIMAL_GAP, int(1000 * time_limit_s)
    code = glpk.glp_intopt(problem, settings)
    objective = math.inf
    if found := glpk.glp_mip_status(problem) in (glpk.GLP_OPT, glpk.GLP_FEAS):
        glpk.glp_create_index(problem)
        columns = [glpk.glp_find_col(problem, f"x({beamlet})") for beamlet in range(case.beamlet_count)]
        objective = _objective(case, [glpk.glp_mip_col_val(problem, column) for column in columns])
    glpk.glp_delete_prob(problem)
    return Run(time.perf_counter() - began, objective, found and code in (0, glpk.GLP_EMIPGAP))


def literal_highs_seconds() -> float:
    """One literal HiGHS solve of the study with Balanced's weights: other benchmarks' unit of time."""
    return on_highs(load_case()).seconds


def _objective(case: Case, intensities: list[float]) -> float:
    return Plan(case, np.maximum(intensities, 0)).objective
