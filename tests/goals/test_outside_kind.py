"""A kind of limit that the package has never heard of."""

import json
from dataclasses import dataclass

import numpy as np
import pytest

from imrt_model import Goal, InputError, load_case, save_case, solve, write_report
from imrt_model.files import plan_to_json
from imrt_model.goals import Limit, register_limit, syntax
from imrt_model.goals.terms import Term, VoxelExcess


class Deviation(Limit):
    """Every voxel within 2 Gy of 82.8 Gy is `deviation <= 2 Gy`."""

    metric = pattern = "deviation"
    examples = "deviation <= 2 Gy"

    def values(self, doses_gy, region):
        return np.abs(doses_gy - 82.8).max(axis=-1)

    def terms(self, region):
        return VoxelExcess(True, 82.8 + self.dose_gy), VoxelExcess(False, 82.8 - self.dose_gy)


@dataclass(frozen=True)
class SpreadExcess(Term):
    def amount(self, doses_gy):
        return self.excess_gy(doses_gy.std(axis=-1))


class Spread(Limit):
    metric = pattern = "spread"
    examples = "spread <= 1 Gy"

    def values(self, doses_gy, region):
        return doses_gy.std(axis=-1)

    def terms(self, region):
        return (SpreadExcess(self.upper, self.dose_gy),)


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setattr(syntax, "KINDS", list(syntax.KINDS))
    register_limit(Deviation)
    register_limit(Spread)


def test_it_is_parsed_solved_evaluated_and_reported(study, tmp_path):
    goals = dict(study.with_choices("balanced").goals)
    del goals["ctv_min"], goals["ctv_max"]
    save_case(study.with_goals({**goals, "even": Goal("CTV", "Deviation < 2.07 Gy", 40)}), tmp_path / "case")

    plan = solve(load_case(tmp_path / "case"))

    # It says what the study's two limits on the CTV say together.
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(1387.5192, abs=1e-4))
    assert plan.goals["even"].error == pytest.approx(0.426 + 1.708, abs=2e-3)
    assert "deviation <= 2.07 Gy" in json.dumps(plan_to_json(plan))
    write_report(plan, tmp_path / "plan.html")
    assert "CTV deviation" in (tmp_path / "plan.html").read_text("utf-8")


@pytest.mark.parametrize("solver", ["glpk", "interior", "smooth", "highs"])
def test_a_term_that_no_solver_knows_is_refused(study, solver):
    with pytest.raises(InputError, match=f"{solver} cannot take the goal even"):
        solve(study.with_goals({**study.goals, "even": Goal("CTV", "spread <= 1 Gy")}), solver=solver)
