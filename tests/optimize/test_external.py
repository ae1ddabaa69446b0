"""Time limits, Ctrl-C and honest proofs with solvers that are not ours."""

import contextlib
import signal
from types import SimpleNamespace

import highspy
import pytest
from pyomo.opt import SolverResults, TerminationCondition

from imrt_model import Case, Goal, Plan, solve
from imrt_model.optimize import tracker
from imrt_model.optimize.milp import external


@pytest.fixture
def case():
    goals = {"cover": Goal("Target", "min >= 60 Gy", 100), "spare": Goal("Organ", "max <= 20 Gy")}
    return Case([[1.0], [0.5], [0.25]], {"Target": [0], "Organ": [1, 2]}, goals)


@pytest.fixture
def mock(monkeypatch):
    """Stands in for any solver. It ends as `ending` says, and keeps the options of each call."""

    def run(model, **_):
        solver.calls.append(dict(solver.options))
        solver.meanwhile()
        results = SolverResults()
        results.solver.termination_condition, results.problem.lower_bound = solver.ending, solver.bound
        return results

    solver = SimpleNamespace(options={}, calls=[], solve=run, meanwhile=lambda: None, bound=None)
    solver.ending, solver.set_instance = TerminationCondition.maxTimeLimit, lambda model: None
    monkeypatch.setattr(external, "is_installed", lambda name: True)
    monkeypatch.setattr(external, "SolverFactory", lambda name: solver)
    return solver


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(seconds_left=60.0)
    monkeypatch.setattr(tracker.Tracker, "seconds_left", property(lambda self: clock.seconds_left))
    return clock


@pytest.mark.parametrize(("name", "option"), [("highs", "time_limit"), ("cbc", "seconds")])
@pytest.mark.parametrize("left_s", [-1.5, 0, 2])
def test_a_solver_gets_what_the_model_left_of_the_time(case, mock, clock, monkeypatch, name, option, left_s):
    def build(*arguments, build=external.Formulation):
        clock.seconds_left = left_s
        return build(*arguments)

    monkeypatch.setattr(external, "Formulation", build)
    plan = solve(case, solver=name, time_limit_s=60)
    assert [call[option] for call in mock.calls] == ([2] if left_s > 0 else [])
    assert any("too short" in note for note in plan.record.notes) == (left_s <= 0)


def test_handing_the_model_over_counts_too(case, mock, clock):
    mock.set_instance = lambda model: setattr(clock, "seconds_left", 7.0)
    solve(case, solver="highs", time_limit_s=60)
    assert mock.calls[0]["time_limit"] == 7


def test_a_model_that_cannot_be_built_in_time_is_given_up(study, mock, clock):
    clock.seconds_left = 1e-9
    assert solve(study, solver="cbc", time_limit_s=60).status == "feasible"
    assert not mock.calls


def test_ctrl_c_gets_through_a_solver_that_swallows_it(case, mock):
    def press():
        with contextlib.suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)

    mock.meanwhile, before = press, signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            solve(case, solver="cbc")
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)


def test_ctrl_c_stops_highs_itself(study, monkeypatch):
    def run(highs, run=highspy.Highs.run):
        highs.cbMipInterrupt.subscribe(lambda event: signal.raise_signal(signal.SIGINT))
        return run(highs)

    monkeypatch.setattr(highspy.Highs, "run", run)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            solve(study, solver="highs")
    finally:
        signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("large", [False, True])
def test_infeasible_is_not_believed_while_a_plan_is_in_hand(case, mock, monkeypatch, large):
    monkeypatch.setattr("imrt_model.optimize.solvers.is_large", lambda case: large)
    mock.ending = TerminationCondition.infeasible
    plan = solve(case, solver="cbc", start=Plan(case, [70]))
    assert (plan.status, plan.objective) == (("feasible", 15) if large else ("optimal", pytest.approx(10)))
    assert "said that no plan exists" in plan.record.notes[0]


def test_nor_is_a_bound_above_that_plan(case, mock, monkeypatch):
    monkeypatch.setattr("imrt_model.optimize.solvers.is_large", lambda case: True)
    case = case.with_goals({**case.goals, "part": Goal("Target", "V50Gy >= 50%")})
    mock.bound = 1e6
    plan = solve(case, solver="cbc", start=Plan(case, [70]))
    assert (plan.status, plan.bound) == ("feasible", 0)


def test_pyomos_other_interface_to_highs(case):
    plan = solve(case, solver="appsi_highs", time_limit_s=60)
    assert (plan.status, plan.objective, plan.record.notes) == ("optimal", pytest.approx(10), ())
