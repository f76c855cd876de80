"""The server's end of one worker process."""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import IO, Any, TypeVar

import psutil
from grpc import StatusCode

from wattshop_server.errors import CallError
from wattshop_server.options import MB
from wattshop_server.workers.child import Kind

Answer = TypeVar("Answer")
# Called often while a caller waits. It gives up the wait, and the work, by raising.
Watch = Callable[[], None]

_WATCH_EVERY_S = 0.02
# Signals may go to the whole process group, and it is for the server to say what becomes of the work.
_PROGRAM = (
    "from signal import *; signal(SIGINT, SIG_IGN); signal(SIGTERM, SIG_IGN); "
    "from wattshop_server.workers.child import main; main()"
)


class WorkerDiedError(CallError):
    def __init__(self, *, begun: bool) -> None:
        self.begun = begun  # If not, it was dead already, and the call can do no harm by being made again.
        message = "The server's worker died during this call. Try again."
        super().__init__(StatusCode.UNAVAILABLE, "WORKER_DIED", message, retry_s=1)


class OutOfMemoryError(CallError):
    def __init__(self, max_bytes: int) -> None:
        message = (
            f"This needs more memory than the {max_bytes / MB:,.0f} MB that the server gives one call. "
            "Make it smaller, or raise --max-worker-mb."
        )
        super().__init__(StatusCode.RESOURCE_EXHAUSTED, "OUT_OF_MEMORY", message)


class Worker:
    """Threads of its own do all reading and writing, so a process that hangs holds up no caller.

    On Linux the process dies with the thread that makes this object.
    """

    def __init__(self, role: str, environment: Mapping[str, str], max_bytes: int) -> None:
        self.busy = False  # It has a call that it has not answered.
        self._max_bytes = max_bytes
        self._inbox: queue.SimpleQueue[tuple[Kind, Any]] = queue.SimpleQueue()
        self._outbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        # It imports from where this process does. The role is there for `ps`.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, role],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            pipesize=2**19,  # A usual result then passes without the two processes taking turns.
            env={**os.environ, **environment, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        )
        self._usage = psutil.Process(self._process.pid)
        threading.Thread(target=self._write, args=(self._process.stdin,), daemon=True).start()

    def read_until_it_ends(self, on_ready: Callable[[], None]) -> int:
        """Returns the exit status."""
        assert self._process.stdout is not None
        try:
            with self._process.stdout as replies, suppress(EOFError, pickle.UnpicklingError):
                while True:
                    self._take(pickle.load(replies), on_ready)
        finally:
            self.kill()
            self._outbox.put(None)
            self._inbox.put((Kind.ENDED, None))
        return self._process.wait()

    def call(
        self,
        function: Callable[..., Answer],
        arguments: tuple[Any, ...],
        watch: Watch,
        on_note: Callable[[Any], None] = lambda _: None,
    ) -> Answer:
        """What the function returns or raises in the worker, or WorkerDiedError or OutOfMemoryError."""
        self._send(Kind.CALL, pickle.dumps((function, arguments)))
        self.busy, begun = True, False
        while True:
            try:
                kind, body = self._inbox.get(timeout=_WATCH_EVERY_S)
            except queue.Empty:
                pass
            else:
                if kind == Kind.ENDED:
                    raise WorkerDiedError(begun=begun)
                if isinstance(body, MemoryError):
                    raise OutOfMemoryError(self._max_bytes)
                self.busy, begun = kind in (Kind.BEGUN, Kind.NOTE), True
                if kind == Kind.ANSWER:
                    return body  # type: ignore[no-any-return]
                if kind == Kind.ERROR:
                    raise body
                if kind == Kind.NOTE:
                    on_note(body)
            if self.resident_bytes() > self._max_bytes:
                raise OutOfMemoryError(self._max_bytes)
            watch()

    def ask_to_stop(self) -> None:
        self._send(Kind.STOP)

    def release(self) -> None:
        """Ask the worker to free its memory, after which it reports that it is ready."""
        self._send(Kind.RELEASE)

    def kill(self) -> None:
        self._process.kill()

    def resident_bytes(self) -> int:
        try:
            return self._usage.memory_info().rss
        except psutil.Error:
            return 0

    def _take(self, message: tuple[Kind, Any], on_ready: Callable[[], None]) -> None:
        if message[0] == Kind.READY:
            on_ready()
        else:
            self._inbox.put(message)

    def _send(self, kind: Kind, body: bytes | None = None) -> None:
        self._outbox.put(pickle.dumps((kind, body)))

    def _write(self, orders: IO[bytes]) -> None:
        with suppress(OSError), orders:
            while (message := self._outbox.get()) is not None:
                orders.write(message)
                orders.flush()
