"""A worker process: it loads its role, then runs the functions that the server sends, one at a time.

Each message is a pickled pair of a kind and a body, on standard input or output.

    server: CALL (function, arguments), any STOP, RELEASE
    worker: BEGUN, any NOTE, then ANSWER or ERROR; READY after RELEASE
"""

import ctypes
import gc
import os
import pickle
import queue
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from enum import IntEnum
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from google.protobuf.message import DecodeError

from wattshop_ingest.errors import InputError
from wattshop_plant.errors import FloorError, NotFoundError, StoreError
from wattshop_server.errors import WorkerFaultError
from wattshop_server.logs import log_to_stderr
from wattshop_server.memory import release_memory
from wattshop_solver.model.errors import ProblemError

Kind = IntEnum("Kind", "CALL STOP RELEASE BEGUN NOTE ANSWER ERROR READY ENDED")

_PR_SET_PDEATHSIG = 1


class Link(NamedTuple):
    """The first argument of each function that a worker runs."""

    stopped: threading.Event  # The server asks for an early answer.
    note: Callable[[Any], None]  # Sends something to the server before the answer.


def main() -> None:
    _yield_to_the_server()
    # What a library prints must not land among the messages.
    orders, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    log_to_stderr()

    def send(kind: Kind, body: Any = None) -> None:
        message = pickle.dumps((kind, body))
        try:
            replies.write(message)
            replies.flush()
        except OSError:
            os._exit(0)

    pending: queue.SimpleQueue[tuple[Kind, Any, threading.Event]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(orders, pending), daemon=True).start()
    lean_bytes = 0
    while True:
        kind, body, stopped = pending.get()
        if kind == Kind.CALL:
            send(Kind.BEGUN)
            _run(body, Link(stopped, lambda note: send(Kind.NOTE, note)), send)
            continue
        # Arrays in a cycle are freed now. What loading left is never freed, so later collections skip it.
        is_loading, lean_bytes = not lean_bytes, release_memory(lean_bytes)
        if is_loading:
            gc.freeze()
        send(Kind.READY)


def _run(call: bytes, link: Link, send: Callable[[Kind, Any], None]) -> None:
    try:
        function, arguments = pickle.loads(call)
        send(Kind.ANSWER, function(link, *arguments))
    except (ProblemError, InputError, NotFoundError, FloorError, StoreError, DecodeError, OSError) as error:
        send(Kind.ERROR, error)
    except MemoryError:
        send(Kind.ERROR, MemoryError())
    except Exception:
        send(Kind.ERROR, WorkerFaultError(traceback.format_exc()))


def _listen(orders: BinaryIO, pending: "queue.SimpleQueue[tuple[Kind, Any, threading.Event]]") -> None:
    stopped = threading.Event()
    try:
        while True:
            kind, body = pickle.load(orders)
            if kind == Kind.STOP:
                stopped.set()
            else:
                stopped = threading.Event()
                pending.put((kind, body, stopped))
    finally:
        os._exit(0)  # The server has gone.


def _yield_to_the_server() -> None:
    """Get the CPU after it, be killed for memory before it, and die with it."""
    if sys.platform != "win32":
        os.nice(5)
    if sys.platform == "linux":
        # The end of standard input is noticed only by a thread that gets the GIL.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        with suppress(OSError):
            Path("/proc/self/oom_score_adj").write_text("1000")
