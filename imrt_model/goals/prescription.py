"""Goals by id, and the presets that weigh them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from imrt_model.errors import InputError, about, choose
from imrt_model.frozen import FrozenDict
from imrt_model.goals.goal import Goal, checked_prescription, checked_weight
from imrt_model.goals.limit import Limit


@dataclass(frozen=True)
class Preset:
    """Weights that override the goals' own, and a line on when to choose them."""

    weights: Mapping[str, float]
    description: str = ""


@dataclass(frozen=True)
class Prescription:
    """Doses are totals over all `fractions`, and 100% is `prescription_gy`."""

    goals: Mapping[str, Goal]
    presets: Mapping[str, Preset]
    fractions: int = 1
    prescription_gy: float | None = None

    def __post_init__(self) -> None:
        if not 1 <= self.fractions < math.inf or self.fractions != int(self.fractions):
            raise InputError(f"The number of fractions must be a whole number from 1, not {self.fractions}.")
        vars(self).update(
            fractions=int(self.fractions), prescription_gy=checked_prescription(self.prescription_gy)
        )
        presets = FrozenDict({name: self._checked(name, preset) for name, preset in self.presets.items()})
        vars(self).update(goals=FrozenDict({key: self._resolved(key) for key in self.goals}), presets=presets)

    def chosen_goals(
        self,
        preset: str | None,
        weights: Mapping[str, float],
        hard: Iterable[str],
        limits: Mapping[str, Limit | str],
    ) -> dict[str, Goal]:
        changes: dict[str, dict[str, Any]] = {key: {} for key in self.goals}
        chosen = self.presets[choose("preset", preset, self.presets)].weights if preset is not None else {}
        for key, weight in [*chosen.items(), *weights.items()]:
            changes[choose("goal", key, self.goals)]["weight"] = checked_weight(weight, key)
        for key in [hard] if isinstance(hard, str) else hard:
            changes[choose("goal", key, self.goals)]["hard"] = True
        for key, limit in limits.items():
            changes[choose("goal", key, self.goals)]["limit"] = limit
        return {key: replace(goal, **changes[key]) for key, goal in self.goals.items()}

    def _resolved(self, key: str) -> Goal:
        goal = self.goals[key]
        with about(f"Goal {key!r}"):
            limit = goal.limit.resolved(goal.prescription_gy or self.prescription_gy, self.fractions)
        return goal if limit is goal.limit else replace(goal, limit=limit)

    def _checked(self, name: str, preset: Preset) -> Preset:
        with about(f"Preset {name!r}"):
            weights = {choose("goal", k, self.goals): checked_weight(w, k) for k, w in preset.weights.items()}
        return replace(preset, weights=FrozenDict(weights))
