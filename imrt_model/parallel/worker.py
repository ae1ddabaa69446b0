"""What passes between a pool and its own worker, over their private pipes; and the worker's loop."""

import io
import os
import pickle
import queue
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from typing import IO, Any, Literal

from imrt_model.dose.matrix import DoseMatrix

Call = tuple[Callable[..., Any], tuple[Any, ...], dict[str, Any]]
Reply = tuple[Literal["progress", "result", "error"], Any]

_LENGTH_BYTES = 8
_reply: Callable[[Reply], None] | None = None


def report_progress(value: Any) -> None:
    """In a worker, make `value` the running job's `progress`. Elsewhere, do nothing."""
    if _reply:
        _reply(("progress", value))


def send_call(pipe: IO[bytes], call: Call) -> list[DoseMatrix]:
    """Returns the call's dose matrices. Replies name them and do not carry them back."""
    shared: list[DoseMatrix] = []
    body = _dumps(call, shared, collect=True)
    _write(pipe, pickle.dumps(shared, pickle.HIGHEST_PROTOCOL))
    _write(pipe, body)
    return shared


def receive_reply(pipe: IO[bytes], shared: list[DoseMatrix]) -> Reply:
    return _loads(_read(pipe), shared)


def serve() -> None:
    global _reply
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the pool's owner to handle
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a solver's printing must not enter the replies
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()

    shared: list[DoseMatrix] = []

    def reply(message: Reply) -> None:
        _write(replies, _dumps(message, shared, collect=False))

    _reply = reply
    while True:
        shared[:] = pickle.loads(inbox.get())
        try:
            function, args, kwargs = _loads(inbox.get(), shared)
            reply(("result", function(*args, **kwargs)))
        except Exception as error:
            error.add_note(f"In the worker:\n{traceback.format_exc()}")
            reply(("error", error))
        sys.stdout.flush()
        shared.clear()


def _listen(requests: IO[bytes], inbox: "queue.SimpleQueue[bytes]") -> None:
    """The pipe closes when the pool's owner dies, and the worker must not solve on without it."""
    try:
        while True:
            inbox.put(_read(requests))
    except (EOFError, OSError):
        os._exit(0)


def _dumps(value: Any, shared: list[DoseMatrix], collect: bool) -> bytes:
    class Pickler(pickle.Pickler):
        def persistent_id(self, part: Any) -> int | None:
            if not isinstance(part, DoseMatrix):
                return None
            if collect and part not in shared:
                shared.append(part)
            return shared.index(part) if part in shared else None

    buffer = io.BytesIO()
    Pickler(buffer, pickle.HIGHEST_PROTOCOL).dump(value)
    return buffer.getvalue()


def _loads(message: bytes, shared: list[DoseMatrix]) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, index: int) -> DoseMatrix:
            return shared[index]

    return Unpickler(io.BytesIO(message)).load()


def _write(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(_LENGTH_BYTES))
    pipe.write(message)
    pipe.flush()


def _read(pipe: IO[bytes]) -> bytes:
    header = pipe.read(_LENGTH_BYTES)
    length = int.from_bytes(header)
    if len(header) < _LENGTH_BYTES or len(message := pipe.read(length)) < length:
        raise EOFError
    return message
