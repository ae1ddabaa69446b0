"""A first prescription. Every error is in Gy or a share of volume, so the weights suit any dose grid."""

import re
from collections.abc import Mapping

import numpy as np

from imrt_model.errors import name_key
from imrt_model.files.case.starter_targets import is_organ
from imrt_model.goals import Goal
from imrt_model.patient import Derivation, Patient

_MOST_ORGANS = 20  # more are usually a study's scratch contours
_NEAR_MM = 15.0

# The criteria of Babier et al. 2021, with our weights. The means are the first to give way.
_OPENKBP_ORGANS = {
    "Brainstem": ("D0.1cc <= 50 Gy", 100),
    "SpinalCord": ("D0.1cc <= 45 Gy", 100),
    "Mandible": ("D0.1cc <= 73.5 Gy", 30),
    "RightParotid": ("mean <= 26 Gy", 10),
    "LeftParotid": ("mean <= 26 Gy", 10),
    "Esophagus": ("mean <= 45 Gy", 10),
    "Larynx": ("mean <= 45 Gy", 10),
}
_NERVOUS = ("Brainstem", "SpinalCord")


class Starter:
    """Goals for targets with their doses in Gy, and the derived structures that those goals need."""

    def __init__(self, patient: Patient, targets: Mapping[str, float]) -> None:
        self.patient, self.targets = patient, dict(sorted(targets.items(), key=lambda item: -item[1]))
        self.prescription_gy = max(targets.values())
        self.goals: dict[str, Goal] = {}
        self.derivations = patient.derivations
        openkbp = patient.source_format == "OpenKBP"
        for name in self.targets:
            self._cover(name, openkbp)
        if openkbp:
            self._openkbp_organs()
        else:
            self._organs()
        self._body()
        self.goals["monitor_units"] = Goal("", "MU <= 0", 0.005)

    def _cover(self, name: str, openkbp: bool) -> None:
        dose_gy = self.targets[name]
        higher = [other for other, other_gy in self.targets.items() if other_gy > dose_gy]
        own_gy = dose_gy if higher else None
        if openkbp:
            scored = self._derive(f"{name} and higher", "union", [name, *higher]) if higher else name
            self._add(name, "cover", Goal(scored, f"D99% >= {0.95 * dose_gy:.4g} Gy", 300, pricing="gy"))
        else:
            self._add(name, "cover", Goal(name, "D95% >= 100%", 30, pricing="gy", prescription_gy=own_gy))
        # Without a floor, the voxels that a D limit lets go would be left cold to spare an organ.
        floor = f"min >= {90 if openkbp else 95}%"
        self._add(name, "min", Goal(name, floor, 20, pricing="percent", prescription_gy=own_gy))
        if not higher:
            self._add(name, "hot", Goal(name, f"D2% <= {110 if openkbp else 107}%", 10, pricing="gy"))
        elif not self._within(name, higher):
            goal = Goal(name, "max <= 110%", 0.03, exclude=higher, pricing="percent", prescription_gy=own_gy)
            self._add(name, "hot", goal)

    def _openkbp_organs(self) -> None:
        for name, (limit, weight) in _OPENKBP_ORGANS.items():
            if name in self.patient.structures and name not in self.targets:
                mean = limit.startswith("mean")
                goal = Goal(name, limit, weight, pricing=None if mean else "gy")
                self._add(name, "mean" if mean else "hot", goal)
                if name in _NERVOUS:  # so that the voxel which D0.1cc lets go is not far hotter
                    self._add(name, "max", Goal(name, f"max <= {goal.limit.dose_gy:g} Gy", 10, pricing="gy"))

    def _organs(self) -> None:
        structures = self.patient.structures
        organs = [name for name in structures if name not in self.targets and is_organ(self.patient, name)]
        for name in organs if len(organs) <= _MOST_ORGANS else []:
            self._add(name, "mean", Goal(name, "mean <= 0 Gy", round(min(0.2, 1 / len(organs)), 2)))

    def _body(self) -> None:
        structures, targets = self.patient.structures, list(self.targets)
        body = next(name for name, structure in structures.items() if structure.role == "body")
        inside, parts = structures[body].voxels, [structures[name].voxels for name in targets]
        whole = body
        if not all(self._within(name, [body]) for name in targets):
            whole = self._derive(f"{body} and targets", "union", [body, *targets])
        self._add(body, "max", Goal(whole, "max <= 112%", 300, pricing="gy"))
        near = Derivation("margin", targets, _NEAR_MM).voxels(parts, self.patient.grid, self.patient.body)
        if not np.isin(inside, near).all():
            away = [self._derive("Near targets", "margin", targets, _NEAR_MM)]
            self._add(body, "spill", Goal(body, "max <= 80%", 3, exclude=away, pricing="percent"))
            self._add(body, "mean", Goal(body, "mean <= 0 Gy", 1, exclude=targets))

    def _within(self, name: str, others: list[str]) -> bool:
        own, *rest = (self.patient.structures[each].voxels for each in (name, *others))
        return bool(np.isin(own, np.concatenate(rest)).all())

    def _derive(self, name: str, operation: str, of: list[str], *mm: float) -> str:
        derivation = Derivation(operation, of, mm)
        taken = set(map(name_key, self.patient.structures))
        while name_key(name) in taken and self.derivations.get(name) != derivation:
            name += "+"
        self.derivations[name] = derivation
        return name

    def _add(self, structure: str, purpose: str, goal: Goal) -> None:
        words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", structure).lower())
        key = "_".join([*words, purpose])
        while key in self.goals:
            key += "_2"
        self.goals[key] = goal
