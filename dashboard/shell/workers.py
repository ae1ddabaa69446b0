"""Worker processes, started when they are needed and ended when they hold memory for nothing."""

import threading
from typing import Any

from imrt_model.workbench import Call, Job, WorkerPool, confined
from shell.memory import MIB, own_bytes, server_bytes

# A worker that has solved the study holds about 100 MB. One that has set a PDF keeps far more for good.
_MOST_IDLE_BYTES = 150 * MIB
_NEW_WORKER_BYTES = 130 * MIB
# The server keeps a matrix, of 12 bytes an entry, and sends a copy to a worker, which makes more of its own.
_BYTES_PER_ENTRY = 48
_FULL = 0.93  # of the memory; the rest is for what is taken between two looks


class Worker:
    def __init__(self) -> None:
        self._pool = WorkerPool(1)
        self._job: Job[Any] | None = None
        self._pid: int | None = None

    def submit(self, call: Call, most_entries: float) -> Job[Any]:
        function, args, kwargs = call
        self._job = self._pool.submit(confined, most_entries, function, *args, **kwargs)
        return self._job

    @property
    def is_fresh(self) -> bool:
        """Whether it holds nothing from an earlier job."""
        return self._pid is None

    def rest(self) -> None:
        """Let go of the job, whose result may be somebody's case."""
        self._pid, self._job = self._job.worker_pid if self._job else None, None

    @property
    def held_bytes(self) -> int:
        job = self._job
        pid = (job and job.worker_pid) or self._pid
        return own_bytes(pid) if pid else 0

    def dismiss(self) -> None:
        """Without waiting: closing waits for the thread that reports a job's end, which may wait for us."""
        threading.Thread(target=self.close, daemon=True).start()

    def close(self) -> None:
        self._pool.close()


class Workers:
    """Without `memory_bytes`, there is always room."""

    def __init__(self, memory_bytes: int | None) -> None:
        self._memory_bytes = memory_bytes
        self._idle: list[Worker] = []
        self._busy: list[Worker] = []
        self._lock = threading.Lock()

    def take(self) -> Worker:
        """The one that worked last, since it has its libraries loaded."""
        with self._lock:
            self._busy.append(self._idle.pop() if self._idle else Worker())
            return self._busy[-1]

    def give_back(self, worker: Worker, sound: bool = True) -> None:
        worker.rest()
        kept = sound and worker.held_bytes <= _MOST_IDLE_BYTES
        with self._lock:
            self._busy.remove(worker)
            if kept:
                self._idle.append(worker)
        if not kept:
            worker.dismiss()

    def dismiss_idle(self) -> bool:
        with self._lock:
            idle, self._idle = self._idle, []
        for worker in idle:
            worker.dismiss()
        return bool(idle)

    def has_idle(self) -> bool:
        return bool(self._idle)

    def has_room(self) -> bool:
        return self.free_bytes() >= _NEW_WORKER_BYTES

    def overfull(self) -> bool:
        return self.free_bytes() < 0

    def free_bytes(self) -> float:
        if self._memory_bytes is None:
            return float("inf")
        held_bytes = sum(worker.held_bytes for worker in [*self._idle, *self._busy])
        return _FULL * self._memory_bytes - server_bytes() - held_bytes

    def most_entries(self) -> float:
        """The largest dose matrix that one more visitor could plan, if no other job ran."""
        if self._memory_bytes is None:
            return float("inf")
        left_bytes = _FULL * self._memory_bytes - server_bytes() - _NEW_WORKER_BYTES
        return round(max(0.0, left_bytes / _BYTES_PER_ENTRY), -5)

    def close(self) -> None:
        for worker in [*self._idle, *self._busy]:
            worker.close()
