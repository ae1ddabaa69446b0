import os
import subprocess
import sys

import pytest

from imrt_model import InputError
from imrt_model.parallel.executor import Executor


def die_once(marker):
    if not marker.exists():
        marker.touch()
        os._exit(1)
    return "survived"


def process_id(_):
    return os.getpid()


@pytest.mark.parametrize("workers", [1, 2])
def test_one_failure_loses_no_others(workers):
    done = []
    with Executor(workers) as executor:
        outcomes = {o.task: o for o in executor.run(divmod, [2, 0, 5], 10, on_progress=done.append)}
        assert executor.map(pow, range(5), 2) == [1, 2, 4, 8, 16]
        with pytest.raises(ZeroDivisionError):
            executor.map(divmod, [0], 1)
        assert (executor.map(process_id, [0]) == [os.getpid()]) is (workers == 1)
    assert (outcomes[2].value, outcomes[5].value, outcomes[5].index) == ((5, 0), (2, 0), 2)
    assert isinstance(outcomes[0].error, ZeroDivisionError)
    assert done == [1, 2, 3]


def test_a_task_whose_worker_dies_is_tried_again_but_not_forever(tmp_path):
    with Executor(2) as executor:
        assert executor.map(die_once, [tmp_path / "marker"]) == ["survived"]
        (outcome,) = executor.run(os._exit, [1])
    assert "worker process stopped" in str(outcome.error)


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "from imrt_model.parallel.executor import Executor\nprint(Executor(2).map(abs, [-1, -2]))\n"
    )
    result = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert result.stdout.strip() == "[1, 2]"


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="pip install distributed"):
        Executor(scheduler="tcp://127.0.0.1:1")


@pytest.mark.parametrize("choices", [{"workers": 0}, {"workers": 2, "scheduler": "tcp://127.0.0.1:1"}])
def test_bad_choices_are_refused(choices):
    with pytest.raises(InputError, match="workers"):
        Executor(**choices)
