"""Jobs that take memory, in a module that a worker can import."""

import os
import time

kept = []


def worker_pid(megabytes):
    kept.append(b"x" * (megabytes * 2**20))
    return os.getpid()


def hoard(megabytes):
    worker_pid(megabytes)
    time.sleep(10_000)
