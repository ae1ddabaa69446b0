"""A real Dask scheduler and two worker processes, all on the loopback address."""

import json
import socket
import subprocess
import sys
import time

import pytest

from imrt_model import InputError, choose_angles
from imrt_model.analysis.advice import advise
from imrt_model.analysis.angles import methods
from imrt_model.analysis.sweeps import Span, sweep
from imrt_model.parallel import executor as batch
from imrt_model.report.formats.advice_json import advice_json
from tests.analysis.small_cases import random_case

distributed = pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
CHOICES = {
    "weights": {"near_mean": Span(0.1, 100, log=True)},
    "limits": {"near_max": Span(5, 40)},
    "samples": 60,
}


@pytest.fixture
def cluster(tmp_path):
    processes = []

    def start(role, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *arguments, *LOOPBACK]
        processes.append(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))
        return processes[-1]

    try:
        start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        card = tmp_path / "scheduler.json"
        while not (card.exists() and card.read_text().endswith("}")):
            assert processes[0].poll() is None
            time.sleep(0.05)
        address = json.loads(card.read_text())["address"]
        options = ["--nthreads", "1", "--no-nanny", "--local-directory", str(tmp_path)]
        workers = [start("worker", address, *options) for _ in range(2)]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield address, processes[0], workers, client
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_local_table_even_when_a_worker_is_killed(cluster, tmp_path):
    address, scheduler, workers, client = cluster
    case = random_case(1)
    sweep(case, tmp_path / "local.csv", **CHOICES, workers=2)
    local = (tmp_path / "local.csv").read_bytes()

    sweep(case, tmp_path / "cluster.csv", **CHOICES, scheduler=address)
    assert (tmp_path / "cluster.csv").read_bytes() == local
    assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
    assert advice_json(advise(case, scheduler=address)) == advice_json(advise(case, workers=1))

    def kill_midway(done, _):
        if done == 20:
            workers[0].kill()
            workers[0].wait()

    table = sweep(case, tmp_path / "killed.csv", **CHOICES, scheduler=address, on_progress=kill_midway)
    assert len(client.nthreads()) == 1
    assert set(table["status"]) == {"optimal"}
    assert (tmp_path / "killed.csv").read_bytes() == local

    def end_the_cluster(done, _):
        if done == 20:
            scheduler.kill()

    client.close()
    with pytest.raises(ConnectionError, match="scheduler was lost"):
        sweep(case, tmp_path / "resumed.csv", **CHOICES, scheduler=address, on_progress=end_the_cluster)
    sweep(case, tmp_path / "resumed.csv", **CHOICES, workers=1)
    assert (tmp_path / "resumed.csv").read_bytes() == local


def test_a_cluster_chooses_the_local_beams(cluster, study, monkeypatch):
    address, _, _, client = cluster
    monkeypatch.setattr(methods, "is_large", lambda case: True)
    case = study.with_goals({key: goal for key, goal in study.goals.items() if not goal.limit.counts_voxels})
    here, there = (
        choose_angles(case, 3, gantry_deg=range(10, 360, 40), **where)
        for where in ({"workers": 1}, {"scheduler": address})
    )
    assert (there.beams, there.objective) == (here.beams, pytest.approx(here.objective))
    assert any(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(batch, "_CONNECT_S", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            batch.Executor(scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
