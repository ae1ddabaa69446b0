"""A machine's kernel as tables, for beamlets of one size.

The dose is a core and a tail. The core is the primary term under the source's blur, as the product of two
edge profiles. The tail is what the patient and the machine's head scatter, and depends on the radius alone.
Its 1 / r is rounded off over half a beamlet, so that a beamlet can count as a point, and the core takes
exactly the dose that this removes.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from imrt_model.arrays import Floats, Singles
from imrt_model.beams.machine import Machine
from imrt_model.dose.pencil_beam.nyholm import kernel_terms

DEPTHS_MM = np.arange(801.0)
RADII_MM = np.arange(601.0)
_TICK_MM = 0.2  # at most
_EDGE_REACH_MM = 80.0
_CORE_DEPTH_MM = 100.0  # the core's width changes by 0.2% per cm, so one depth serves
_CALIBRATION_FIELD_MM = 100.0


@dataclass(frozen=True, eq=False)
class Kernel:
    """In Gy per MU at the distance of the isocentre. Single precision is the same on every processor."""

    ticks: int  # to a beamlet's side
    edge: Singles  # the share of the core that falls short of each tick; the middle one is at its centre
    core: Singles  # by depth, under an open field
    tail: Singles  # by depth and radius: the dose that 1 mm² of field gives, times the radius
    rounding_mm: float


@lru_cache(maxsize=4)
def kernel_of(machine: Machine, beamlet_mm: float) -> Kernel:
    ticks = math.ceil(beamlet_mm / _TICK_MM)
    rounding_mm = beamlet_mm / 2
    core, tail = _core_and_tail(machine, DEPTHS_MM, RADII_MM, rounding_mm)
    tail[:, -1] = 0
    scale = machine.gy_per_100_mu / 100 / _calibration_dose(machine)
    edge = _edge(machine, beamlet_mm / ticks).astype(np.float32)
    return Kernel(
        ticks, edge, (core * scale).astype(np.float32), (tail * scale).astype(np.float32), rounding_mm
    )


def off_axis_fluence(machine: Machine, radii_mm: Floats) -> Floats:
    return np.interp(radii_mm, *np.transpose(machine.off_axis))


def _core_and_tail(
    machine: Machine, depths_mm: Floats, radii_mm: Floats, rounding_mm: float
) -> tuple[Floats, Floats]:
    terms = kernel_terms(machine.tpr_20_10, depths_mm)
    direct = 1 - machine.head_scatter
    from_head = machine.head_scatter * (terms.primary + terms.scatter)
    core, tail = direct * terms.primary, np.zeros((len(depths_mm), len(radii_mm)))
    for dose, per_mm in (
        (direct * terms.scatter, terms.scatter_per_mm),
        (from_head, np.full_like(depths_mm, 1 / machine.head_scatter_mm)),
    ):
        core += dose * (1 - np.exp(-per_mm * rounding_mm))
        tail += (dose * per_mm / (2 * np.pi))[:, None] * np.exp(-per_mm[:, None] * radii_mm)
    return core, tail


def _edge(machine: Machine, tick_mm: float) -> Floats:
    """By Fourier transform, in which exp(-a r) / r is a / sqrt(a² + k²) and blurring is a product."""
    count = 2 * math.ceil(_EDGE_REACH_MM / tick_mm)
    k = 2 * np.pi * np.fft.rfftfreq(count, tick_mm)
    a = kernel_terms(machine.tpr_20_10, np.array(_CORE_DEPTH_MM)).primary_per_mm
    line = np.fft.fftshift(np.fft.irfft(a / np.hypot(a, k) * np.exp(-((machine.blur_mm * k) ** 2) / 2)))
    line = line.clip(0)
    return np.append(np.cumsum(line) - line / 2, 1).round(7).clip(0, 1)


def _calibration_dose(machine: Machine) -> float:
    """The unscaled dose where the machine is calibrated, summed over a quarter of the field."""
    given_mm, side_mm = machine.calibration_depth_mm, 2.5
    centres_mm = np.arange(side_mm / 2, _CALIBRATION_FIELD_MM / 2, side_mm)
    radii_mm = np.hypot(centres_mm, centres_mm[:, None]).ravel()
    fluence = off_axis_fluence(machine, radii_mm)
    doses = []
    for depth_mm in np.arange(5.0, 50.0) if given_mm is None else [given_mm]:
        spread = (machine.calibration_ssd_mm + depth_mm) / machine.source_axis_mm
        rounded_mm = np.hypot(spread * radii_mm, side_mm / 2)
        core, tail = _core_and_tail(machine, np.array([depth_mm]), rounded_mm, side_mm / 2)
        doses.append(core[0] * fluence[0] / spread**2 + 4 * side_mm**2 * np.sum(fluence * tail / rounded_mm))
    return float(max(doses))
