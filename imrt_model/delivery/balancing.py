"""Segments' monitor units and the fluences that are not yet sequenced, optimised together by L-BFGS-B."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from imrt_model.arrays import Floats, Mask, Sparse
from imrt_model.delivery.objective import Objective
from imrt_model.goals.terms import MonitorUnitExcess
from imrt_model.optimize.smooth.terms import smoothed_monitor_units

_STEPS, _STEPS_WITH_FREE_BEAMS = 25, 18
_MEMORY_STEPS = 15
_ROUGHNESS = 0.02


@dataclass
class FreeBeam:
    """A fluence of any shape, by cell. `importance` is the objective's curvature in each cell."""

    fluence: Floats
    usable: Mask
    importance: Floats
    corner: float  # in intensity: how far the monitor units' corners are rounded

    def need(self, fluence: Floats) -> tuple[float, Floats]:
        """The monitor units that a fluence would take, and their gradient."""
        cells = np.arange(self.usable.size).reshape(self.usable.shape)
        term = MonitorUnitExcess(True, 0.0, monitor_units=-self.corner, apertures=(cells,))
        beyond, slopes = smoothed_monitor_units(term, fluence, self.corner)
        return beyond - self.corner, slopes

    def roughness(self, fluence: Floats, segments: float) -> tuple[float, Floats]:
        """About what so few segments will lose on the steps along the leaves' way, and the gradient."""
        stiffness = _ROUGHNESS * float(self.importance.mean()) / segments**2
        steps = np.diff(fluence.reshape(self.usable.shape), prepend=0, append=0)
        return stiffness * float(np.vdot(steps, steps)) / 2, -stiffness * np.diff(steps).ravel()


def balance(
    objective: Objective,
    width_gy: float,
    segment_doses: Floats,
    units: Floats,
    importance: Floats,
    least_units: float,
    free: dict[int, FreeBeam],
    segments_per_beam: float,
) -> Floats:
    """The segments' new monitor units. The free beams get their new fluences."""
    beams = list(free.values())
    matrices: Sequence[Sparse] = [objective.beams[number] for number in free]
    transposed = [matrix.T for matrix in matrices]
    start = np.concatenate([units, *(beam.fluence for beam in beams)])
    scale = np.concatenate([importance, *(beam.importance for beam in beams)]) ** -0.5
    ends = np.cumsum([len(units), *(len(beam.fluence) for beam in beams)])[:-1]

    def cost(x: Floats) -> tuple[float, Floats]:
        own, *fluences = np.split(x * scale, ends)
        doses_gy, by_need = own @ segment_doses, []
        for beam, matrix, fluence in zip(beams, transposed, fluences, strict=True):
            need, slope = beam.need(fluence) if objective.gy_per_unit else (0.0, np.zeros(1))
            doses_gy += np.asarray(matrix @ fluence)
            doses_gy[-1] += objective.gy_per_unit * need
            by_need.append(objective.gy_per_unit * slope)
        value, slopes = objective.smoothed(doses_gy, width_gy)
        gradients = [segment_doses @ slopes]
        for beam, by_cell, fluence, slope in zip(beams, matrices, fluences, by_need, strict=True):
            loss, smoother = beam.roughness(fluence, segments_per_beam)
            value += loss
            gradients.append(by_cell @ slopes + smoother + slopes[-1] * slope)
        return value, np.concatenate(gradients) * scale

    least = np.where(np.arange(len(start)) < len(units), least_units, 0.0)
    usable = np.concatenate([np.ones(len(units), dtype=bool), *(beam.usable.ravel() for beam in beams)])
    x = optimize.minimize(
        cost,
        start / scale,
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds(least / scale, np.where(usable, np.inf, 0)),
        options={
            "maxiter": _STEPS_WITH_FREE_BEAMS if free else _STEPS,
            "maxcor": _MEMORY_STEPS,
            "ftol": 0,
            "gtol": 0,
        },
    ).x
    units, *fluences = np.split(np.maximum(x * scale, least), ends)
    for beam, fluence in zip(beams, fluences, strict=True):
        beam.fluence = fluence
    return units
