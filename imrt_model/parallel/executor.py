"""The one executor for batch work: this process, local worker processes, or a Dask cluster."""

import pickle
import queue
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, Self, TypeVar, cast

from threadpoolctl import threadpool_limits

from imrt_model.errors import InputError
from imrt_model.parallel.pool import WorkerLostError, WorkerPool, usable_cores

MOST_WORKERS = 256
_CONNECT_S = 10
_WAIT_FOR_WORKER_S = 60
# Tasks handed over ahead of time, for each worker of a cluster: enough to hide the network's delay.
_AHEAD_ON_CLUSTER = 4
# Solvers are not thread-safe, and a Dask worker may have many threads.
_ONE_AT_A_TIME = threading.RLock()

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Outcome(Generic[_Task, _Result]):
    """What became of the task at `index`: a value, or the error that it raised."""

    index: int
    task: _Task
    value: _Result | None = None
    error: BaseException | None = None

    def result(self) -> _Result:
        if self.error is not None:
            raise self.error
        return cast(_Result, self.value)


class Executor:
    """Runs an importable function on many tasks. Use it in a `with` block.

    By default there is one local process for each core. `workers=1` runs tasks in this process, and
    `scheduler` names a Dask scheduler. Every task gets one thread, so results are alike on all three.
    """

    def __init__(self, workers: int | None = None, scheduler: str | None = None) -> None:
        if workers is not None and not 1 <= workers <= MOST_WORKERS:
            raise InputError(f"The number of workers must be from 1 to {MOST_WORKERS}, not {workers}.")
        if workers is not None and scheduler is not None:
            raise InputError("Give a number of workers or a scheduler, not both: a cluster has its own.")
        self._workers = workers or usable_cores()
        self._pool: WorkerPool | None = None
        self._client = None if scheduler is None else _connect(scheduler)

    @property
    def size(self) -> int:
        """How many tasks run at once."""
        if self._client is None:
            return self._workers
        with _connected():
            return max(len(self._client.nthreads()), 1)

    def run(
        self,
        function: Callable[..., _Result],
        tasks: Iterable[_Task],
        *shared: Any,
        on_progress: Callable[[int], None] | None = None,
    ) -> Iterator[Outcome[_Task, _Result]]:
        """Call `function(*shared, task)` for each task, and yield outcomes as they arrive.

        A task that fails loses no others, and one whose worker dies is tried again. `on_progress` gets
        the number done. Tasks are drawn as workers fall free, so a generator may use earlier outcomes.
        """
        call = partial(function, *shared)
        here = self._client is None and self._workers == 1
        outcomes = _run_here(call, tasks) if here else self._run_elsewhere(call, tasks)
        for done, outcome in enumerate(outcomes, 1):
            if on_progress:
                on_progress(done)
            yield outcome

    def map(
        self,
        function: Callable[..., _Result],
        tasks: Iterable[Any],
        *shared: Any,
        on_progress: Callable[[int], None] | None = None,
    ) -> list[_Result]:
        """Like `run`, for work that needs every result: in the tasks' order, or the first error."""
        outcomes = self.run(function, tasks, *shared, on_progress=on_progress)
        results = {outcome.index: outcome.result() for outcome in outcomes}
        return [results[index] for index in range(len(results))]

    def close(self) -> None:
        if self._pool is not None:
            self._pool.close()
            self._pool = None
        if self._client is not None:
            self._client.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _run_elsewhere(
        self, call: Callable[[_Task], _Result], tasks: Iterable[_Task]
    ) -> Iterator[Outcome[_Task, _Result]]:
        submit = self._submitter(call)
        ahead = 1 if self._client is None else _AHEAD_ON_CLUSTER
        waiting = enumerate(tasks)
        running: dict[Future[_Result], tuple[int, _Task]] = {}
        finished: queue.SimpleQueue[Future[_Result]] = queue.SimpleQueue()
        tried_again: set[int] = set()

        def begin(index: int, task: _Task) -> None:
            future = submit(task)
            running[future] = index, task
            future.add_done_callback(finished.put)

        try:
            while True:
                room = self.size * ahead
                while len(running) < room and (following := next(waiting, None)):
                    begin(*following)
                if not running:
                    return
                future = finished.get()
                index, task = running.pop(future)
                try:
                    outcome = Outcome(index, task, future.result())
                except (Exception, CancelledError) as error:
                    # Dask has no one error for a result that was lost with its worker.
                    maybe_lost = self._client is not None or isinstance(error, WorkerLostError)
                    if maybe_lost and index not in tried_again:
                        tried_again.add(index)
                        begin(index, task)
                        continue
                    outcome = Outcome(index, task, error=error)
                yield outcome
        finally:
            for future in running:
                future.cancel()

    def _submitter(self, call: Callable[[_Task], _Result]) -> Callable[[_Task], Future[_Result]]:
        if self._client is None:
            self._pool = self._pool or WorkerPool(self._workers)
            return partial(self._pool.submit, call)
        # Sent as a task, not scattered: the scheduler can then restore it when its worker dies.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            held = self._client.submit(pickle.loads, pickle.dumps(call), pure=False)
        cluster = self._client.get_executor(pure=False)

        def submit(task: _Task) -> Future[_Result]:
            # Pickled, or Dask would take the task's tuples and strings for parts of its graph.
            pickled = pickle.dumps(task)
            with _connected():
                return cluster.submit(_call_pickled, held, pickled)

        return submit


def _run_here(call: Callable[[_Task], _Result], tasks: Iterable[_Task]) -> Iterator[Outcome[_Task, _Result]]:
    for index, task in enumerate(tasks):
        try:
            outcome = Outcome(index, task, _call_alone(call, task))
        except Exception as error:
            outcome = Outcome(index, task, error=error)
        yield outcome


def _call_alone(call: Callable[[_Task], _Result], task: _Task) -> _Result:
    with _ONE_AT_A_TIME, threadpool_limits(1):
        return call(task)


def _call_pickled(call: Callable[[Any], _Result], task: bytes) -> _Result:
    return _call_alone(call, pickle.loads(task))


@contextmanager
def _connected() -> Iterator[None]:
    try:
        yield
    except Exception as cause:  # its kind depends on the moment at which the scheduler went
        raise ConnectionError("The connection to the Dask scheduler was lost.") from cause


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask: run pip install distributed.") from None
    if not address.strip():
        raise InputError("The scheduler's address is empty. Write it like tcp://127.0.0.1:8786.")
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {address!r}. Write its address like tcp://127.0.0.1:8786."
        ) from None
    try:
        client.wait_for_workers(1, timeout=_WAIT_FOR_WORKER_S)
    except TimeoutError:
        client.close()
        raise InputError(f"The Dask scheduler at {address!r} has no workers.") from None
    return client
