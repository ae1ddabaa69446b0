"""A bounded pool of worker processes whose jobs report progress and can be cancelled while they run.

The standard pools can do neither, lose every job when one worker dies, and import the caller's main
script again in each worker, which for a Streamlit page means running the page.
"""

import contextlib
import os
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from pathlib import Path
from typing import IO, Any, Self, TypeVar, cast

from imrt_model.parallel.worker import Call, receive_reply, send_call, serve

_Result = TypeVar("_Result")


class WorkerLostError(RuntimeError):
    """The worker process ended before its job did."""


class Job(Future[_Result]):
    """A future with `progress`: the last value that the function gave to `report_progress`."""

    def __init__(self) -> None:
        super().__init__()
        self.progress: Any = None
        self.worker_pid: int | None = None  # None while the job waits for a worker
        self._interrupt: Callable[[], None] | None = None
        self._stopped = False
        self._guard = threading.Lock()

    def cancel(self) -> bool:
        """Cancel the job, killing its worker if it has begun. `result()` then raises CancelledError."""
        if super().cancel():
            return True
        with self._guard:
            if self._interrupt and not self.done():
                self._stopped = True
                self._interrupt()
            return self._stopped

    def cancelled(self) -> bool:
        return self._stopped or super().cancelled()


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class WorkerPool:
    """Runs importable functions in at most `size` processes, first come first served."""

    def __init__(self, size: int | None = None) -> None:
        self.size = size or usable_cores()
        self._jobs: set[Job[Any]] = set()
        self._waiting: queue.SimpleQueue[tuple[Job[Any], Call] | None] = queue.SimpleQueue()
        self._threads = [threading.Thread(target=self._tend, daemon=True) for _ in range(self.size)]
        for thread in self._threads:
            thread.start()

    def submit(self, function: Callable[..., _Result], /, *args: Any, **kwargs: Any) -> Job[_Result]:
        job: Job[_Result] = Job()
        self._jobs.add(job)
        job.add_done_callback(lambda _: self._jobs.discard(job))
        self._waiting.put((job, (function, args, kwargs)))
        return job

    def close(self) -> None:
        """Cancel every job and end the workers."""
        for job in self._jobs.copy():
            job.cancel()
        for _ in self._threads:
            self._waiting.put(None)
        for thread in self._threads:
            thread.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _tend(self) -> None:
        """Feed one worker, and replace it when it is lost."""
        worker = self._start_worker()
        while (task := self._waiting.get()) is not None:
            if task[0].set_running_or_notify_cancel():
                if worker.poll() is not None:
                    worker = self._replace(worker)
                if not self._run(worker, *task):
                    worker = self._replace(worker)
            del task  # or an idle worker would keep its last case alive
        self._end(worker)

    def _run(self, worker: "subprocess.Popen[bytes]", job: Job[Any], call: Call) -> bool:
        """Settle the job, and say whether the worker can take another."""
        with job._guard:
            job.worker_pid, job._interrupt = worker.pid, worker.kill
        try:
            shared = send_call(cast(IO[bytes], worker.stdin), call)
            while (reply := receive_reply(cast(IO[bytes], worker.stdout), shared))[0] == "progress":
                job.progress = reply[1]
            sound = True
        except (EOFError, OSError):
            lost = WorkerLostError(
                "The worker process stopped before it finished; it may have run out of memory."
            )
            reply, sound = ("error", lost), False
        except Exception as error:  # something could not be pickled
            reply, sound = ("error", error), False
        with job._guard:
            job._interrupt = None
        if job.cancelled():
            job.set_exception(CancelledError())
        elif reply[0] == "error":
            job.set_exception(reply[1])
        else:
            job.set_result(reply[1])
        return sound and not job.cancelled()

    def _start_worker(self) -> "subprocess.Popen[bytes]":
        # One thread each: the pool fills the cores, and sums then come out alike for any pool size.
        threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        environment = {
            **os.environ,
            **threads,
            "PYTHONPATH": os.pathsep.join(str(Path(entry).resolve()) for entry in sys.path),
        }
        command = [sys.executable, "-P", "-c", f"from {serve.__module__} import serve; serve()"]
        return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)

    def _replace(self, worker: "subprocess.Popen[bytes]") -> "subprocess.Popen[bytes]":
        self._end(worker)
        return self._start_worker()

    @staticmethod
    def _end(worker: "subprocess.Popen[bytes]") -> None:
        worker.kill()
        with contextlib.suppress(OSError), worker:  # closes the pipes and collects the process
            pass
