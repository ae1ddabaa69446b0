"""The study on finer grids, where no proof is in reach: plans and bounds after the same time."""

import argparse
import math
from dataclasses import replace

import numpy as np

from benchmarks.literal import on_highs
from imrt_model import Case, Grid, load_case, solve
from imrt_model.dose import BeamModel


def refined(study: Case, size: int) -> Case:
    """The same section on size x size voxels. Weights per voxel shrink so that each goal keeps its share."""
    coarse = study.grid
    assert coarse is not None and coarse.voxel_mm is not None and isinstance(study.beam_model, BeamModel)  # noqa: PT018
    scale = coarse.shape[0] / size
    grid = Grid([size, size], coarse.voxel_mm[0] * scale)
    parents = coarse.voxels_at((grid.positions(np.arange(grid.voxel_count)) + 0.5) * scale)
    return Case(
        study.beam_model.dose_matrix(grid),
        {
            name: np.flatnonzero(np.isin(parents, structure.voxels))
            for name, structure in study.structures.items()
        },
        {
            key: replace(goal, weight=goal.weight * (scale**2 if goal.limit.per_voxel else 1))
            for key, goal in study.goals.items()
        },
        grid=grid,
    )


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks refined", description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[40, 64])
    parser.add_argument("--seconds", type=float, nargs="+", default=[5, 30], help="time limits")
    options = parser.parse_args(arguments)

    print("| Grid | Limit, s | Objective | Bound | Gap | Literal HiGHS | Its bound | Ours over its |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    for size in options.sizes:
        case = refined(load_case(), size)
        for seconds in options.seconds:
            plan, highs = solve(case, time_limit_s=seconds), on_highs(case, seconds)
            theirs = "no plan | |"
            if highs.objective < math.inf:
                theirs = f"{highs.objective:.2f} | {highs.bound:.2f} | {plan.objective / highs.objective:.2f}"
            ours = f"{plan.objective:.2f} | {plan.bound:.2f} | {plan.gap:.1%}"
            print(f"| {size} x {size} | {seconds:g} | {ours} | {theirs} |", flush=True)
