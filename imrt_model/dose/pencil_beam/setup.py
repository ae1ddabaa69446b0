"""A patient under a machine: all that the beams of one engine share."""

import hashlib
import itertools
import math
import zlib
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from imrt_model.arrays import Floats, Indices, Sparse
from imrt_model.beams import Beam
from imrt_model.beams.geometry import BeamsEye, collimator_axes
from imrt_model.beams.machine import Machine
from imrt_model.dose.pencil_beam.deposit import Places, deposit, grouped
from imrt_model.dose.pencil_beam.depth import Density, body_density, radiological_depths_mm
from imrt_model.dose.pencil_beam.kernel import kernel_of, off_axis_fluence
from imrt_model.errors import InputError
from imrt_model.patient import Patient

_METHOD = 2  # raise it when the doses change, so that no cache answers with the old ones
_TYPICAL_DEPTH_MM = 80.0
_VOXELS_PER_SLAB = 150_000


class Setup:
    def __init__(self, patient: Patient, machine: Machine, cutoff: float) -> None:
        if not (patient.ct and patient.grid):
            raise InputError("[photon_beams] needs a CT: name its files as `patient` in case.toml.")
        self.patient, self.ct, self.grid = patient, patient.ct, patient.grid
        self.machine, self.cutoff = machine, cutoff

    @cached_property
    def density(self) -> Density:
        return body_density(self.patient, self.machine)

    @cached_property
    def corners_mm(self) -> Floats:
        """Of the box about the body."""
        body = self.grid.mask(self.patient.body)
        used = (body.any(axis=others) for others in ((1, 2), (0, 2), (0, 1)))
        ends_mm = [mm[inside][[0, -1]] for mm, inside in zip(self.grid.axes_mm(), used, strict=True)]
        return np.array(list(itertools.product(*ends_mm[::-1])))

    def points_mm(self, voxels: Indices) -> Floats:
        """The voxels' centres, as rows of patient x, y, z."""
        axes = zip(self.grid.axes_mm(), self.grid.positions(voxels).T, strict=True)
        return np.array([axis_mm[index] for axis_mm, index in axes][::-1]).T

    def eye(self, gantry_deg: float, couch_deg: float, isocentre_mm: object) -> BeamsEye:
        axes = collimator_axes(gantry_deg, couch_deg, self.ct.position)
        return BeamsEye(axes, np.array(isocentre_mm, dtype=np.float64), self.machine.source_axis_mm)

    def key(self, beam: Beam) -> str:
        """A hash of all that decides the beam's dose."""
        turned = replace(beam, gantry_deg=float(beam.gantry_deg % 360), couch_deg=float(beam.couch_deg % 360))
        shared = (_METHOD, self.ct.fingerprint, self.grid, self.machine, float(self.cutoff))
        return hashlib.sha256(repr((shared, turned)).encode() + self.patient.body.tobytes()).hexdigest()

    def dose(self, beam: Beam, voxels: Indices, traced: bool = True) -> Sparse:
        """A row for each of the voxels. Unless `traced`, all are at one depth, which serves for counting."""
        assert beam.beamlet_mm
        eye = self.eye(beam.gantry_deg, beam.couch_deg, beam.isocentre_mm)
        kernel, layout_mm = kernel_of(self.machine, beam.beamlet_mm), np.array(beam.layout_mm)
        fluence = off_axis_fluence(self.machine, np.sqrt((layout_mm**2).sum(axis=1)))
        groups = grouped(layout_mm, fluence, beam.beamlet_mm, kernel.ticks)
        seed = zlib.crc32(eye.axes.astype("<f4").tobytes())  # so that the beams' lots differ
        cutoff_gy_per_mu, blocks = self.cutoff * self.machine.gy_per_100_mu / 100, []
        for slab in np.array_split(voxels, math.ceil(len(voxels) / _VOXELS_PER_SLAB)):
            points_mm = self.points_mm(slab)
            if traced:
                depths_mm = radiological_depths_mm(self.density, eye, points_mm)
            else:
                depths_mm = np.full(len(slab), _TYPICAL_DEPTH_MM)
            spread = eye.distances_mm(points_mm) / eye.source_axis_mm
            places = Places(slab, *eye.project(points_mm), spread, depths_mm)
            blocks += deposit(kernel, groups, places, cutoff_gy_per_mu, seed)
        return sparse.vstack(blocks, format="csr")
