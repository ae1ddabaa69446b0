import os
import signal
import time
from concurrent.futures import CancelledError

import numpy as np
import pytest

from imrt_model import InputError, Plan
from imrt_model.case import parse_limit
from imrt_model.parallel.pool import WorkerLostError, WorkerPool
from imrt_model.parallel.worker import report_progress


@pytest.fixture(scope="module")
def pool():
    with WorkerPool(1) as shared:
        yield shared


def started(job):
    while job.worker_pid is None:
        time.sleep(0.01)
    return job


def test_a_plan_comes_back_on_the_callers_own_matrix(pool, study):
    plan = pool.submit(Plan, study, np.ones(60)).result()
    assert plan.case.dose_matrix.data is study.dose_matrix.data
    assert plan.objective == Plan(study, np.ones(60)).objective


def test_progress_and_errors_reach_the_caller(pool):
    job = pool.submit(report_progress, "half way")
    job.result()
    assert job.progress == "half way"
    with pytest.raises(InputError, match="Cannot read the limit"):
        pool.submit(parse_limit, "nonsense").result()


def test_printing_does_not_corrupt_replies(pool):
    assert pool.submit(os.write, 1, b"noise").result() == 5


def test_cancel_stops_running_and_waiting_jobs(pool):
    running, waiting = started(pool.submit(time.sleep, 600)), pool.submit(time.sleep, 600)
    assert waiting.cancel()
    assert running.cancel()
    with pytest.raises(CancelledError):
        running.result()
    assert running.cancelled()
    assert pool.submit(abs, -2).result() == 2


def test_a_killed_worker_loses_only_its_own_job(pool):
    doomed, following = started(pool.submit(time.sleep, 600)), pool.submit(abs, -3)
    os.kill(doomed.worker_pid, signal.SIGTERM)
    with pytest.raises(WorkerLostError):
        doomed.result()
    assert following.result() == 3
