import os
import time
from contextlib import closing

import pytest

from imrt_model.case import parse_limit
from shell.service import JobService, Owner

PATIENCE_S = 120


def call(function, *args):
    return function, args, {}


def endless(number=0):
    return call(time.sleep, 10_000 + number)


@pytest.fixture(scope="module")
def service():
    with closing(JobService(workers=2, cache_bytes=10**6, longest_job_s=1000)) as running:
        yield running


def ended(ticket):
    assert ticket.wait(PATIENCE_S)
    return ticket


def test_a_result_is_computed_once_for_all_visitors(service):
    first = ended(service.submit(Owner(), call(os.urandom, 16)))
    second = service.submit(Owner(), call(os.urandom, 16))
    assert second.done
    assert second.result == first.result


def test_one_visitor_cannot_take_every_worker(service):
    greedy = Owner()
    hoard = [service.submit(greedy, endless(number)) for number in range(5)]
    assert ended(service.submit(Owner(), call(pow, 2, 10))).result == 1024
    assert [ticket.running_s is not None for ticket in hoard] == [True, False, False, False, False]
    for ticket in reversed(hoard):
        ticket.cancel()


def test_visitors_take_turns(service):
    first, second, latecomer = Owner(), Owner(), Owner()
    running = [service.submit(first, endless(1)), service.submit(second, endless(2))]
    firsts_next, latecomers = service.submit(first, endless(3)), service.submit(latecomer, endless(4))
    running[0].cancel()
    assert latecomers.running_s is not None
    assert firsts_next.running_s is None
    for ticket in (firsts_next, latecomers, running[1]):
        ticket.cancel()


def test_cancelling_leaves_a_shared_run_to_the_other_visitor(service):
    mine, theirs = (service.submit(Owner(), endless()) for _ in range(2))
    mine.cancel()
    assert mine.cancelled
    assert not theirs.done
    assert theirs.running_s is not None
    theirs.cancel()


def test_a_lost_worker_gives_a_message_and_the_next_job_works(service):
    assert "worker process stopped" in ended(service.submit(Owner(), call(os._exit, 1))).error
    assert ended(service.submit(Owner(), call(pow, 3, 3))).result == 27


def test_only_messages_meant_for_users_reach_them(service):
    assert "Cannot read the limit" in ended(service.submit(Owner(), call(parse_limit, "?"))).error
    error = ended(service.submit(Owner(), call(os.stat, "no/such/place"))).error
    assert "FileNotFoundError" in error
    assert "no/such/place" not in error


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"longest_job_s": 0.05}, "stops a job after"),
        ({"longest_job_s": 1000, "abandoned_after_s": 0.05}, "closed"),
    ],
)
def test_overlong_and_abandoned_jobs_are_stopped(limits, message):
    with closing(JobService(workers=1, cache_bytes=1000, **limits)) as strict:
        assert message in ended(strict.submit(Owner(), endless())).error
