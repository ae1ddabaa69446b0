import time
from contextlib import closing

import psutil
import pytest

from shell import memory, settings, workers
from shell.memory import MIB
from shell.service import JobService, Owner
from tests.dashboard.hoarding import hoard, worker_pid

PATIENCE_S = 120


def ended(ticket):
    assert ticket.wait(PATIENCE_S)
    return ticket


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/pod/app", {"pod/app/memory.max": "max", "pod/memory.max": "5000", "memory.max": "9000"}),
        ("0::/elsewhere", {"memory.max": "5000\n"}),
        ("5:cpu:/a\n4:memory:/a", {"memory/memory.limit_in_bytes": "5000"}),
    ],
)
def test_the_lowest_limit_of_the_control_groups_counts(tmp_path, groups, files):
    assert memory.limit_bytes(tmp_path) == psutil.virtual_memory().total
    for name, text in {
        "proc/self/cgroup": groups,
        **{f"sys/fs/cgroup/{k}": v for k, v in files.items()},
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert memory.limit_bytes(tmp_path) == 5000


@pytest.mark.parametrize(
    ("memory_mb", "cores", "count"), [(200, 8, 1), (690, 16, 2), (8000, 2, 3), (8000, 16, 4)]
)
def test_workers_are_counted_by_memory_and_cores(memory_mb, cores, count):
    assert settings.worker_count(memory_mb, cores) == count


def test_a_worker_is_kept_unless_it_has_grown():
    with closing(JobService(workers=2, cache_bytes=1, longest_job_s=1000)) as service:
        calls = [(worker_pid, (0,), {}), (worker_pid, (250,), {}), (worker_pid, (0,), {})]
        first, grown, last = (ended(service.submit(Owner(), call)).result for call in calls)
    assert first == grown != last


def test_jobs_take_turns_where_memory_is_short_and_one_too_large_alone_is_stopped(monkeypatch):
    monkeypatch.setattr(workers, "server_bytes", lambda: 0)
    with closing(JobService(workers=3, cache_bytes=1, longest_job_s=1000, memory_bytes=400 * MIB)) as service:
        older, newer = (service.submit(Owner(), (hoard, (mb,), {})) for mb in (200, 201))
        deadline = time.monotonic() + PATIENCE_S
        while newer.running_s is not None and time.monotonic() < deadline:
            time.sleep(0.05)
        assert (older.running_s is None, newer.running_s is None, newer.done) == (False, True, False)
        older.cancel()
        newer.cancel()
        assert "more memory than the server has" in ended(service.submit(Owner(), (hoard, (400,), {}))).error
