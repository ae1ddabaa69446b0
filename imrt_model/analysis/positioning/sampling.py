"""Seeded scenarios. Plans are judged on one random stream and fitted on others, so the two share no shift."""

import math

import numpy as np
from scipy import special

from imrt_model.analysis.positioning.uncertainty import LARGEST_SEED, Uncertainty, check_count
from imrt_model.arrays import Floats
from imrt_model.case import Grid
from imrt_model.errors import InputError
from imrt_model.optimize.scenarios import SetupScenarios

WORST_CASE_SHARE = 0.9  # of the systematic errors lie within the distance that a worst-case plan guards
MOST_FRACTION_SHIFTS = 300_000

_FRESH, _EVEN, _MIRRORED, _SHELL = range(4)


def fresh_scenarios(grid: Grid, uncertainty: Uncertainty, count: int, seed: int) -> SetupScenarios:
    """Independent random scenarios, on which plans are judged."""
    generator = _generator(seed, _FRESH)
    return _scenarios(grid, uncertainty, generator.standard_normal((count, grid.ndim)), generator)


def even_scenarios(grid: Grid, uncertainty: Uncertainty, count: int, seed: int) -> SetupScenarios:
    """Scenarios that cover the systematic errors more evenly than random ones do."""
    generator = _generator(seed, _EVEN)
    return _scenarios(grid, uncertainty, _sobol_normals(count, grid.ndim, generator), generator)


def mirrored_scenarios(grid: Grid, uncertainty: Uncertainty, count: int, seed: int) -> SetupScenarios:
    """Even scenarios in opposite pairs, so that a mere handful leans to no side."""
    generator = _generator(seed, _MIRRORED)
    half = _sobol_normals(count // 2, grid.ndim, generator)
    return _scenarios(
        grid, uncertainty, np.vstack([half, -half, np.zeros((count % 2, grid.ndim))]), generator
    )


def shell_scenarios(grid: Grid, uncertainty: Uncertainty, count: int, seed: int) -> SetupScenarios:
    """One scenario with no systematic error, and the rest all round it at `worst_case_sigmas`."""
    generator = _generator(seed, _SHELL)
    standard = _sobol_normals(count, grid.ndim, generator)
    standard *= worst_case_sigmas(grid) / np.linalg.norm(standard, axis=1, keepdims=True)
    standard[0] = 0
    return _scenarios(grid, uncertainty, standard, generator)


def worst_case_sigmas(grid: Grid) -> float:
    """The distance that holds `WORST_CASE_SHARE` of the systematic errors, in standard deviations."""
    return math.sqrt(special.chdtri(grid.ndim, 1 - WORST_CASE_SHARE))


def _generator(seed: int, stream: int) -> np.random.Generator:
    check_count("The seed", seed, 0, LARGEST_SEED)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream,)))


def _sobol_normals(count: int, axes: int, generator: np.random.Generator) -> Floats:
    from scipy.stats import qmc  # slow to import, and judging a plan does without it

    uniform = qmc.Sobol(axes, rng=generator).random_base2(math.ceil(math.log2(count)))[:count]
    return special.ndtri(uniform + 2.0**-31)  # to the middle of each cell, since a point may be exactly 0


def _scenarios(
    grid: Grid, uncertainty: Uncertainty, standard: Floats, generator: np.random.Generator
) -> SetupScenarios:
    shifts_mm = uncertainty.sigma_mm * standard[:, None, :]
    if uncertainty.random_mm:
        if len(standard) * uncertainty.fractions > MOST_FRACTION_SHIFTS:
            raise InputError(
                f"{len(standard):,} shifts of {uncertainty.fractions} fractions each are too many: "
                f"shifts × fractions may be at most {MOST_FRACTION_SHIFTS:,}."
            )
        daily = generator.standard_normal((len(standard), uncertainty.fractions, grid.ndim))
        shifts_mm = shifts_mm + uncertainty.random_mm * daily
    return SetupScenarios(grid, shifts_mm)
